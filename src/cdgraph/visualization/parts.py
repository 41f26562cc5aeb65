"""Choosing a part of a big FST that is small enough to draw."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cdgraph.fst.flat import FlatFst, arcs_leaving

ARCS_PER_STATE = 5
"""A picture holds so many times more arcs than it may hold states."""

_FAN_OUT = 6


class Subgraph(NamedTuple):
    states: list[int]
    arcs: list[int]
    """Indices into the FST's arcs. Both ends of each are among `states`."""


def choose(fst: FlatFst, words: Sequence[int], most: int) -> Subgraph:
    """All of an FST if it has at most `most` states and no `words` are named.

    Else a short path that writes the words, or the start state, and then the nearest states up
    to `most`. Around words, those are states on detours that write no other word.
    """
    if fst.start < 0:
        return Subgraph([], [])
    if not words and fst.num_states <= most and fst.num_arcs <= ARCS_PER_STATE * most:
        return Subgraph(list(range(fst.num_states)), list(range(fst.num_arcs)))
    path, targets = _path(fst, words, most), fst.arcs["target"]
    ends = [end for arc in path for end in (source_of(fst, arc), int(targets[arc]))]
    states, arcs = list(dict.fromkeys(ends or [fst.start])), dict.fromkeys(path)
    for state in states:  # which grows meanwhile
        own = fst.arcs_of(state)
        is_open = np.isin(own["olabel"], [0, *words]) if words else np.ones(len(own), bool)
        is_inside = np.isin(own["target"], states)
        order = np.lexsort((own["weight"], own["olabel"] != 0, ~is_inside))
        for index in order[is_open[order]][:_FAN_OUT].tolist():
            target = int(own["target"][index])
            if target not in states and len(states) < most:
                states.append(target)
            if target in states:
                arcs[int(fst.offsets[state]) + index] = None
    part = Subgraph(states, list(arcs))
    finals = [state for state in states if np.isfinite(fst.finals[state])]
    return _leading_to(fst, part, {*ends, *finals}) if ends else part


def source_of(fst: FlatFst, arc: int) -> int:
    return int(fst.offsets.searchsorted(np.int32(arc), "right")) - 1


def _leading_to(fst: FlatFst, part: Subgraph, kept: set[int]) -> Subgraph:
    """Only the states of a part from which its arcs reach one of `kept`."""
    ends = {arc: (source_of(fst, arc), int(fst.arcs["target"][arc])) for arc in part.arcs}
    while more := {source for source, target in ends.values() if target in kept} - kept:
        kept = kept | more
    arcs = [arc for arc, (_, target) in ends.items() if target in kept]
    return Subgraph([state for state in part.states if state in kept], arcs)


def _path(fst: FlatFst, words: Sequence[int], most: int) -> list[int]:
    """Arcs from the start through the words to a final state, cut to fit at both ends.

    A word that cannot follow the one before it gets a path of its own from the start.
    """
    if not words:
        return []
    olabels, targets = fst.arcs["olabel"].copy(), fst.arcs["target"].copy()
    is_silent = olabels == 0

    def route(state: int, is_goal: NDArray[np.bool_]) -> list[int]:
        direct = _route(fst, targets, state, is_goal, is_silent)
        return direct or _route(fst, targets, state, is_goal, np.ones_like(is_silent))

    legs, state = [], fst.start
    for word in words:
        if leg := route(state, olabels == word) or route(fst.start, olabels == word):
            legs.append(leg)
            state = int(targets[leg[-1]])
    if not legs:
        return []
    is_final = np.isfinite(fst.finals)
    after = [] if is_final[state] else route(state, is_final[targets] & is_silent)
    after = after or ([] if is_final[state] else route(state, is_final[targets]))
    before, core = legs[0][:-1], [legs[0][-1], *(arc for leg in legs[1:] for arc in leg)]
    spare = max(most - len(core) - 1, 0)
    kept = min(len(before), max(spare // 2, spare - len(after)))
    return before[len(before) - kept :] + core + after[: spare - kept]


def _route(
    fst: FlatFst,
    targets: np.ndarray,
    start: int,
    is_goal: NDArray[np.bool_],
    is_open: NDArray[np.bool_],
) -> list[int]:
    """The fewest open arcs from `start` and then a goal arc, by breadth-first search."""
    backpointers = np.full(fst.num_states, -1, np.int64)
    backpointers[start] = fst.num_arcs
    states = np.array([start])
    while len(states):
        arcs = arcs_leaving(fst.offsets, states)
        if len(goals := arcs[is_goal[arcs]]):
            route = [int(goals[fst.arcs["weight"][goals].argmin()])]
            while (state := source_of(fst, route[-1])) != start:
                route.append(int(backpointers[state]))
            return route[::-1]
        arcs = arcs[is_open[arcs] & (backpointers[targets[arcs]] < 0)]
        backpointers[targets[arcs]] = arcs
        states = targets[arcs[backpointers[targets[arcs]] == arcs]]
    return []
