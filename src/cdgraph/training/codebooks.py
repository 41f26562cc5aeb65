"""Codebooks for the mixture criteria, and each frame's share in the densities of one.

Codebooks are `Mixtures`, with a codebook in place of each tied state.
"""

import numpy as np

from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.base.arrays import Doubles
from cdgraph.clustering.criteria import Gaussians
from cdgraph.clustering.kernels import sum_rows
from cdgraph.clustering.rows import members_of
from cdgraph.fst.flat import Floats, Ints

_ROUNDS = 10


def posteriors(codebooks: Mixtures, frames: Floats, codebook_of: Ints, top: int) -> Floats:
    """Each frame's `top` likeliest densities share it by their likelihoods, weights aside."""
    shares = np.zeros((len(frames), np.diff(codebooks.offsets).max()), np.float32)
    precisions = 1 / codebooks.variances
    scaled, constants = codebooks.means * precisions, codebooks.constants()
    for codebook, rows in enumerate(members_of(codebook_of)):
        own = codebooks.densities[codebooks.offsets[codebook] : codebooks.offsets[codebook + 1]]
        x = frames[rows].astype(np.float64)
        scores = constants[own] + x @ scaled[own].T - 0.5 * (x * x) @ precisions[own].T
        best = np.argsort(-scores, axis=1)[:, :top]
        scores = np.take_along_axis(scores, best, axis=1)
        likelihoods = np.exp(scores - scores[:, :1])
        shares[rows[:, None], best] = likelihoods / likelihoods.sum(axis=1, keepdims=True)
    return shares


def pooled_codebooks(mixtures: Mixtures, groups: list[Ints], size: int, seed: int) -> Mixtures:
    """For each group of tied states, their densities clustered down to at most `size`.

    They follow from the model alone, so every shard of a corpus gets the same ones.
    """
    means, variances = mixtures.means[mixtures.densities], mixtures.variances[mixtures.densities]
    moments = np.hstack([np.ones((len(means), 1)), means, variances + means**2])
    moments *= np.maximum(mixtures.weights, 1e-4)[:, None]
    gaussians, random = Gaussians(moments.sum(0), 1e-6), np.random.default_rng(seed)
    owners = mixtures.owners()
    clusters = [_k_means(moments[np.isin(owners, g)], size, gaussians, random) for g in groups]
    weights = np.concatenate([cluster[:, 0] / cluster[:, 0].sum() for cluster in clusters])
    sizes = [len(cluster) for cluster in clusters]
    return Mixtures.plain(*gaussians.fit(np.concatenate(clusters)), sizes, weights)


def _k_means(
    moments: Doubles, size: int, gaussians: Gaussians, random: np.random.Generator
) -> Doubles:
    """The moments of each cluster. Each density goes where its frames would be likeliest."""
    clusters = random.permutation(moments)[:size]
    for _ in range(_ROUNDS):
        scores = moments @ gaussians.coefficients(*gaussians.fit(clusters)).T
        clusters = sum_rows(scores.argmax(axis=1), moments, len(clusters))
        clusters = clusters[clusters[:, 0] > 0]
    return clusters
