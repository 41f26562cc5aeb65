"""Depth-first order within segments.

A *marker* is an arc with an output label and no input label. The kernels that take *marked* FSTs
need every output label to be on a marker and every cycle to hold a marker. Such an FST falls into
acyclic *segments*, which begin at *hubs*: the start state and the targets of markers.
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
    hubs, next_arc = np.empty(num_states + 1, np.int32), offsets[:-1].copy()
    entered, is_hub = np.zeros(num_states, np.bool_), np.zeros(num_states, np.bool_)
    hubs[0], num_hubs, done, count = start, 1, 0, 0
    while done < num_hubs:
        stack[0], done = hubs[done], done + 1
        depth = 0 if entered[stack[0]] else 1
        entered[stack[0]] = True
        while depth:
            state = stack[depth - 1]
            if next_arc[state] == offsets[state + 1]:
                order[count], count, depth = state, count + 1, depth - 1
                continue
            arc = arcs[next_arc[state]]
            next_arc[state] += 1
            if arc.olabel and not is_hub[arc.target]:
                hubs[num_hubs], is_hub[arc.target], num_hubs = arc.target, True, num_hubs + 1
            elif not arc.olabel and not entered[arc.target]:
                stack[depth], entered[arc.target], depth = arc.target, True, depth + 1
    return order[:count]
