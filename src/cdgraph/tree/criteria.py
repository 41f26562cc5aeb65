"""How well one tied state would model some frames.

Frames are summed into vectors that start with their count. Both families of models have a log
likelihood that is linear in such a vector, so a family is little more than its `fit`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cdgraph.tree.kernels import Doubles

_LOG_2PI = float(np.log(2 * np.pi))
_LEAST_VARIANCE = 1e-10
"""The floor for a dimension that never varies."""


class Family(Protocol):
    @property
    def num_parameters(self) -> int: ...

    def likelihood(self, vectors: Doubles) -> Doubles:
        """The log likelihood of frames under the model that fits them best."""

    def predict(self, train: Doubles, test: Doubles) -> Doubles:
        """The log likelihood of the frames `test` under the model of the frames `train`."""


class Gaussians:
    """One diagonal Gaussian. Vectors start with a count, sums and squares."""

    def __init__(self, total: Doubles, variance_floor: float) -> None:
        """`total` holds the moments of all frames; the floor is a share of their variance."""
        self.dimension = len(total) // 2
        self.width = len(total)
        self.num_parameters = 2 * self.dimension
        self._overall = total / total[0]
        mean, variance = self._estimate(total)
        self.floor = np.maximum(variance_floor * variance, _LEAST_VARIANCE * (1 + mean**2))

    def _estimate(self, vectors: Doubles) -> tuple[Doubles, Doubles]:
        scale = 1 / np.maximum(vectors[..., :1], 1e-6)
        mean = vectors[..., 1 : 1 + self.dimension] * scale
        variance = vectors[..., 1 + self.dimension : self.width] * scale
        variance -= mean * mean
        return mean, variance

    def fit(self, vectors: Doubles) -> tuple[Doubles, Doubles]:
        """Means and floored variances. Where there is no frame, those of all frames."""
        is_empty = vectors[..., :1] < 1e-6
        if is_empty.any():
            vectors = np.where(is_empty, self._overall, vectors[..., : self.width])
        mean, variance = self._estimate(vectors)
        return mean, np.maximum(variance, self.floor)

    def likelihood(self, vectors: Doubles) -> Doubles:
        _, variance = self._estimate(vectors)
        floored = np.maximum(variance, self.floor)
        variance /= floored
        variance += np.log(floored, out=floored)
        return -0.5 * vectors[..., 0] * (variance.sum(-1) + self.dimension * _LOG_2PI)

    def predict(self, train: Doubles, test: Doubles) -> Doubles:
        return np.vecdot(self.coefficients(*self.fit(train)), test[..., : self.width])

    def coefficients(self, mean: Doubles, variance: Doubles) -> Doubles:
        """The vector whose product with the moments of some frames is their log likelihood."""
        scaled = mean / variance
        constant = (np.log(variance) + mean * scaled).sum(-1, keepdims=True)
        constant += self.dimension * _LOG_2PI
        return np.concatenate([-0.5 * constant, scaled, -0.5 / variance], axis=-1)


@dataclass(frozen=True)
class MixtureWeights:
    """Weights over a fixed codebook. Vectors end with the counts of its `size` densities.

    What the densities themselves add to the likelihood is the same for every tree, and left out.
    """

    size: int

    @property
    def num_parameters(self) -> int:
        return self.size - 1

    def likelihood(self, vectors: Doubles) -> Doubles:
        """Minus the count times the entropy of the weights."""
        counts = np.maximum(vectors[..., -self.size :], 1e-300)
        return np.vecdot(counts, np.log(counts / counts.sum(-1, keepdims=True)))

    def predict(self, train: Doubles, test: Doubles) -> Doubles:
        """One more frame is spread over the codebook, so that no weight is zero."""
        counts = train[..., -self.size :] + 1 / self.size
        return np.vecdot(test[..., -self.size :], np.log(counts / counts.sum(-1, keepdims=True)))


@dataclass(frozen=True)
class Criterion:
    """Scores sums whose last two axes are the fold and the vector."""

    family: Family
    is_held_out: bool = False

    def score(self, sums: Doubles) -> Doubles:
        """The log likelihood; if held out, that of each fold under the model of the others."""
        if self.is_held_out:
            return self.family.predict(sums.sum(-2, keepdims=True) - sums, sums).sum(-1)
        return self.family.likelihood(sums.sum(-2) if sums.shape[-2] > 1 else sums[..., 0, :])

    def gain(self, yes: Doubles, parent: Doubles) -> Doubles:
        """What is won by parting the frames `yes` from the rest of `parent`."""
        return self.score(yes) + self.score(parent - yes) - self.score(parent)

    def loss(self, one: Doubles, others: Doubles) -> Doubles:
        """What is lost by merging some frames with each of some others."""
        return self.score(one) + self.score(others) - self.score(others + one)
