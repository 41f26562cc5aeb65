"""Building a minimal FST backwards: a state that exists already is not made again."""

from typing import NamedTuple

import numpy as np

from cdgraph.base.kernel import helper, kernel
from cdgraph.fst.buffers import FstBuilder, InternTable, bits, end_state, intern, put, size
from cdgraph.fst.flat import Arcs, FlatFst, Ints


class Register(NamedTuple):
    """A builder in which no two states are the same.

    An arc leads to an older state or, as `~h`, to the segment start `h`, which may not exist yet.

    Two states that are the same have the same newest target. Most targets are the newest of one
    state only, so that state is kept in `parents` and needs no hashing.
    """

    builder: FstBuilder
    parents: Ints  # by target: the first state whose newest target it is, + 1
    others: InternTable  # the other states, written out
    of_other: Ints

    @classmethod
    def empty(cls, capacity: int) -> "Register":
        """`capacity` bounds the arcs, the states and the segment starts."""
        parents = np.zeros(2 * capacity + 1, np.int32)  # segment starts index it from the end
        others = InternTable.empty(capacity // 4 + 1, 12)
        return cls(FstBuilder.empty(capacity), parents, others, np.empty(capacity, np.int32))


@helper
def register_state(register: Register, final: float) -> int:
    """End the builder's open state, or take it back if it exists already. Gives its number."""
    builder = register.builder
    first, last = builder.offsets[builder.counts[0]], builder.counts[1]
    newest = -len(builder.finals) - 1
    for i in range(first, last):
        newest = max(newest, builder.arcs[i].target)
    equal = register.parents[newest] - 1
    if equal < 0:
        state = end_state(builder, final)
        register.parents[newest] = state + 1
        return state
    if not _is_equal(builder, equal, first, last, final):
        put(register.others, bits(final))
        for arc in builder.arcs[first:last]:
            for item in (arc.ilabel, arc.olabel, bits(arc.weight), arc.target):
                put(register.others, item)
        known = size(register.others)
        other = intern(register.others)
        if other == known:
            register.of_other[other] = end_state(builder, final)
            return register.of_other[other]
        equal = register.of_other[other]
    builder.counts[1] = first
    return equal


@helper
def _is_equal(builder: FstBuilder, state: int, first: int, last: int, final: float) -> bool:
    begin = builder.offsets[state]
    same = builder.offsets[state + 1] - begin == last - first
    for i in range(last - first if same else 0):
        old, new = builder.arcs[begin + i], builder.arcs[first + i]
        same &= old.ilabel == new.ilabel and old.olabel == new.olabel
        same &= old.weight == new.weight and old.target == new.target
    return same and builder.finals[state] == np.float32(final)


def resolve_starts(register: Register, start: int, starts: Ints) -> FlatFst:
    """The finished FST, given the state that each segment start has become."""
    fst = register.builder.finished(start)
    _resolve_starts(fst.arcs, starts)
    return fst


@kernel
def _resolve_starts(arcs: Arcs, starts: Ints) -> None:
    for arc in arcs:
        if arc.target < 0:
            arc.target = starts[~arc.target]
