"""How well one tied state would model some frames.

Frames are summed into vectors that start with their count. Both families of models have a log
likelihood that follows from such a vector alone.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cdgraph.base.arrays import Doubles
from cdgraph.clustering.kernels import NO_FRAME, score_folds, score_pairs

_LOG_2PI = float(np.log(2 * np.pi))
_LEAST_VARIANCE = 1e-10
"""The floor for a dimension that never varies."""


class ModelFamily(Protocol):
    @property
    def num_parameters(self) -> int: ...

    def likelihood(self, vectors: Doubles) -> Doubles:
        """The log likelihood of frames under the model that fits them best."""

    def predict(self, train: Doubles, test: Doubles) -> Doubles:
        """The log likelihood of the frames `test` under the model of `train`, of the same shape."""

    def cross_validate(self, sums: Doubles) -> Doubles:
        """The log likelihood of each fold under the model of the others, added up."""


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
        self._floor_cost = 0.5 * (np.log(self.floor) + _LOG_2PI).sum()

    def _estimate(self, vectors: Doubles) -> tuple[Doubles, Doubles]:
        means = vectors[..., 1 : self.width] / vectors[..., :1]
        mean, mean_square = means[..., : self.dimension], means[..., self.dimension :]
        return mean, mean_square - mean**2

    def fit(self, vectors: Doubles) -> tuple[Doubles, Doubles]:
        """Means and floored variances. Where there is no frame, those of all frames."""
        moments = np.where(vectors[..., :1] < NO_FRAME, self._overall, vectors[..., : self.width])
        mean, variance = self._estimate(moments)
        return mean, np.maximum(variance, self.floor)

    def likelihood(self, vectors: Doubles) -> Doubles:
        return self.predict(vectors, vectors)

    def predict(self, train: Doubles, test: Doubles) -> Doubles:
        scores, count = np.empty(test.shape[:-1]), test[..., 0]
        train, test = (np.ascontiguousarray(v).reshape(-1, v.shape[-1]) for v in (train, test))
        score_pairs(
            scores.reshape(-1), train, test, self._overall, self.floor, np.empty_like(self.floor)
        )
        return scores - self._floor_cost * count

    def cross_validate(self, sums: Doubles) -> Doubles:
        scores, count = np.empty(sums.shape[:-2]), sums[..., 0].sum(-1)
        sums = np.ascontiguousarray(sums).reshape(-1, *sums.shape[-2:])
        scratch = np.empty((3, len(self._overall)))
        score_folds(scores.reshape(-1), sums, self._overall, self.floor, scratch)
        return scores - self._floor_cost * count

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

    def cross_validate(self, sums: Doubles) -> Doubles:
        counts = sums[..., -self.size :]
        return self.predict(counts.sum(-2, keepdims=True) - counts, counts).sum(-1)


@dataclass(frozen=True)
class Criterion:
    """Scores sums whose last two axes are the fold and the vector."""

    family: ModelFamily
    is_held_out: bool = False

    def score(self, sums: Doubles) -> Doubles:
        if self.is_held_out:
            return self.family.cross_validate(sums)
        return self.family.likelihood(sums.sum(-2) if sums.shape[-2] > 1 else sums[..., 0, :])

    def gain(self, yes: Doubles, parent: Doubles) -> Doubles:
        """What is won by parting the frames `yes` from the rest of `parent`."""
        return self.score(yes) + self.score(parent - yes) - self.score(parent)

    def loss(self, one: Doubles, others: Doubles) -> Doubles:
        """What is lost by merging some frames with each of some others."""
        return self.score(one) + self.score(others) - self.score(others + one)
