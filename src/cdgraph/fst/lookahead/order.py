"""Depth-first order within segments.

In a *word-end FST*, every output label is a *word-end label* on an arc without an input label, and
every cycle holds such an arc. It falls into acyclic *segments*, whose *starts* are the start state
and the targets of those arcs.
"""

import numpy as np

from cdgraph.base.arrays import Bools
from cdgraph.base.kernel import kernel
from cdgraph.fst.flat import Arcs, Ints


def postorder(start: int, offsets: Ints, arcs: Arcs) -> Ints:
    """The reachable states, each after all that it reaches without an output label.

    Where such arcs form a cycle, at least one of them leads to a state that does not come earlier.
    """
    order, stack, starts = np.empty((3, len(offsets)), np.int32)
    entered, is_start = np.zeros((2, len(offsets)), bool)
    next_arc = offsets[:-1].copy()
    count = _postorder(start, offsets, arcs, order, stack, starts, next_arc, entered, is_start)
    return order[:count]


@kernel
def _postorder(
    start: int,
    offsets: Ints,
    arcs: Arcs,
    order: Ints,
    stack: Ints,
    starts: Ints,
    next_arc: Ints,
    entered: Bools,
    is_start: Bools,
) -> int:
    starts[0], num_starts, done, count = start, 1, 0, 0
    while done < num_starts:
        stack[0], done = starts[done], done + 1
        depth = 0 if entered[stack[0]] else 1
        entered[stack[0]] = True
        while depth:
            state = stack[depth - 1]
            if next_arc[state] == offsets[state + 1]:
                order[count], count, depth = state, count + 1, depth - 1
                continue
            arc = arcs[next_arc[state]]
            next_arc[state] += 1
            if arc.olabel and not is_start[arc.target]:
                starts[num_starts], is_start[arc.target], num_starts = (
                    arc.target,
                    True,
                    num_starts + 1,
                )
            elif not arc.olabel and not entered[arc.target]:
                stack[depth], entered[arc.target], depth = arc.target, True, depth + 1
    return count
