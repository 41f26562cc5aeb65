"""Moving output labels along their paths. What each path reads, writes and costs stays the same."""

import numpy as np

from cdgraph.base.arrays import Bools, Floats, Ints
from cdgraph.base.kernel import kernel
from cdgraph.fst.buffers import (
    FstBuilder,
    InternTable,
    add_arc,
    end_state,
    intern,
    put,
    with_capacity,
)
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.ops import connect


def advance_labels(fst: FlatFst, order: Ints) -> FlatFst:
    """Write each label of a word-end FST as soon as no other can come next.

    `order` has each state after all that it reaches without a label. The cheapest cost up to the
    label moves with it, and an epsilon that is left as a state's only arc is passed over.
    """
    fst = fst._replace(arcs=fst.arcs.copy())
    is_start = np.zeros(fst.num_states, bool)
    is_start[fst.start] = is_start[fst.arcs["target"][fst.arcs["olabel"] != 0]] = True
    labels, costs = np.zeros(fst.num_states, np.int32), np.zeros(fst.num_states, np.float32)
    _advance(fst, order, is_start, labels, costs, np.arange(fst.num_states, dtype=np.int32))
    return connect(fst)


@kernel
def _advance(
    fst: FlatFst, order: Ints, is_start: Bools, labels: Ints, costs: Floats, onward: Ints
) -> None:
    """A state hands `labels[s]` and `costs[s]` to the arcs into it, which go to `onward[s]`."""
    for state in order:
        first, last = fst.offsets[state], fst.offsets[state + 1]
        common, least = -1, np.inf
        for a in range(first, last):
            arc = fst.arcs[a]
            if arc.olabel == 0:
                arc.olabel = labels[arc.target]
                arc.weight += costs[arc.target]
                arc.target = onward[arc.target]
            common = arc.olabel if common < 0 or common == arc.olabel else 0
            least = min(least, arc.weight)
        if common > 0 and not is_start[state] and fst.finals[state] == np.inf:
            labels[state], costs[state] = common, least
            for a in range(first, last):
                fst.arcs[a].olabel = 0
                fst.arcs[a].weight -= least
            if last - first == 1 and fst.arcs[first].ilabel == 0:
                onward[state] = fst.arcs[first].target


def delay_labels(fst: FlatFst, can_carry: Bools, most_waiting: int = 6) -> FlatFst:
    """Move each output label forward to the next free arc whose input label `can_carry` it.

    Every path must have enough such arcs after its labels. A state that is entered with labels
    still waiting is copied for them, which is cheap if the next such arc is never far.
    """

    def attempt(capacity: int) -> FlatFst:
        copies, out = InternTable.empty(capacity, 2), FstBuilder.empty(capacity)
        numbers, stack = np.zeros((2, fst.num_states + capacity), np.int32)
        if not _delay(fst, can_carry, most_waiting, copies, numbers, stack, out):
            raise ValueError("a label has no arc to go to")
        return out.finished(0)

    return with_capacity(attempt, 3 * (fst.num_states + fst.num_arcs))


@kernel
def _delay(
    fst: FlatFst,
    can_carry: Bools,
    most_waiting: int,
    copies: InternTable,
    numbers: Ints,
    stack: Ints,
    out: FstBuilder,
) -> bool:
    """A copy is a state and its waiting labels. In `stack` and `numbers`, copies follow states."""
    count = len(fst.finals)
    stack[0], numbers[fst.start], depth = fst.start, -1, 1
    while depth:
        item, depth = stack[depth - 1], depth - 1
        state, first, last = item, 0, 0
        if item >= count:
            first, last = copies.starts[item - count] + 1, copies.starts[item - count + 1]
            state = copies.data[first - 1]
            if fst.finals[state] < np.inf or last - first > most_waiting:
                return False
        for arc in fst.arcs[fst.offsets[state] : fst.offsets[state + 1]]:
            written, rest, own, target = 0, first, arc.olabel + 0, arc.target + 0
            if can_carry[arc.ilabel] and first < last:
                written, rest = copies.data[first], first + 1
            elif can_carry[arc.ilabel]:
                written, own = own, 0
            if rest < last or own:
                put(copies, target)
                for label in copies.data[rest:last]:
                    put(copies, label)
                if own:
                    put(copies, own)
                target = count + intern(copies)
            add_arc(out, arc.ilabel, written, arc.weight, target)
            if numbers[target] == 0:
                stack[depth], numbers[target], depth = target, -1, depth + 1
        numbers[item] = end_state(out, fst.finals[state]) + 1
    for arc in out.arcs[: out.counts[1]]:
        arc.target = numbers[arc.target] - 1
    return True
