"""Depth-first order within segments.

In a *word-end FST*, every output label is a *word-end label* on an arc without an input label, and
every cycle holds such an arc. It falls into acyclic *segments*, whose *starts* are the start state
and the targets of those arcs.
"""

import numpy as np

from cdgraph.base.jit import kernel
from cdgraph.fst.flat import Arcs, Ints


@kernel
def postorder(start: int, offsets: Ints, arcs: Arcs) -> Ints:
    """The reachable states, each after all that it reaches without an output label.

    Where such arcs form a cycle, at least one of them leads to a state that does not come earlier.
    """
    num_states = len(offsets) - 1
    order, stack = np.empty(num_states, np.int32), np.empty(num_states, np.int32)
    starts, next_arc = np.empty(num_states + 1, np.int32), offsets[:-1].copy()
    entered, is_start = np.zeros(num_states, np.bool_), np.zeros(num_states, np.bool_)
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
    return order[:count]
