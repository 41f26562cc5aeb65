"""Which markers lie ahead of each arc of a marked FST."""

from typing import NamedTuple

import numpy as np

from cdgraph.base.jit import helper, in_place_kernel
from cdgraph.fst.buffers import Longs, NoRoom, sort_by_key, with_room
from cdgraph.fst.flat import FlatFst, Ints, offsets_of
from cdgraph.fst.lookahead.order import postorder
from cdgraph.fst.lookahead.word_ends import END, Marked

SPAN = np.dtype([("low", "i4"), ("high", "i4"), ("first", "i4"), ("last", "i4")])
"""A set of ranks: the range from `low` up to `high`, or, if it has gaps, the ranges that begin at
`bounds[first]`, `bounds[first + 2]`, ... and end at the bounds between those, before `last`."""


class Lookahead(NamedTuple):
    """A marked FST, ready to be composed with any grammar.

    Markers are ranked in depth-first order, so those ahead of an arc are a few ranges of ranks.
    The ranks of word `w` are `word_ranks[word_offsets[w]:word_offsets[w + 1]]`.
    """

    fst: FlatFst
    spans: np.ndarray  # by arc
    bounds: Ints
    ranks: Ints  # by marker; -1 if it does not occur
    word_offsets: Ints
    word_ranks: Ints


def look_ahead(marked: Marked, num_words: int) -> Lookahead:
    fst, words = marked
    order = postorder(*fst[:3])
    spans = np.zeros(fst.num_arcs, SPAN)

    def attempt(room: int) -> tuple[Ints, Ints]:
        ranks = np.full(len(words), -1, np.int32)
        (bounds, highs), lows = np.empty((2, room), np.int32), np.empty(room, np.int64)
        by_state = np.empty(fst.num_states, SPAN)
        count = _find_spans(fst, order, ranks, spans, by_state, bounds, lows, highs)
        return ranks, bounds[:count]

    ranks, bounds = with_room(attempt, 4 * fst.num_arcs + 64)
    markers = np.flatnonzero((words != 0) & (ranks >= 0))
    markers = markers[np.argsort(words[markers], kind="stable")]
    word_offsets = offsets_of(np.bincount(words[markers], minlength=num_words))
    return Lookahead(fst, spans, bounds, ranks, word_offsets, ranks[markers])


@in_place_kernel
def _find_spans(
    fst: FlatFst,
    order: Ints,
    ranks: Ints,
    spans: np.ndarray,
    by_state: np.ndarray,
    bounds: Ints,
    lows: Longs,
    highs: Ints,
) -> int:
    """A state's span is the union of its arcs' spans, which `order` has made ready."""
    ranks[END], num_ranks, num_bounds = 0, 1, 0
    for state in order:
        count = 0
        if fst.finals[state] < np.inf:
            lows[0], highs[0], count = 0, 1, 1
        for a in range(fst.offsets[state], fst.offsets[state + 1]):
            marker, span = fst.arcs[a].olabel, spans[a]
            if marker:
                if ranks[marker] < 0:
                    ranks[marker], num_ranks = num_ranks, num_ranks + 1
                span.low, span.high = ranks[marker], ranks[marker] + 1
            else:
                spans[a] = by_state[fst.arcs[a].target]
            if num_bounds + 2 * (count + 1) + span.last - span.first > len(bounds):
                raise NoRoom
            if span.first == span.last:
                lows[count], highs[count], count = span.low, span.high, count + 1
            for i in range(span.first, span.last, 2):
                lows[count], highs[count], count = bounds[i], bounds[i + 1], count + 1
        if fst.offsets[state + 1] - fst.offsets[state] == 1 and fst.finals[state] == np.inf:
            by_state[state] = spans[fst.offsets[state]]
        else:
            num_bounds = _unite(lows, highs, count, bounds, num_bounds, by_state[state])
    return num_bounds


@helper
def _unite(lows: Longs, highs: Ints, count: int, bounds: Ints, first: int, span: np.record) -> int:
    """Write the union of some ranges into `span`. Gives the new number of bounds."""
    sort_by_key(lows, highs, count)
    last = first
    for i in range(count):
        if last > first and lows[i] <= bounds[last - 1]:
            bounds[last - 1] = max(bounds[last - 1], highs[i])
        else:
            bounds[last], bounds[last + 1], last = lows[i], highs[i], last + 2
    span.low, span.high = (bounds[first], bounds[last - 1]) if count else (0, 0)
    span.first, span.last = first, last if last > first + 2 else first
    return span.last


@helper
def narrow(span: np.record, bounds: Ints, ranks: Ints, low: int, high: int) -> tuple[int, int]:
    """The least part of the sorted `ranks[low:high]` that holds all of them that are in `span`."""
    if span.low > ranks[low]:
        low = search(ranks, low, high, span.low)
    if span.high <= ranks[high - 1]:
        high = search(ranks, low, high, span.high)
    if span.first == span.last:
        return low, high
    while low < high:
        bound = search(bounds, span.first, span.last, ranks[low] + 1)
        if (bound - span.first) & 1:
            break
        low = search(ranks, low, high, bounds[bound])
    while high - low > 1:
        bound = search(bounds, span.first, span.last, ranks[high - 1] + 1)
        if (bound - span.first) & 1:
            break
        high = search(ranks, low, high, bounds[bound - 1])
    return low, high


@helper
def search(values: Ints, low: int, high: int, value: int) -> int:
    """Where the first of the sorted `values[low:high]` that is at least `value` lies."""
    count = high - low
    while count > 1:  # without a branch that could be mispredicted
        half = count >> 1
        low, count = low + half * (values[np.uint32(low + half - 1)] < value), count - half
    return low + (count == 1 and values[low] < value)
