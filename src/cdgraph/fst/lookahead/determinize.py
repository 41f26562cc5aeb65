"""Weighted determinization of word-end FSTs, removing epsilons on the way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdgraph.base.arrays import Longs
from cdgraph.base.kernel import helper, kernel
from cdgraph.fst.buffers import (
    MAX_INDEX,
    CapacityError,
    FstBuilder,
    InternTable,
    add_arc,
    bits,
    end_state,
    intern,
    put,
    size,
    sort_by_key,
    with_capacity,
)
from cdgraph.fst.flat import FlatFst, Ints

_GRID = 65536.0
"""Residual weights are rounded to this many steps a nat, so float noise makes no new states."""

_STATE_BITS = 0xFFFFFFFF


class _Work(NamedTuple):
    """A state of the result is a subset: states of the input, each with a residual weight."""

    subsets: InternTable  # the subsets of several states
    members: Ints  # by result state: its one input state, or ~(its number in `subsets`)
    of_state: Ints  # result state + 1 of the subset that holds this state alone
    of_subset: Ints  # result state + 1 of each of `subsets`
    found: Longs  # how many result states there are
    moves: Longs  # label << 32 | target, for the arcs that leave the current subset
    costs: NDArray[np.float64]
    stack: Ints  # states behind epsilons that are still to be looked at
    stack_costs: NDArray[np.float64]


def determinize(fst: FlatFst, *, across_words: bool, most: int = MAX_INDEX) -> FlatFst:
    """An equivalent FST without epsilons, in which no state has two arcs with one input label.

    With `across_words`, the same holds for word-end labels. Without it every segment is
    determinized by itself, which always ends. Raises `CapacityError` beyond `most` arcs.
    """
    starts = np.array([fst.start], np.int32)
    return determinize_from(fst, starts, across_words=across_words, most=most)[0]


def determinize_from(
    fst: FlatFst, starts: Ints, *, across_words: bool, most: int = MAX_INDEX, settled: int = 0
) -> tuple[FlatFst, Ints]:
    """Determinize from each of `starts`, leaving the first `settled` states as they are.

    The result's own states are numbered from `settled`. Also gives, for each state of `fst`, the
    state of the result that stands for it alone, or -1.
    """

    def attempt(capacity: int) -> tuple[FlatFst, Ints]:
        of_state = np.zeros(fst.num_states, np.int32)
        of_state[:settled] = np.arange(1, settled + 1)
        work = _Work(
            InternTable.empty(capacity, 4),
            np.empty(settled + capacity, np.int32),
            of_state,
            np.zeros(capacity, np.int32),
            np.array([settled]),
            np.empty(capacity, np.int64),
            np.empty(capacity),
            np.empty(capacity, np.int32),
            np.empty(capacity),
        )
        builder = FstBuilder.empty(capacity)
        _determinize(fst, starts, across_words, work, builder)
        return builder.finished(of_state[starts[0]] - 1), of_state - 1

    return with_capacity(attempt, 3 * fst.num_arcs + 64, most)


@kernel
def _determinize(
    fst: FlatFst, starts: Ints, across_words: bool, work: _Work, out: FstBuilder
) -> None:
    """Result states are numbered as they are found and expanded in that order."""
    state = work.found[0]
    for start in starts:
        _singleton(work, start)
    while state < work.found[0]:
        count, final = _gather(fst, work, work.members[state])
        sort_by_key(work.moves, work.costs, count)
        first = 0
        while first < count:
            label, last, least = work.moves[first] >> 32, first + 1, work.costs[first]
            shift = 32 if label > 0 or across_words else 0
            while last < count and work.moves[last] >> shift == work.moves[first] >> shift:
                last, least = last + 1, min(least, work.costs[last])
            add_arc(out, max(label, 0), max(-label, 0), least, _subset(work, first, last, least))
            first = last
        end_state(out, final)
        state += 1


@helper
def _gather(fst: FlatFst, work: _Work, member: int) -> tuple[int, float]:
    """List the moves out of a subset, through epsilons. Gives their count and the final weight."""
    depth = 0
    if member >= 0:
        work.stack[0], work.stack_costs[0], depth = member, 0.0, 1
    else:
        for at in range(work.subsets.starts[~member], work.subsets.starts[~member + 1], 2):
            residual = np.int32(work.subsets.data[at + 1]).view(np.float32)
            work.stack[depth], work.stack_costs[depth] = work.subsets.data[at], residual
            depth += 1
    count, final = 0, np.inf
    while depth:
        depth -= 1
        state, cost = work.stack[depth], work.stack_costs[depth]
        final = min(final, cost + fst.finals[state])
        if max(count, depth) + fst.offsets[state + 1] - fst.offsets[state] > len(work.moves):
            raise CapacityError
        for arc in fst.arcs[fst.offsets[state] : fst.offsets[state + 1]]:
            label = np.int64(arc.ilabel) - arc.olabel  # word ends are negative
            if label:
                work.moves[count], work.costs[count] = label << 32 | arc.target, cost + arc.weight
                count += 1
            else:
                work.stack[depth], work.stack_costs[depth] = arc.target, cost + arc.weight
                depth += 1
    return count, final


@helper
def _subset(work: _Work, first: int, last: int, least: float) -> int:
    """The result state for the targets of some sorted moves. The cheapest costs `least`."""
    if work.moves[first] == work.moves[last - 1]:
        return _singleton(work, work.moves[first] & _STATE_BITS)
    cost = np.inf
    for i in range(first, last):
        cost = min(cost, work.costs[i])
        if i + 1 == last or work.moves[i + 1] != work.moves[i]:
            put(work.subsets, work.moves[i] & _STATE_BITS)
            put(work.subsets, bits(np.rint((cost - least) * _GRID) / _GRID))
            cost = np.inf
    known = size(work.subsets)
    subset = intern(work.subsets)
    if subset == known:
        work.of_subset[subset] = _found(work, ~subset) + 1
    return work.of_subset[subset] - 1


@helper
def _singleton(work: _Work, state: int) -> int:
    if not work.of_state[state]:
        work.of_state[state] = _found(work, state) + 1
    return work.of_state[state] - 1


@helper
def _found(work: _Work, member: int) -> int:
    number = work.found[0]
    if number == len(work.members):
        raise CapacityError
    work.members[number], work.found[0] = member, number + 1
    return number
