"""Random paths through an FST, steered towards the arcs that have not been seen yet."""

import random
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cdgraph.fst.flat import FlatFst, Ints, arcs_leaving, offsets_of

SEED, UNREACHED = -1, -2

_CANDIDATES = 8
"""How many of a state's arcs are looked at, in search of an unseen one."""


class _Direction:
    """Following arcs forwards or backwards: arc `a` leads from `sources[a]` to `targets[a]`."""

    def __init__(self, sources: Ints, targets: Ints, num_states: int, *, is_sorted: bool) -> None:
        self.targets = targets
        self.offsets = offsets_of(np.bincount(sources, minlength=num_states))
        self._order = None if is_sorted else _order_of(sources)

    def backpointers(self, seeds: Ints) -> Ints:
        """For each state, the arc by which a breadth-first search from `seeds` comes to it."""
        backpointers = np.full(len(self.offsets) - 1, UNREACHED, np.int32)
        backpointers[seeds] = SEED
        while len(seeds):
            arcs = arcs_leaving(self.offsets, seeds)
            arcs = arcs if self._order is None else self._order[arcs]
            arcs = arcs[backpointers[self.targets[arcs]] == UNREACHED]
            reached = self.targets[arcs]
            backpointers[reached] = arcs
            seeds = reached[backpointers[reached] == arcs]
        return backpointers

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
        self._from_start = self._forwards.backpointers(np.array([fst.start], np.int32))
        self._to_end = self._backwards.backpointers(
            np.flatnonzero(fst.finals < np.inf).astype("i4")
        )
        self.is_reached, self.can_end = self._from_start != UNREACHED, self._to_end != UNREACHED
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
        after = self._walk(self._forwards.targets[arc], self._forwards, self._to_end, taken)
        return [*reversed(before), arc, *after]

    def some_path_to(self, state: int) -> list[int]:
        return self._walk(state, self._backwards, self._from_start, set())[::-1]

    def some_path_from(self, state: int) -> list[int]:
        return self._walk(state, self._forwards, self._to_end, set())

    def up_to(self, state: int) -> list[int]:
        """The arcs of a shortest path from the start to `state`."""
        return list(self._backtrace(state, self._backwards, self._from_start))[::-1]

    def on_from(self, state: int) -> list[int]:
        """The arcs of a shortest path from `state` to an end."""
        return list(self._backtrace(state, self._forwards, self._to_end))

    def _walk(
        self, state: int, direction: _Direction, backpointers: Ints, taken: set[int]
    ) -> list[int]:
        """Wander along unseen arcs, self-loops first, and then take the shortest path."""
        path, targets, detour = list[int](), direction.targets, self._rng.randint(0, self._detour)
        while len(path) < self._most:
            arcs = [
                a
                for a in direction.some_arcs(state, self._rng)
                if backpointers[targets[a]] != UNREACHED
            ]
            if fresh := [a for a in arcs if not self.seen[a] and a not in taken]:
                arc = next((a for a in fresh if targets[a] == state), fresh[0])
            elif detour and (onward := [a for a in arcs if targets[a] != state]):
                arc, detour = onward[0], detour - 1
            else:
                break
            path.append(arc)
            taken.add(arc)
            state = targets[arc]
        return [*path, *self._backtrace(state, direction, backpointers)]

    @staticmethod
    def _backtrace(state: int, direction: _Direction, backpointers: Ints) -> Iterator[int]:
        while (arc := int(backpointers[state])) != SEED:
            yield arc
            state = direction.targets[arc]


def _order_of(states: Ints) -> Ints:
    """A stable argsort. Sorting keys that hold the index is several times faster."""
    keys = states.astype(np.int64) << 32
    keys |= np.arange(len(keys), dtype=np.int32)
    keys.sort()
    return keys.astype(np.int32)
