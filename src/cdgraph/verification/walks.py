"""Random paths through an FST, steered towards the arcs that have not been seen yet."""

import random
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cdgraph.fst.flat import FlatFst, Ints, offsets_of

THERE, NO_WAY = -1, -2

_CANDIDATES = 8
"""How many of a state's arcs are looked at, in search of an unseen one."""


class _Direction:
    """Following arcs forwards or backwards: arc `a` leads from `heres[a]` to `theres[a]`."""

    def __init__(self, heres: Ints, theres: Ints, num_states: int, *, is_sorted: bool) -> None:
        self.theres = theres
        self.offsets = offsets_of(np.bincount(heres, minlength=num_states))
        self._order = None if is_sorted else _order_of(heres)

    def arcs_at(self, places: Ints) -> Ints:
        return places if self._order is None else self._order[places]

    def ways_back(self, seeds: Ints) -> Ints:
        """For each state, the arc by which a breadth-first search from `seeds` comes to it."""
        ways = np.full(len(self.offsets) - 1, NO_WAY, np.int32)
        ways[seeds] = THERE
        while len(seeds):
            counts = self.offsets[seeds + 1] - self.offsets[seeds]
            shifts = np.repeat(self.offsets[seeds] - offsets_of(counts)[:-1], counts)
            arcs = self.arcs_at(shifts + np.arange(len(shifts), dtype=np.int32))
            arcs = arcs[ways[self.theres[arcs]] == NO_WAY]
            reached = self.theres[arcs]
            ways[reached] = arcs
            seeds = reached[ways[reached] == arcs]
        return ways

    def some_arcs(self, state: int, rng: random.Random) -> list[int]:
        places = range(self.offsets[state], self.offsets[state + 1])
        chosen = rng.sample(places, min(len(places), _CANDIDATES))
        return chosen if self._order is None else self._order[chosen].tolist()


class Walker:
    """Makes paths from the start to a final state. Its user flags arcs as `seen`.

    On either side of the arc that it is meant for, a path wanders for at most `most` arcs, of which
    at most `detour` have been seen.
    """

    def __init__(self, fst: FlatFst, rng: random.Random, *, detour: int, most: int) -> None:
        self.fst, self._rng, self._detour, self._most = fst, rng, detour, most
        self.sources, targets = fst.sources(), np.ascontiguousarray(fst.arcs["target"])
        self._forwards = _Direction(self.sources, targets, fst.num_states, is_sorted=True)
        self._backwards = _Direction(targets, self.sources, fst.num_states, is_sorted=False)
        self._from_start = self._forwards.ways_back(np.array([fst.start], np.int32))
        self._to_end = self._backwards.ways_back(np.flatnonzero(fst.finals < np.inf).astype("i4"))
        self.is_reached, self.can_end = self._from_start != NO_WAY, self._to_end != NO_WAY
        self.is_useful: NDArray[np.bool_] = self.is_reached[self.sources] & self.can_end[targets]
        self.seen = np.zeros(fst.num_arcs, bool)

    def unseen(self) -> Iterator[int]:
        """In random order, each arc that is still unseen when its turn comes."""
        arcs = np.flatnonzero(self.is_useful & ~self.seen)
        while len(arcs):
            pick = self._rng.randrange(len(arcs))
            arc, arcs[pick], arcs = int(arcs[pick]), arcs[-1], arcs[:-1]
            if not self.seen[arc]:
                yield arc

    def goals(self) -> Iterator[int]:
        """Arcs to make paths through, without end: the unseen ones, and then any."""
        yield from self.unseen()
        useful = np.flatnonzero(self.is_useful)
        while len(useful):
            yield int(useful[self._rng.randrange(len(useful))])

    def through(self, arc: int) -> list[int]:
        """The arcs of a path through `arc`."""
        taken = {arc}
        before = self._walk(self.sources[arc], self._backwards, self._from_start, taken)
        after = self._walk(self._forwards.theres[arc], self._forwards, self._to_end, taken)
        return [*reversed(before), arc, *after]

    def up_to(self, state: int) -> list[int]:
        """The arcs of a shortest path from the start to `state`."""
        return list(self._home(state, self._backwards, self._from_start))[::-1]

    def on_from(self, state: int) -> list[int]:
        """The arcs of a shortest path from `state` to an end."""
        return list(self._home(state, self._forwards, self._to_end))

    def _walk(self, state: int, direction: _Direction, ways: Ints, taken: set[int]) -> list[int]:
        """Wander along unseen arcs, self-loops first, and then go the shortest way."""
        path, theres, detour = list[int](), direction.theres, self._rng.randint(0, self._detour)
        while len(path) < self._most:
            arcs = [a for a in direction.some_arcs(state, self._rng) if ways[theres[a]] != NO_WAY]
            if fresh := [a for a in arcs if not self.seen[a] and a not in taken]:
                arc = next((a for a in fresh if theres[a] == state), fresh[0])
            elif detour and (onward := [a for a in arcs if theres[a] != state]):
                arc, detour = onward[0], detour - 1
            else:
                break
            path.append(arc)
            taken.add(arc)
            state = theres[arc]
        return [*path, *self._home(state, direction, ways)]

    @staticmethod
    def _home(state: int, direction: _Direction, ways: Ints) -> Iterator[int]:
        while (arc := int(ways[state])) != THERE:
            yield arc
            state = direction.theres[arc]


def _order_of(states: Ints) -> Ints:
    """A stable argsort. Sorting keys that hold the index is several times faster."""
    keys = states.astype(np.int64) << 32
    keys |= np.arange(len(keys), dtype=np.int32)
    keys.sort()
    return keys.astype(np.int32)
