"""Shortest paths by token passing, in plain Python: for checking and explaining, not for speed.

The compiler does not use it, so the verifier may.
"""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from cdgraph.fst.flat import FlatFst

IndexedArc = tuple[int, float, Any, int]
"""An arc: the label on its other side, its cost, its target and its number."""

Backpointer = tuple[int, "Backpointer"] | None
"""Arc numbers as a linked list, last first."""

Frontier = dict[tuple[Any, int], tuple[float, Backpointer]]
"""The cheapest token for each state and number of words written."""

_IMPROVEMENT = 1e-6
_MANY_ARCS = 64


def cheapest_path(fst: FlatFst, ilabels: Iterable[int]) -> tuple[float, list[int]] | None:
    """The cost and output of the cheapest path that reads `ilabels`, if there is one."""
    if fst.start < 0:
        return None
    ilabels = list(ilabels)
    search = TokenPassing(IndexedFst(fst, only=ilabels), None)
    cost, backpointer = search.ending() if all(map(search.read, ilabels)) else (math.inf, None)
    olabels = fst.arcs["olabel"][backtrace(backpointer)]
    return (cost, olabels[olabels != 0].tolist()) if cost < math.inf else None


class ArcLookup(Protocol):
    """A transducer whose arcs are looked up by state and label."""

    @property
    def start(self) -> Any: ...

    def __getitem__(self, state: Any, /) -> Mapping[int, Sequence[IndexedArc]]: ...

    def final(self, state: Any) -> float: ...


class IndexedFst(dict[int, dict[int, list[IndexedArc]]]):
    """An FST as an `ArcLookup`, by the labels on one side. A state is indexed when first met.

    Naming the `only` input labels that will be read saves time at states with many arcs.
    """

    def __init__(
        self, fst: FlatFst, *, by_output: bool = False, only: Sequence[int] | None = None
    ) -> None:
        self.fst, self.start, self._by_output = fst, fst.start, by_output
        self._only = None if only is None else np.unique([0, *only])

    def __missing__(self, state: int) -> dict[int, list[IndexedArc]]:
        index = self[state] = {}
        arcs, first = self.fst.arcs_of(state), int(self.fst.offsets[state])
        numbers: Iterable[int] = range(first, first + len(arcs))
        if self._only is not None and len(arcs) > _MANY_ARCS:
            kept = np.flatnonzero(np.isin(arcs["ilabel"], self._only))
            arcs, numbers = arcs.take(kept), (first + kept).tolist()
        for number, (label, other, cost, target) in zip(numbers, arcs.tolist(), strict=True):
            if self._by_output:
                label, other = other, label
            if cost < math.inf:
                index.setdefault(label, []).append((other, cost, target, number))
        return index

    def final(self, state: int) -> float:
        return float(self.fst.finals[state])


class TokenPassing:
    """All paths that read the labels so far and write the start of `words`, or anything if None."""

    def __init__(
        self, fst: ArcLookup, words: Sequence[int] | None = (), *, start: Any = None
    ) -> None:
        self._fst, self._words = fst, [*(words or ()), None]
        self._is_free = words is None
        self.frontier: Frontier = {(fst.start if start is None else start, 0): (0.0, None)}
        self._close()

    def read(self, label: int) -> bool:
        """Go on by one label. If no path can, stay and return False."""
        reached: Frontier = {}
        for place, token in self.frontier.items():
            if arcs := self._fst[place[0]].get(label):
                self._take(arcs, place[1], token, reached)
        if reached:
            self.frontier = reached
            self._close()
        return bool(reached)

    def labels(self) -> set[int]:
        """What an arc of some state in the frontier reads."""
        return set().union(*[self._fst[state] for state, _ in self.frontier]) - {0}

    def loops(self) -> set[int]:
        """Those of `labels` that a self-loop reads."""
        return {
            label
            for state, _ in self.frontier
            for label, arcs in self._fst[state].items()
            if label and arcs[0][2] == state
        }

    def nearest(self) -> Any:
        """The state that is cheapest to reach."""
        return min(self.frontier, key=lambda place: self.frontier[place][0])[0]

    def may_end(self) -> bool:
        return any(self._fst.final(state) < math.inf for state, _ in self.frontier)

    def ending(self) -> tuple[float, Backpointer]:
        """The cheapest path that has written all the words and may end. It is infinite if none."""
        ends = [
            (cost + self._fst.final(state), backpointer)
            for (state, count), (cost, backpointer) in self.frontier.items()
            if self._words[count] is None
        ]
        return min(ends, key=lambda end: end[0], default=(math.inf, None))

    def _close(self) -> None:
        """Follow epsilons. A path through more arcs than there are states is a negative cycle."""
        fst, frontier = self._fst, self.frontier
        pending = deque([(place, 0) for place in frontier if 0 in fst[place[0]]])
        while pending:
            place, depth = pending.popleft()
            for new in self._take(fst[place[0]][0], place[1], frontier[place], frontier):
                if 0 in fst[new[0]] and depth <= len(frontier):
                    pending.append((new, depth + 1))

    def _take(
        self,
        arcs: Iterable[IndexedArc],
        count: int,
        token: tuple[float, Backpointer],
        reached: Frontier,
    ) -> list[tuple[Any, int]]:
        """Gives the places that became cheaper to reach."""
        improved = []
        for word, cost, target, number in arcs:
            if self._is_free:
                word = 0
            elif word and word != self._words[count]:
                continue
            place, cost = (target, count + 1 if word else count), token[0] + cost
            if place not in reached or cost < reached[place][0] - _IMPROVEMENT:
                reached[place] = cost, (number, token[1])
                improved.append(place)
        return improved


def backtrace(backpointer: Backpointer) -> list[int]:
    """The numbers of a path's arcs, first to last."""
    arcs = []
    while backpointer:
        number, backpointer = backpointer
        arcs.append(number)
    return arcs[::-1]
