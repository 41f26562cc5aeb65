"""Mixtures laid out for kernels that score one tied state at a time, on demand."""

from typing import NamedTuple

import numpy as np

from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.base.arrays import Matrix
from cdgraph.base.kernel import helper
from cdgraph.fst.flat import Floats, Ints

NEGLIGIBLE = np.float32(-10.0)
"""A component whose log-likelihood is this far under the best of its mixture counts as zero."""

_LANES = 8


class Emissions(NamedTuple):
    """Component `c` of density `d` scores `constants[c] - |scales[d] * x - centres[d]|²`.

    Rows are padded with zeros to whole vector registers, and so must the frames be.
    """

    offsets: Ints
    densities: Ints
    constants: Floats
    scales: Matrix[Floats]
    centres: Matrix[Floats]
    largest_mixture: int

    @classmethod
    def of(cls, mixtures: Mixtures) -> "Emissions":
        scales = np.sqrt(0.5 / mixtures.variances)
        norms = -0.5 * np.log(2 * np.pi * mixtures.variances).sum(axis=1, dtype=np.float64)
        weights = np.maximum(mixtures.weights, np.finfo(np.float32).tiny)
        return cls(
            np.array(mixtures.offsets, np.int32),
            np.array(mixtures.densities, np.int32),
            (norms[mixtures.densities] + np.log(weights)).astype(np.float32),
            padded(scales),
            padded(scales * mixtures.means),
            int(np.diff(mixtures.offsets).max()),
        )

    def frames(self, features: Floats) -> Floats:
        """The features in the layout that the kernels read."""
        frames = padded(features)
        if frames.shape[1] != self.scales.shape[1]:
            raise ValueError("the features and the mixtures differ in dimension")
        return frames


def padded(rows: np.ndarray) -> Floats:
    result = np.zeros((len(rows), -(-rows.shape[1] // _LANES) * _LANES), np.float32)
    result[:, : rows.shape[1]] = rows
    return result


@helper
def log_likelihood(emissions: Emissions, state: int, frame: Floats, shares: Floats) -> float:
    """Score one frame. The start of `shares` is left holding the posterior of each component."""
    first = emissions.offsets[state]
    size = emissions.offsets[state + 1] - first
    best = np.float32(-np.inf)
    for k in range(size):
        density = emissions.densities[first + k]
        distance = np.float32(0)
        for i in range(len(frame)):
            gap = emissions.scales[density, i] * frame[i] - emissions.centres[density, i]
            distance += gap * gap
        shares[k] = emissions.constants[first + k] - distance
        best = max(best, shares[k])
    total = np.float32(0)
    for k in range(size):
        behind = shares[k] - best
        shares[k] = 1 if behind == 0 else np.exp(behind) if behind > NEGLIGIBLE else 0
        total += shares[k]
    if total == 1:
        return float(best)
    for k in range(size):
        shares[k] /= total
    return float(best + np.log(total))
