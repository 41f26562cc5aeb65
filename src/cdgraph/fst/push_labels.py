"""Moving output labels along their paths. What each path reads, writes and costs stays the same."""

import numpy as np

from cdgraph.base.arrays import Bools, Floats, Ints
from cdgraph.base.kernel import kernel
from cdgraph.fst.buffers import InternTable, number_rows, with_capacity
from cdgraph.fst.flat import FlatFst, arcs_leaving, offsets_of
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
    carries = can_carry[fst.arcs["ilabel"]]
    strays = np.flatnonzero((fst.arcs["olabel"] != 0) & ~carries)

    def attempt(capacity: int) -> FlatFst:
        copies = InternTable.empty(capacity, 1 + most_waiting)

        def copy_of(states: Ints, waiting: Ints) -> Ints:
            if waiting[:, most_waiting:].any():
                raise ValueError("too many labels wait for an arc")
            some = waiting[:, 0] != 0
            rows = np.column_stack([states[some], waiting[some, :most_waiting]])
            states = states.copy()
            states[some] = fst.num_states + number_rows(copies, rows)
            return states

        arcs, waiting = fst.arcs.copy(), np.zeros((len(strays), most_waiting), np.int32)
        waiting[:, 0], arcs["olabel"][strays] = arcs["olabel"][strays], 0
        arcs["target"][strays] = copy_of(arcs["target"][strays], waiting)
        parts, counts, done = [arcs], [np.diff(fst.offsets)], 0
        while done < copies.size:
            rows, done = copies.rows(1 + most_waiting)[done:], copies.size
            if np.isfinite(fst.finals[rows[:, 0]]).any():
                raise ValueError("a label has no arc to go to")
            which = arcs_leaving(fst.offsets, rows[:, 0])
            counts.append(np.diff(fst.offsets)[rows[:, 0]])
            arcs = fst.arcs[which]
            waiting = np.pad(np.repeat(rows[:, 1:], counts[-1], axis=0), ((0, 0), (0, 1)))
            waiting[np.arange(len(arcs)), np.count_nonzero(waiting, axis=1)] = arcs["olabel"]
            free = carries[which]
            arcs["olabel"] = np.where(free, waiting[:, 0], 0)
            waiting[free] = np.pad(waiting[free, 1:], ((0, 0), (0, 1)))
            arcs["target"] = copy_of(arcs["target"], waiting)
            parts.append(arcs)
        finals = np.pad(fst.finals, (0, done), constant_values=np.inf)
        offsets = offsets_of(np.concatenate(counts))
        return connect(FlatFst(fst.start, offsets, np.concatenate(parts), finals))

    return with_capacity(attempt, 4 * len(strays) + 64) if len(strays) else fst
