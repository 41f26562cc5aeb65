"""Building a minimal FST backwards: a state that exists already is not made again."""

from typing import NamedTuple

import numpy as np

from cdgraph.base.jit import helper, in_place_kernel
from cdgraph.fst.buffers import Draft, Table, bits, end_state, intern, put, size
from cdgraph.fst.flat import Arcs, FlatFst, Ints


class Register(NamedTuple):
    """A draft in which no two states are the same.

    An arc leads to an older state or, as `~h`, to the hub `h`, which may not exist yet.

    Two states that are the same have the same newest target. Most targets are the newest of one
    state only, so that state is kept in `parents` and needs no hashing.
    """

    draft: Draft
    parents: Ints  # by target: the first state whose newest target it is, + 1
    others: Table  # the other states, spelt out
    of_other: Ints

    @classmethod
    def empty(cls, room: int) -> "Register":
        """There is `room` for as many arcs, states and hubs."""
        parents = np.zeros(2 * room + 1, np.int32)  # hubs index it from the end
        return cls(
            Draft.empty(room), parents, Table.empty(room // 4 + 1, 12), np.empty(room, np.int32)
        )


@helper
def register_state(register: Register, final: float) -> int:
    """End the draft's open state, or take it back if it exists already. Gives its number."""
    draft = register.draft
    first, last = draft.offsets[draft.counts[0]], draft.counts[1]
    newest = -len(draft.finals) - 1
    for i in range(first, last):
        newest = max(newest, draft.arcs[i].target)
    twin = register.parents[newest] - 1
    if twin < 0:
        state = end_state(draft, final)
        register.parents[newest] = state + 1
        return state
    if not _is_twin(draft, twin, first, last, final):
        put(register.others, bits(final))
        for arc in draft.arcs[first:last]:
            for item in (arc.ilabel, arc.olabel, bits(arc.weight), arc.target):
                put(register.others, item)
        known = size(register.others)
        other = intern(register.others)
        if other == known:
            register.of_other[other] = end_state(draft, final)
            return register.of_other[other]
        twin = register.of_other[other]
    draft.counts[1] = first
    return twin


@helper
def _is_twin(draft: Draft, state: int, first: int, last: int, final: float) -> bool:
    begin = draft.offsets[state]
    same = draft.offsets[state + 1] - begin == last - first
    for i in range(last - first if same else 0):
        old, new = draft.arcs[begin + i], draft.arcs[first + i]
        same &= old.ilabel == new.ilabel and old.olabel == new.olabel
        same &= old.weight == new.weight and old.target == new.target
    return same and draft.finals[state] == np.float32(final)


def tie_hubs(register: Register, start: int, hubs: Ints) -> FlatFst:
    """The finished FST, given the state that each hub has become."""
    fst = register.draft.finished(start)
    _tie_hubs(fst.arcs, hubs)
    return fst


@in_place_kernel
def _tie_hubs(arcs: Arcs, hubs: Ints) -> None:
    for arc in arcs:
        if arc.target < 0:
            arc.target = hubs[~arc.target]
