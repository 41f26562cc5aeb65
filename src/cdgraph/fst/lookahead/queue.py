"""The pairs of a hub and a grammar state that composition has yet to expand.

The pairs of one grammar state, a *history*, are expanded together. Histories are taken in rounds,
and within a round by the state that they back off to: those lead to much the same states, which
composition then still remembers. That halves its time on a large n-gram model.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.jit import helper
from cdgraph.fst.buffers import Longs, Table, intern, put, size, sort_by_key
from cdgraph.fst.flat import Ints
from cdgraph.fst.lookahead.matcher import Offers
from cdgraph.fst.lookahead.reachability import search

_TAKEN, _ROUND_END, _QUEUED = range(3)


class Agenda(NamedTuple):
    pairs: Table
    states: Ints  # by pair: the state that it became
    earlier: Ints  # by pair: the one before it that waits for the same history, + 1
    waiting: Ints  # by history: the last pair that waits for it, + 1
    queue: Ints  # the histories that pairs wait for
    keys: Longs  # and where each backs off to
    marks: Longs

    @classmethod
    def empty(cls, room: int, num_histories: int) -> "Agenda":
        states, earlier, queue = np.empty((3, room), np.int32)
        waiting, keys = np.zeros(num_histories, np.int32), np.empty(room, np.int64)
        return cls(
            Table.empty(room, 2), states, earlier, waiting, queue, keys, np.zeros(3, np.int64)
        )


@helper
def enlist(agenda: Agenda, offers: Offers, hub: int, history: int) -> int:
    """The number of a pair. A new one waits for its history's turn."""
    put(agenda.pairs, hub)
    put(agenda.pairs, history)
    known = size(agenda.pairs)
    pair = intern(agenda.pairs)
    if pair == known:
        if not agenda.waiting[history]:
            first, last = offers.offsets[history], offers.offsets[history + 1]
            offer = offers.arcs[search(offers.ranks, first, last - 1, offers.back_off)]
            place = agenda.marks[_QUEUED]
            agenda.queue[place], agenda.keys[place] = history, offer.target
            agenda.marks[_QUEUED] = place + 1
        agenda.earlier[pair], agenda.waiting[history] = agenda.waiting[history], pair + 1
    return pair


@helper
def next_history(agenda: Agenda) -> int:
    """The history whose turn it is, or -1 if no pair waits."""
    taken, queued = agenda.marks[_TAKEN], agenda.marks[_QUEUED]
    if taken == queued:
        return -1
    if taken == agenda.marks[_ROUND_END]:
        sort_by_key(agenda.keys[taken:], agenda.queue[taken:], queued - taken)
        agenda.marks[_ROUND_END] = queued
    agenda.marks[_TAKEN] = taken + 1
    return agenda.queue[taken]
