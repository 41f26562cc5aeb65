"""Depth-first order within segments.

In a *word-end FST*, every output label is a *word-end label* on an arc without an input label, and
every cycle holds such an arc. It falls into acyclic *segments*, whose *starts* are the start state
and the targets of those arcs.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Bools
from cdgraph.base.kernel import kernel
from cdgraph.fst.flat import Arcs, Ints


class _DepthFirst(NamedTuple):
    stack: Ints
    starts: Ints
    next_arc: Ints  # by state
    entered: Bools
    is_start: Bools


def postorder(start: int, offsets: Ints, arcs: Arcs, *, across_words: bool = False) -> Ints:
    """The reachable states, each after all that it reaches without an output label.

    Where such arcs form a cycle, at least one of them leads to a state that does not come earlier.
    With `across_words`, output labels make no difference.
    """
    order, stack, starts = np.empty((3, len(offsets)), np.int32)
    entered, is_start = np.zeros((2, len(offsets)), bool)
    next_arc = offsets[:-1].copy()
    search = _DepthFirst(stack, starts, next_arc, entered, is_start)
    count = _postorder(start, offsets, arcs, across_words, search, order)
    return order[:count]


@kernel
def _postorder(
    start: int, offsets: Ints, arcs: Arcs, across_words: bool, search: _DepthFirst, order: Ints
) -> int:
    stack, starts, next_arc, entered, is_start = search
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
            ends_segment = arc.olabel != 0 and not across_words
            if ends_segment and not is_start[arc.target]:
                starts[num_starts], is_start[arc.target], num_starts = (
                    arc.target,
                    True,
                    num_starts + 1,
                )
            elif not ends_segment and not entered[arc.target]:
                stack[depth], entered[arc.target], depth = arc.target, True, depth + 1
    return count
