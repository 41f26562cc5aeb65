"""The queue of composition: the pairs of a segment start and a grammar state, a *history*.

Pairs are taken in rounds: those that one round finds make the next. Within a round the pairs of a
history come together, and histories by the state that they back off to. Those lead to much the
same states, which composition then still remembers. That halves its time on a large n-gram model.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Ints, Longs
from cdgraph.base.kernel import helper, kernel
from cdgraph.fst.buffers import InternTable, intern, put, size, sort_by_key
from cdgraph.fst.lookahead.intervals import search
from cdgraph.fst.lookahead.matcher import GrammarMatcher

_ROUND_END = 0


class PairQueue(NamedTuple):
    pairs: InternTable
    states: Ints  # by pair: the state that it became
    order: Ints  # the pairs of this round
    keys: Longs  # and what they are sorted by
    batches: Ints  # batch `b` of this round is `order[batches[b]:batches[b + 1]]`
    cursors: Longs

    @classmethod
    def of(cls, segment_start: int, history: int, capacity: int) -> "PairQueue":
        """A queue that holds one pair."""
        states, order, batches = np.zeros((3, capacity + 2), np.int32)
        pairs = InternTable.of(np.array([[segment_start, history]]), capacity)
        keys = np.empty(capacity + 1, np.int64)
        return cls(pairs, states, order, keys, batches, np.zeros(1, np.int64))


@helper
def enqueue(queue: PairQueue, segment_start: int, history: int) -> int:
    """The number of a pair. A new one waits for the next round."""
    put(queue.pairs, segment_start)
    put(queue.pairs, history)
    return intern(queue.pairs)


@helper
def pair_at(queue: PairQueue, place: int) -> tuple[int, int]:
    """The segment start and the history at a place in this round."""
    pair = np.int64(queue.order[place])
    return queue.pairs.data[2 * pair], queue.pairs.data[2 * pair + 1]


@kernel
def next_round(queue: PairQueue, matcher: GrammarMatcher, batch_size: int) -> int:
    """Sort the waiting pairs, and cut them into batches of about `batch_size` matcher arcs.

    Gives the number of batches. A history's pairs are in one batch.
    """
    begin, count = queue.cursors[_ROUND_END], size(queue.pairs) - queue.cursors[_ROUND_END]
    queue.cursors[_ROUND_END] += count
    for i in range(count):
        history = queue.pairs.data[2 * (begin + i) + 1]
        first, last = matcher.offsets[history], matcher.offsets[history + 1]
        back_off = matcher.arcs[search(matcher.indices, first, last - 1, matcher.back_off)]
        queue.order[i], queue.keys[i] = begin + i, np.int64(back_off.target) << 32 | history
    sort_by_key(queue.keys, queue.order, count)
    num_batches = load = 0
    for i in range(count):
        _, history = pair_at(queue, i)
        load += matcher.offsets[history + 1] - matcher.offsets[history]
        if i + 1 == count or (load >= batch_size and queue.keys[i + 1] != queue.keys[i]):
            queue.batches[num_batches + 1], num_batches, load = i + 1, num_batches + 1, 0
    return num_batches
