"""Following paths through an FST, in plain Python: for checking and explaining, not for speed."""

import math
from collections.abc import Iterable, Iterator

from cdgraph.fst.flat import FlatFst

Backpointer = tuple[int, "Backpointer"] | None
"""Output labels as a linked list, last first."""

Frontier = dict[int, tuple[float, Backpointer]]
"""The cheapest token in each state that the input so far can reach."""

_IMPROVEMENT = 1e-6


def cheapest_path(fst: FlatFst, ilabels: Iterable[int]) -> tuple[float, list[int]] | None:
    """The cost and output of the cheapest path that reads `ilabels`, if there is one."""
    *_, frontier = frontiers(fst, ilabels)
    ends = [
        (cost + float(fst.finals[state]), backpointer)
        for state, (cost, backpointer) in frontier.items()
    ]
    cost, backpointer = min(ends, key=lambda end: end[0], default=(math.inf, None))
    if cost == math.inf:
        return None
    olabels = []
    while backpointer:
        label, backpointer = backpointer
        olabels.append(label)
    return cost, olabels[::-1]


def frontiers(fst: FlatFst, ilabels: Iterable[int]) -> Iterator[Frontier]:
    """Where the FST can be before any input, and after each label. Ends if that is nowhere."""
    frontier = _closure(fst, {fst.start: (0.0, None)} if fst.start >= 0 else {})
    yield frontier
    for label in ilabels:
        if not frontier:
            return
        reached: Frontier = {}
        for state, token in frontier.items():
            _follow(fst, state, label, token, reached)
        frontier = _closure(fst, reached)
        yield frontier


def _closure(fst: FlatFst, frontier: Frontier) -> Frontier:
    pending = list(frontier)
    while pending:
        state = pending.pop()
        pending += _follow(fst, state, 0, frontier[state], frontier)
    return frontier


def _follow(
    fst: FlatFst, state: int, label: int, token: tuple[float, Backpointer], reached: Frontier
) -> list[int]:
    """Take the arcs that read `label`. Gives the states that became cheaper to reach."""
    cost, backpointer = token
    arcs = fst.arcs_of(state)
    if len(arcs) > 16:
        arcs = arcs.compress(arcs["ilabel"] == label)
    improved = []
    for ilabel, olabel, weight, target in arcs.tolist():
        if ilabel == label and cost + weight < reached.get(target, (math.inf,))[0] - _IMPROVEMENT:
            reached[target] = cost + weight, (olabel, backpointer) if olabel else backpointer
            improved.append(target)
    return improved
