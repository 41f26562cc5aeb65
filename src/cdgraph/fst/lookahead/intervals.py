"""Interval sets of word-end indices, and finding a grammar state's arcs within one."""

from typing import Annotated

import numpy as np

from cdgraph.base.arrays import Ints
from cdgraph.base.kernel import helper

INTERVAL_SET = np.dtype([("low", "i4"), ("high", "i4"), ("first", "i4"), ("last", "i4")])
"""A set of indices: the interval from `low` up to `high`, or, if it has gaps, those that begin at
`bounds[first]`, `bounds[first + 2]`, ... and end at the bounds between those, before `last`."""
IntervalSets = Annotated[np.ndarray, INTERVAL_SET]


@helper
def narrow(
    intervals: np.record, bounds: Ints, indices: Ints, low: int, high: int
) -> tuple[int, int]:
    """The shortest part of the sorted `indices[low:high]` that holds all within `intervals`."""
    if intervals.low > indices[low]:
        low = search(indices, low, high, intervals.low)
    if intervals.high <= indices[high - 1]:
        high = search(indices, low, high, intervals.high)
    if intervals.first == intervals.last:
        return low, high
    while low < high:
        bound = search(bounds, intervals.first, intervals.last, indices[low] + 1)
        if (bound - intervals.first) & 1:
            break
        low = search(indices, low, high, bounds[bound])
    while high - low > 1:
        bound = search(bounds, intervals.first, intervals.last, indices[high - 1] + 1)
        if (bound - intervals.first) & 1:
            break
        high = search(indices, low, high, bounds[bound - 1])
    return low, high


@helper
def search(values: Ints, low: int, high: int, value: int) -> int:
    """Where the first of the sorted `values[low:high]` that is at least `value` lies."""
    count = high - low
    while count > 1:  # without a branch that could be mispredicted
        half = count >> 1
        low, count = low + half * (values[np.uint32(low + half - 1)] < value), count - half
    return low + (count == 1 and values[low] < value)
