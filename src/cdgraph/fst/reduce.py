"""Making a grammar no bigger than what it means, whoever wrote it.

Two kinds of state get a stand-in, to which their arcs then lead:

- one that can only go on by epsilon, such as an n-gram history that only backs off;
- one whose arcs and final weight are those of another, but for a constant.

States are taken in postorder, so one pass makes a tree of phrases minimal. Cycles take more passes.
Weights move only by those constants, so a grammar keeps its own way of spreading them.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Doubles, Ints, Longs
from cdgraph.base.kernel import helper, kernel
from cdgraph.fst.flat import FlatFst, copy_arcs
from cdgraph.fst.lookahead.order import postorder
from cdgraph.fst.ops import arcsort, connect

_GRID = 65536.0
"""Weights count as equal if they round to the same one of this many steps a nat."""
_LEAST_GAIN = 0.002
"""The share of the states that a pass must replace for another to follow."""
_ITSELF = -1


class _StandIns(NamedTuple):
    """State `s` is as good as `states[s]`, at the further cost `costs[s]`."""

    states: Ints
    costs: Doubles
    bases: Doubles  # by state: the weight that its others are measured from
    slots: Longs  # open addressing; a slot holds hash << 31 | state + 1


def reduce(fst: FlatFst) -> FlatFst:
    """An equivalent, connected FST with fewer states, as far as they can be had."""
    if fst.start < 0:
        return connect(fst)
    fst, count = _sorted_copy(fst), fst.num_states
    order = postorder(*fst[:3], across_words=True)
    slots = np.empty(2 << count.bit_length(), np.int64)
    stand_ins = _StandIns(np.arange(count, dtype=np.int32), np.zeros(count), np.zeros(count), slots)
    replaced = count
    while replaced > _LEAST_GAIN * count:
        slots.fill(0)
        replaced = _find_stand_ins(fst, order, stand_ins)
    _redirect_all(fst, stand_ins)
    return connect(fst)


def _sorted_copy(fst: FlatFst) -> FlatFst:
    labels = fst.arcs["ilabel"]
    is_sorted = np.isin(np.flatnonzero(labels[1:] < labels[:-1]) + 1, fst.offsets).all()
    return fst._replace(arcs=copy_arcs(fst.arcs)) if is_sorted else arcsort(fst)


@kernel
def _find_stand_ins(fst: FlatFst, order: Ints, found: _StandIns) -> int:
    """Gives how many more states have one. The start state keeps its place."""
    count = 0
    for state in order:
        if found.states[state] != state or state == fst.start:
            continue
        _redirect(fst, state, found)
        first = fst.offsets[state]
        if fst.offsets[state + 1] == first + 1 and fst.finals[state] == np.inf:
            arc = fst.arcs[first]
            if arc.ilabel == 0 and arc.olabel == 0 and arc.target != state and arc.weight < np.inf:
                found.states[state], found.costs[state], count = arc.target, arc.weight, count + 1
                continue
        twin = _first_alike(fst, state, found)
        if twin != state:
            found.states[state], count = twin, count + 1
            found.costs[state] = found.bases[state] - found.bases[twin]
    return count


@kernel
def _redirect_all(fst: FlatFst, found: _StandIns) -> None:
    for state in range(len(fst.finals)):
        if found.states[state] == state:
            _redirect(fst, state, found)


@helper
def _redirect(fst: FlatFst, state: int, found: _StandIns) -> None:
    for arc in fst.arcs[fst.offsets[state] : fst.offsets[state + 1]]:
        while found.states[arc.target] != arc.target:
            arc.weight += found.costs[arc.target]
            arc.target = found.states[arc.target]


@helper
def _first_alike(fst: FlatFst, state: int, found: _StandIns) -> int:
    """The first state of this pass that is the same but for a constant: perhaps this one."""
    arcs, base = fst.arcs[fst.offsets[state] : fst.offsets[state + 1]], fst.finals[state]
    if base == np.inf:
        for arc in arcs:
            base = min(base, arc.weight) if arc.target != state else base
    if base == np.inf:  # a dead end
        return state
    found.bases[state], code = base, 0
    for arc in arcs:
        target, steps = _seen_from(arc, state, found)
        code = (code + (arc.ilabel << 32) + target) * 0x1E3779B97F4A7C15
        code = (code ^ code >> 29) + steps
    code = (code * 0x1E3779B97F4A7C15 >> 32) & 0xFFFFFFFF
    slot = code & (len(found.slots) - 1)
    while found.slots[slot]:
        other = (found.slots[slot] & 0x7FFFFFFF) - 1
        if found.slots[slot] >> 31 == code and _are_alike(fst, state, other, found):
            return other
        slot = (slot + 1) & (len(found.slots) - 1)
    found.slots[slot] = code << 31 | state + 1
    return state


@helper
def _are_alike(fst: FlatFst, one: int, other: int, found: _StandIns) -> bool:
    count = fst.offsets[one + 1] - fst.offsets[one]
    same = fst.offsets[other + 1] - fst.offsets[other] == count
    for i in range(count if same else 0):
        ours, theirs = fst.arcs[fst.offsets[one] + i], fst.arcs[fst.offsets[other] + i]
        same &= ours.ilabel == theirs.ilabel and ours.olabel == theirs.olabel
        same &= _seen_from(ours, one, found) == _seen_from(theirs, other, found)
    return same and (fst.finals[one] < np.inf) == (fst.finals[other] < np.inf)


@helper
def _seen_from(arc: np.record, state: int, found: _StandIns) -> tuple[int, int]:
    """An arc's target and rounded weight, in terms that two states can share."""
    is_loop = arc.target == state
    weight = min(max(arc.weight - (0.0 if is_loop else found.bases[state]), -1e12), 1e12)
    return _ITSELF if is_loop else arc.target, int(np.rint(weight * _GRID))
