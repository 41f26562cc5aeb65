"""Small operations that keep an FST's language: trimming and sorting."""

import numpy as np
from numpy.typing import NDArray

from cdgraph.base.jit import kernel
from cdgraph.fst.flat import ARC, Arcs, FlatFst, Floats, Ints

Bools = NDArray[np.bool_]

EMPTY = FlatFst(-1, np.zeros(1, np.int32), np.empty(0, ARC), np.empty(0, np.float32))


def connect(fst: FlatFst) -> FlatFst:
    """Keep only what lies on a path of finite cost from the start to a final state."""
    if fst.start < 0:
        return EMPTY
    useful = _useful_states(*fst)
    if not useful[fst.start]:
        return EMPTY
    if useful.all() and np.isfinite(fst.arcs["weight"]).all():
        return fst
    numbers = np.where(useful, np.cumsum(useful) - 1, -1).astype(np.int32)
    kept = np.flatnonzero(useful).astype(np.int32)
    return FlatFst(int(numbers[fst.start]), *renumber(*fst[1:], kept, numbers))


def arcsort(fst: FlatFst) -> FlatFst:
    """Sort each state's arcs by input label."""
    keys = fst.sources().astype(np.int64) << 32 | fst.arcs["ilabel"]
    return fst._replace(arcs=fst.arcs.take(np.argsort(keys, kind="stable")))


def without_arcs(fst: FlatFst, unwanted: Bools) -> FlatFst:
    """The same states without some of the arcs."""
    if not unwanted.any():
        return fst
    gone_before = np.searchsorted(np.flatnonzero(unwanted), fst.offsets).astype(np.int32)
    return fst._replace(offsets=fst.offsets - gone_before, arcs=fst.arcs.compress(~unwanted))


@kernel
def renumber(
    offsets: Ints, arcs: Arcs, finals: Floats, kept: Ints, numbers: Ints
) -> tuple[Ints, Arcs, Floats]:
    """New state `i` is old state `kept[i]`; an arc to `s` goes to `numbers[s]`, or away if -1."""
    new_offsets = np.zeros(len(kept) + 1, np.int32)
    new_arcs, new_finals = np.empty(len(arcs), ARC), np.empty(len(kept), np.float32)
    count = 0
    for i, state in enumerate(kept):
        for a in range(offsets[state], offsets[state + 1]):
            if numbers[arcs[a].target] >= 0 and arcs[a].weight < np.inf:
                new_arcs[count] = arcs[a]
                new_arcs[count].target = numbers[arcs[a].target]
                count += 1
        new_offsets[i + 1], new_finals[i] = count, finals[state]
    return new_offsets, new_arcs[:count], new_finals


@kernel
def predecessors(offsets: Ints, arcs: Arcs) -> tuple[Ints, Ints]:
    """The states with an arc to `s` are `sources[firsts[s]:firsts[s + 1]]`."""
    firsts = np.zeros(len(offsets) + 1, np.int32)
    for arc in arcs:
        firsts[arc.target + 2] += arc.weight < np.inf
    for state in range(1, len(firsts)):
        firsts[state] += firsts[state - 1]
    sources = np.empty(len(arcs), np.int32)
    for state in range(len(offsets) - 1):
        for a in range(offsets[state], offsets[state + 1]):
            if arcs[a].weight < np.inf:
                sources[firsts[arcs[a].target + 1]] = state
                firsts[arcs[a].target + 1] += 1
    return firsts[:-1], sources


@kernel
def _useful_states(start: int, offsets: Ints, arcs: Arcs, finals: Floats) -> Bools:
    reached, useful = np.zeros(len(finals), np.bool_), np.zeros(len(finals), np.bool_)
    queue = np.empty(len(finals), np.int32)
    queue[0], reached[start], head, tail = start, True, 0, 1
    while head < tail:
        for a in range(offsets[queue[head]], offsets[queue[head] + 1]):
            if not reached[arcs[a].target] and arcs[a].weight < np.inf:
                queue[tail], reached[arcs[a].target], tail = arcs[a].target, True, tail + 1
        head += 1
    firsts, sources = predecessors(offsets, arcs)
    head = tail = 0
    for state in range(len(finals)):
        if reached[state] and finals[state] < np.inf:
            queue[tail], useful[state], tail = state, True, tail + 1
    while head < tail:
        for source in sources[firsts[queue[head]] : firsts[queue[head] + 1]]:
            if reached[source] and not useful[source]:
                queue[tail], useful[source], tail = source, True, tail + 1
        head += 1
    return useful


def append_states(first: FlatFst, second: FlatFst) -> FlatFst:
    """The states of `first`, then those of `second`, whose start and targets count both already."""
    if not first.num_states:
        return second
    offsets = np.concatenate([first.offsets, second.offsets[1:] + first.num_arcs])
    arcs, finals = (np.concatenate(pair) for pair in zip(first[2:], second[2:], strict=True))
    return FlatFst(second.start, offsets, arcs, finals)
