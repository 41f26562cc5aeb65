"""The queue of composition: the pairs of a segment start and a grammar state still to expand.

The pairs of one grammar state, a *history*, are expanded together. Histories are taken in rounds,
and within a round by the state that they back off to: those lead to much the same states, which
composition then still remembers. That halves its time on a large n-gram model.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Longs
from cdgraph.base.kernel import helper
from cdgraph.fst.buffers import InternTable, intern, put, size, sort_by_key
from cdgraph.fst.flat import Ints
from cdgraph.fst.lookahead.matcher import GrammarMatcher
from cdgraph.fst.lookahead.reachability import search

_TAKEN, _ROUND_END, _QUEUED = range(3)


class PairQueue(NamedTuple):
    pairs: InternTable
    states: Ints  # by pair: the state that it became
    earlier: Ints  # by pair: the one before it that waits for the same history, + 1
    waiting: Ints  # by history: the last pair that waits for it, + 1
    histories: Ints  # the histories that pairs wait for
    keys: Longs  # and where each backs off to
    cursors: Longs

    @classmethod
    def empty(cls, capacity: int, num_histories: int) -> "PairQueue":
        states, earlier, histories = np.empty((3, capacity), np.int32)
        waiting, keys = np.zeros(num_histories, np.int32), np.empty(capacity, np.int64)
        pairs, cursors = InternTable.empty(capacity, 2), np.zeros(3, np.int64)
        return cls(pairs, states, earlier, waiting, histories, keys, cursors)


@helper
def enqueue(queue: PairQueue, matcher: GrammarMatcher, segment_start: int, history: int) -> int:
    """The number of a pair. A new one waits for its history's turn."""
    put(queue.pairs, segment_start)
    put(queue.pairs, history)
    known = size(queue.pairs)
    pair = intern(queue.pairs)
    if pair == known:
        if not queue.waiting[history]:
            first, last = matcher.offsets[history], matcher.offsets[history + 1]
            match = matcher.arcs[search(matcher.indices, first, last - 1, matcher.back_off)]
            place = queue.cursors[_QUEUED]
            queue.histories[place], queue.keys[place] = history, match.target
            queue.cursors[_QUEUED] = place + 1
        queue.earlier[pair], queue.waiting[history] = queue.waiting[history], pair + 1
    return pair


@helper
def next_history(queue: PairQueue) -> int:
    """The history whose turn it is, or -1 if no pair waits."""
    taken, queued = queue.cursors[_TAKEN], queue.cursors[_QUEUED]
    if taken == queued:
        return -1
    if taken == queue.cursors[_ROUND_END]:
        sort_by_key(queue.keys[taken:], queue.histories[taken:], queued - taken)
        queue.cursors[_ROUND_END] = queued
    queue.cursors[_TAKEN] = taken + 1
    return queue.histories[taken]
