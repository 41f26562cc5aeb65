"""How far a figure can be trusted. Each is a ratio of sums over units, such as errors ÷ words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

DRAWS = 10_000
LEVEL = 0.05

_MOST_CELLS = 1 << 22


class Estimate(NamedTuple):
    """A ratio with its 95% interval. With only one unit there is no interval."""

    value: float
    low: float | None
    high: float | None


def bootstrap(tops: ArrayLike, bottoms: ArrayLike) -> Estimate:
    """Σ tops ÷ Σ bottoms, and its percentiles when the units are drawn with replacement.

    For a paired interval, give the differences between two systems as `tops`.
    """
    tops, bottoms = np.asarray(tops, float), np.asarray(bottoms, float)
    value = float(tops.sum() / bottoms.sum())
    if len(tops) < 2:
        return Estimate(value, None, None)
    sums = [(tops[d].sum(1), bottoms[d].sum(1)) for d in _draws(len(tops), len(tops))]
    top, bottom = np.concatenate(sums, axis=1)
    low, high = np.quantile(top[bottom > 0] / bottom[bottom > 0], [LEVEL / 2, 1 - LEVEL / 2])
    return Estimate(value, float(low), float(high))


def paired_p(differences: ArrayLike) -> float:
    """The chance of so great a total, either way, if each unit favoured a system at random."""
    differences = np.asarray(differences, float)
    least = abs(differences.sum()) * (1 - 1e-9)
    totals = ((2 * signs - 1) @ differences for signs in _draws(2, len(differences)))
    return (1 + sum(int(np.count_nonzero(abs(t) >= least)) for t in totals)) / (1 + DRAWS)


def _draws(bound: int, width: int) -> Iterator[np.ndarray]:
    """`DRAWS` rows of numbers below `bound`, a few at a time, and the same in every run."""
    rng, rows = np.random.default_rng(0), max(1, _MOST_CELLS // width)
    for first in range(0, DRAWS, rows):
        yield rng.integers(bound, size=(min(rows, DRAWS - first), width))
