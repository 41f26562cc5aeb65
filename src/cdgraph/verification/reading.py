"""Reading input labels one by one, keeping the cheapest way into every state."""

import math
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

from cdgraph.fst.flat import FlatFst

Step = tuple[int, float, Any, int]
"""An arc: the label on its other side, its cost, its target and its number."""

Trail = tuple[int, "Trail"] | None
"""Arc numbers as a linked list, last first."""

Frontier = dict[tuple[Any, int], tuple[float, Trail]]
"""The cheapest way to each state with each number of words written."""

_IMPROVEMENT = 1e-6


class Machine(Protocol):
    """A transducer whose arcs are looked up by state and label."""

    @property
    def start(self) -> Any: ...

    def __getitem__(self, state: Any, /) -> Mapping[int, Sequence[Step]]: ...

    def final(self, state: Any) -> float: ...


class Indexed(dict[int, dict[int, list[Step]]]):
    """An FST as a `Machine`, by the labels on one side. A state is indexed when it is first met."""

    def __init__(self, fst: FlatFst, *, by_output: bool = False) -> None:
        self.fst, self.start, self._by_output = fst, fst.start, by_output

    def __missing__(self, state: int) -> dict[int, list[Step]]:
        index = self[state] = {}
        arcs = enumerate(self.fst.arcs_of(state).tolist(), int(self.fst.offsets[state]))
        for number, (label, other, cost, target) in arcs:
            if self._by_output:
                label, other = other, label
            if cost < math.inf:
                index.setdefault(label, []).append((other, cost, target, number))
        return index

    def final(self, state: int) -> float:
        return float(self.fst.finals[state])


class Reading:
    """All paths of a machine that read the labels so far, and write the start of `words`."""

    def __init__(self, machine: Machine, words: Sequence[int] = (), *, start: Any = None) -> None:
        self._machine, self._words = machine, [*words, None]
        self.frontier: Frontier = {(machine.start if start is None else start, 0): (0.0, None)}
        self._close()

    def read(self, label: int) -> bool:
        """Go on by one label. If no path can, stay and return False."""
        reached: Frontier = {}
        for place, way in self.frontier.items():
            if steps := self._machine[place[0]].get(label):
                self._take(steps, place[1], way, reached)
        if reached:
            self.frontier = reached
            self._close()
        return bool(reached)

    def labels(self) -> set[int]:
        """What an arc of some state in the frontier reads."""
        return set().union(*[self._machine[state] for state, _ in self.frontier]) - {0}

    def loops(self) -> set[int]:
        """Those of `labels` that a self-loop reads."""
        return {
            label
            for state, _ in self.frontier
            for label, steps in self._machine[state].items()
            if label and steps[0][2] == state
        }

    def nearest(self) -> Any:
        """The state that is cheapest to reach."""
        return min(self.frontier, key=lambda place: self.frontier[place][0])[0]

    def may_end(self) -> bool:
        return any(self._machine.final(state) < math.inf for state, _ in self.frontier)

    def ending(self) -> tuple[float, Trail]:
        """The cheapest path that has written all the words and may end. It is infinite if none."""
        ends = [
            (cost + self._machine.final(state), trail)
            for (state, count), (cost, trail) in self.frontier.items()
            if self._words[count] is None
        ]
        return min(ends, key=lambda end: end[0], default=(math.inf, None))

    def _close(self) -> None:
        """Follow epsilons. A way through more arcs than there are states is a negative cycle."""
        machine, frontier = self._machine, self.frontier
        pending = deque([(place, 0) for place in frontier if 0 in machine[place[0]]])
        while pending:
            place, depth = pending.popleft()
            for new in self._take(machine[place[0]][0], place[1], frontier[place], frontier):
                if 0 in machine[new[0]] and depth <= len(frontier):
                    pending.append((new, depth + 1))

    def _take(
        self, steps: Iterable[Step], count: int, way: tuple[float, Trail], reached: Frontier
    ) -> list[tuple[Any, int]]:
        """Gives the places that became cheaper to reach."""
        improved = []
        for word, cost, target, number in steps:
            if word and word != self._words[count]:
                continue
            place, cost = (target, count + 1 if word else count), way[0] + cost
            if place not in reached or cost < reached[place][0] - _IMPROVEMENT:
                reached[place] = cost, (number, way[1])
                improved.append(place)
        return improved


def arcs_of(trail: Trail) -> list[int]:
    """The numbers of a path's arcs, first to last."""
    arcs = []
    while trail:
        number, trail = trail
        arcs.append(number)
    return arcs[::-1]
