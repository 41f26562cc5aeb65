"""Chou's partitioning: two-means over the values of one feature, each with its own frames."""

import numpy as np

from cdgraph.base.arrays import Bools, Doubles
from cdgraph.clustering.criteria import Criterion, Gaussians
from cdgraph.clustering.kernels import NO_FRAME

_SPREAD = np.array([[0.2], [-0.2]])
"""The two means start this many standard deviations from the parent's."""
_MOST_ROUNDS = 30


def partition(vectors: Doubles, gaussians: Gaussians, min_count: float) -> Bools:
    """Which values go to the yes side; none, if they do not part.

    Values with fewer than `min_count` frames move as one, and theirs is the no side, since they
    are the best guide to values never seen. Without any, it is the side with more values.
    """
    moments = vectors[:, : gaussians.width]
    is_common = moments[:, 0] >= max(min_count, NO_FRAME)
    total, common = moments.sum(0), moments[is_common]
    rare = total - common.sum(0)
    has_rare = rare[0] > NO_FRAME
    yes = np.zeros(len(vectors), bool)
    if len(common) + has_rare > 1:
        side = _two_means(np.vstack([common, rare]) if has_rare else common, total, gaussians)
        no_side = side[-1] if has_rare else 2 * side.sum() >= len(side)
        yes[is_common] = side[: len(common)] != no_side
    return yes


def _two_means(moments: Doubles, total: Doubles, gaussians: Gaussians) -> Bools:
    """Each value goes to the Gaussian that makes its frames likelier, until none moves."""
    mean, variance = gaussians.fit(total)
    means, variances = mean + _SPREAD * np.sqrt(variance), np.stack([variance, variance])
    side = np.zeros(len(moments), bool)
    for _ in range(_MOST_ROUNDS):
        first, second = gaussians.coefficients(means, variances)
        side, before = moments @ (first - second) > 0, side
        if (side == before).all() or side.all() or not side.any():
            break
        part = side @ moments
        means, variances = gaussians.fit(np.stack([part, total - part]))
    return side


def held_out_gain(
    sums: Doubles, parent: Doubles, criterion: Criterion, gaussians: Gaussians, min_count: float
) -> float:
    """The gain on each fold of a partition found without it.

    A partition of all folds has seen the frames that are meant to test it, and gains on noise.
    """
    gain, num_folds = 0.0, len(parent)
    for fold in range(num_folds):
        train = sums.sum(1) - sums[:, fold]
        yes = sums[partition(train, gaussians, min_count * (1 - 1 / num_folds))].sum(0)
        nodes = np.stack([yes, parent - yes, parent])
        scores = criterion.family.predict(nodes.sum(1) - nodes[:, fold], nodes[:, fold])
        gain += scores[0] + scores[1] - scores[2]
    return gain
