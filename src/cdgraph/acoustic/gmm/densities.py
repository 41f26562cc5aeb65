"""Density clustering: merge the two most alike densities, again and again.

After Dugast, Beyerlein and Haeb-Umbach (1995). Tied states share what is merged.
"""

from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.model import Model
from cdgraph.base.arrays import Doubles, Matrix
from cdgraph.base.errors import CdgraphError, suggest, warn
from cdgraph.base.kernel import float_kernel
from cdgraph.fst.flat import Floats, Ints, offsets_of
from cdgraph.lexicon.tagging.units import unit_tags

Criterion = Literal["likelihood", "means"]
"""What a merge costs: the log-likelihood that the frames of the two densities lose by it.

`likelihood` reckons with each density's own variances. `means` takes one variance for all, as the
paper does, which leaves c₁c₂ / (c₁ + c₂) times half the squared distance between the means.
"""

_LEAST_COUNT = 0.01


def cluster_densities(
    mixtures: Mixtures,
    counts: ArrayLike,
    target: int,
    groups: Ints | None = None,
    *,
    criterion: Criterion = "likelihood",
) -> Mixtures:
    """The mixtures with `target` densities. `counts` holds the frames that each density saw.

    With `groups`, a number for each density, only densities of one group are merged. Time grows
    with the square of a group's size, and memory with the number of densities.
    """
    if criterion not in get_args(Criterion):
        raise CdgraphError(
            f"{criterion!r} is no criterion", suggest(criterion, get_args(Criterion))
        )
    if target < 1:
        raise CdgraphError(f"cannot cluster into {target} densities", "Ask for one or more.")
    size = mixtures.num_densities
    counts = np.maximum(np.asarray(counts, np.float64), _LEAST_COUNT)
    groups = np.zeros(size, np.int32) if groups is None else groups
    if not counts.shape == groups.shape == (size,):
        raise ValueError("there must be one count and one group for each density")
    if target < (least := len(np.unique(groups))):
        warn(f"each of {least:,} groups keeps a density, so there will be more than {target:,}.")
        target = least
    if target >= size:
        return mixtures
    order = np.argsort(groups, kind="stable")
    clusters = _Clusters(
        counts[order], mixtures.means[order], mixtures.variances[order], groups[order], criterion
    )
    for _ in range(size - target):
        clusters.merge(*clusters.cheapest_pair())
    labels = clusters.labels()[np.argsort(order)]
    return _merged(mixtures, counts, labels)


def phone_groups(model: Model) -> Ints:
    """For each density, a number for the plain phone that it serves (one, if several)."""
    mixtures, tuples = model.require_mixtures(), model.transitions.tuples
    of_state = np.zeros(mixtures.num_tied_states, np.int32)
    phones = unit_tags(model.phones)["phone"].codes[tuples[:, 0]]
    of_state[tuples[:, 3]] = of_state[tuples[:, 2]] = phones
    return of_state[mixtures.homes()]


class _Clusters:
    """Densities in the order of their groups, with a column each, in units of the mean variance.

    `bounds[i]` is at most the cost of merging `i` with any later density. Unless `is_stale[i]`, it
    is the cost of merging with `partners[i]`. So few costs are worked out again after a merge.
    """

    def __init__(
        self,
        counts: Doubles,
        means: Doubles,
        variances: Doubles,
        groups: Ints,
        criterion: Criterion,
    ) -> None:
        unit = np.average(variances, axis=0, weights=counts)
        self.criterion, self.counts = criterion, counts.copy()
        self.means = np.ascontiguousarray((means / np.sqrt(unit)).T, np.float32)
        self.variances = np.ascontiguousarray((variances / unit).T, np.float32)
        self.losses = 0.5 * counts * np.log(self.variances, dtype=np.float64).sum(axis=0)
        self.starts, self.ends = (np.searchsorted(groups, groups, s) for s in ("left", "right"))
        self.merged_into = np.arange(len(counts))
        self.barriers = np.zeros(len(counts))  # infinite for a density that has been merged away
        self.bounds = np.full(len(counts), -np.inf)
        self.partners = np.zeros(len(counts), np.intp)
        self.is_stale = np.ones(len(counts), bool)

    def cheapest_pair(self) -> tuple[int, int]:
        while self.is_stale[first := int(self.bounds.argmin())]:
            costs = np.append(self._costs(first, first + 1, self.ends[first]), np.inf)
            best = costs.argmin()
            self.bounds[first], self.partners[first] = costs[best], first + 1 + best
            self.is_stale[first] = False
        return first, int(self.partners[first])

    def merge(self, first: int, second: int) -> None:
        """The later density takes in the earlier one."""
        total = self.counts[first] + self.counts[second]
        share = self.counts[first] / total
        gap = self.means[:, first] - self.means[:, second]
        variance = self.variances[:, second]
        variance += share * (self.variances[:, first] - variance + (1 - share) * gap**2)
        self.means[:, second] += share * gap
        self.counts[second] = total
        self.losses[second] = 0.5 * total * np.log(variance, dtype=np.float64).sum()
        self.merged_into[first] = second
        self.barriers[first] = self.bounds[first] = np.inf
        self.is_stale[second], self.bounds[second] = True, -np.inf

        earlier = slice(self.starts[second], second)
        partners, bounds = self.partners[earlier], self.bounds[earlier]
        costs = self._costs(second, earlier.start, earlier.stop)
        is_better = costs < bounds
        self.is_stale[earlier] |= (partners == first) | (partners == second)
        self.is_stale[earlier] &= ~is_better
        partners[is_better], bounds[is_better] = second, costs[is_better]

    def labels(self) -> Ints:
        """The cluster of each density, numbered from 0."""
        roots = self.merged_into
        while (roots[roots] != roots).any():
            roots = roots[roots]
        return np.unique(roots, return_inverse=True)[1].astype(np.int32)

    def _costs(self, one: int, start: int, end: int) -> Doubles:
        count, counts = self.counts[one], self.counts[start:end]
        totals = count + counts
        if self.criterion == "means":
            distances = np.zeros(end - start, np.float32)
            _add_distances(self.means, one, start, distances)
            costs = 0.5 * count * counts / totals * distances
        else:
            shares = (count / totals).astype(np.float32)
            volumes = np.ones(end - start)
            _scale_volumes(self.means, self.variances, one, start, shares, volumes)
            costs = 0.5 * totals * np.log(volumes)
            costs -= self.losses[one] + self.losses[start:end]
        return costs + self.barriers[start:end]


@float_kernel
def _add_distances(means: Matrix[Floats], one: int, start: int, distances: Floats) -> None:
    for row in range(len(means)):
        mean, others = means[row, one], means[row, start:]
        for i in range(len(distances)):
            distances[i] += (others[i] - mean) ** 2


@float_kernel
def _scale_volumes(
    means: Matrix[Floats],
    variances: Matrix[Floats],
    one: int,
    start: int,
    shares: Floats,
    volumes: Doubles,
) -> None:
    """Multiply by the variances if `one`, with these shares, merged with each from `start`."""
    for row in range(len(means)):
        mean, other_means = means[row, one], means[row, start:]
        variance, other_variances = variances[row, one], variances[row, start:]
        for i in range(len(shares)):
            share, gap = shares[i], other_means[i] - mean
            rest = np.float32(1) - share
            volumes[i] *= share * variance + rest * (other_variances[i] + share * gap * gap)


def _merged(mixtures: Mixtures, counts: Doubles, labels: Ints) -> Mixtures:
    """Each cluster gets the moments of all its frames, and weights within a tied state add up."""
    shares = counts / np.bincount(labels, counts)[labels]

    def average(rows: Doubles) -> Doubles:
        return np.column_stack([np.bincount(labels, shares * column) for column in rows.T])

    means = average(mixtures.means)
    variances = average(mixtures.variances + (mixtures.means - means[labels]) ** 2)
    pairs = mixtures.owners().astype(np.int64) * len(means) + labels[mixtures.densities]
    pairs, component = np.unique(pairs, return_inverse=True)
    owners, densities = np.divmod(pairs, len(means))
    weights = np.bincount(component, mixtures.weights).astype(np.float64)
    return Mixtures(means, variances, offsets_of(np.bincount(owners)), densities, weights)
