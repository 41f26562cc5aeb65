"""Minimization of word-end FSTs: states merge if the same labels and weights lie ahead."""

import numpy as np

from cdgraph.base.kernel import kernel
from cdgraph.fst.buffers import add_arc, with_capacity
from cdgraph.fst.flat import FlatFst, Ints
from cdgraph.fst.lookahead.order import postorder
from cdgraph.fst.lookahead.register import Register, register_state, resolve_starts


def minimize(fst: FlatFst) -> FlatFst:
    """The smallest FST with the same labelled and weighted paths.

    `fst` comes from `determinize`. Weights are not moved, since composition pushes them anyway.

    This is Moore's refinement, a whole segment at a step: suppose that all segment starts are
    alike, merge the states from the ends of the segments backwards, and repeat with the classes
    that this gives to the segment starts, until they split no further.
    """
    order = postorder(*fst[:3])
    starts = np.flatnonzero(np.bincount(fst.arcs["target"][fst.arcs["olabel"] != 0]))
    classes = np.zeros(fst.num_states, np.int32)
    numbers = np.full(fst.num_states, -1, np.int32)

    def merge(capacity: int) -> Register:
        register = Register.empty(capacity)
        _merge(fst, order, classes, register, numbers)
        return register

    num_classes = min(1, len(starts))
    while True:
        register = with_capacity(merge, fst.num_arcs + fst.num_states + 1)
        states, refined = np.unique(numbers[starts], return_inverse=True)
        if len(states) == num_classes:
            states[classes[starts]] = numbers[starts]
            return resolve_starts(register, numbers[fst.start], states)
        classes[starts], num_classes = refined, len(states)


@kernel
def _merge(fst: FlatFst, order: Ints, classes: Ints, register: Register, numbers: Ints) -> None:
    for state in order:
        first, last = fst.offsets[state], fst.offsets[state + 1]
        for arc in fst.arcs[first:last]:
            target = ~classes[arc.target] if arc.olabel else numbers[arc.target]
            add_arc(register.builder, arc.ilabel, arc.olabel, arc.weight, target)
        numbers[state] = register_state(register, fst.finals[state])
