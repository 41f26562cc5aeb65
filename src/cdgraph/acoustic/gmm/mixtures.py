"""Gaussian mixtures over one pool of densities, which tied states may share."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cdgraph.base.arrays import Doubles
from cdgraph.base.errors import CdgraphError
from cdgraph.fst.flat import Ints, offsets_of


@dataclass(frozen=True, eq=False)
class Mixtures:
    """Density `d` is the diagonal Gaussian with `means[d]` and `variances[d]`.

    Tied state `s` has the components `offsets[s]:offsets[s + 1]`, at least one. Component `c` is
    density `densities[c]` with weight `weights[c]`. In a plain model every density serves one
    component; in a semi-continuous or a density-clustered model it serves several.
    """

    means: Doubles
    variances: Doubles
    offsets: Ints
    densities: Ints
    weights: Doubles

    def __post_init__(self) -> None:
        for name in ("means", "variances", "weights"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), np.float64))
        for name in ("offsets", "densities"):
            object.__setattr__(self, name, np.ascontiguousarray(getattr(self, name), np.int32))
        if problem := self._problem():
            raise CdgraphError(f"the mixtures are damaged: {problem}", "Copy or train them again.")

    def _problem(self) -> str | None:
        if self.means.ndim != 2 or self.means.shape != self.variances.shape or not self.means.size:
            return "means and variances do not match"
        if not (
            self.offsets.ndim == 1
            and len(self.offsets) > 1
            and self.offsets[0] == 0
            and np.all(np.diff(self.offsets) > 0)
            and self.densities.shape == self.weights.shape == (self.offsets[-1],)
            and 0 <= self.densities.min() <= self.densities.max() < len(self.means)
        ):
            return "the tied states' lists of densities do not add up"
        if not all(np.isfinite(part).all() for part in (self.means, self.variances, self.weights)):
            return "some numbers are infinite or undefined"
        if self.variances.min() <= 0:
            return "a variance is not positive"
        if self.weights.min() < 0 or np.add.reduceat(self.weights, self.offsets[:-1]).min() <= 0:
            return "a weight is negative, or a tied state has no weight"
        return None

    @classmethod
    def plain(
        cls, means: ArrayLike, variances: ArrayLike, sizes: ArrayLike, weights: ArrayLike
    ) -> "Mixtures":
        """Tied state `s` owns the next `sizes[s]` densities."""
        offsets = offsets_of(sizes)
        densities = np.arange(offsets[-1], dtype=np.int32)
        return cls(np.array(means), np.array(variances), offsets, densities, np.array(weights))

    @property
    def num_tied_states(self) -> int:
        return len(self.offsets) - 1

    @property
    def num_densities(self) -> int:
        return len(self.means)

    @property
    def dimension(self) -> int:
        return self.means.shape[1]

    def owners(self) -> Ints:
        """The tied state of each component."""
        return np.repeat(np.arange(self.num_tied_states, dtype=np.int32), np.diff(self.offsets))

    def homes(self, counts: Doubles | None = None) -> Ints:
        """For each density, the tied state where its component has most count, or else weight."""
        order = np.lexsort((self.weights if counts is None else counts, self.densities))
        strongest = order[np.diff(self.densities[order], append=-1) != 0]
        homes = np.zeros(self.num_densities, np.int32)
        homes[self.densities[strongest]] = self.owners()[strongest]
        return homes

    def constants(self) -> Doubles:
        """The log of each density at the origin."""
        terms = np.log(2 * np.pi * self.variances) + self.means**2 / self.variances
        return -0.5 * terms.sum(axis=1)

    def __repr__(self) -> str:
        return f"Mixtures({self.num_tied_states:,} tied states, {self.num_densities:,} densities)"
