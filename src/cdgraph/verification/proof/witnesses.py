"""From a path without a match to whole paths that may show a fault. No proof rests on this."""

import random
from collections.abc import Iterator
from itertools import islice

import numpy as np

from cdgraph.base.arrays import Bools
from cdgraph.fst.flat import Arcs
from cdgraph.verification.proof.hints import END_BIT, FIRST_WORD, MARK, RARE
from cdgraph.verification.proof.inclusion import Hinted
from cdgraph.verification.walks import Walker

_VARIATIONS = 100
"""How many paths like an unmatched one are tried, in search of one that no other path hides."""
_FEW_ARCS = 16


def variations(side: Hinted, path: list[int]) -> Iterator[list[int]]:
    """Whole paths: the one that begins with `path`, and then others that share a part of it."""
    fst, rng = side.fst, random.Random(0)
    states = [fst.start, *fst.arcs["target"][path].tolist()]
    if (ending := _ending(side, states[-1])) is None:
        return
    yield path + ending
    for turn in islice(_turns(side, path, states), _VARIATIONS):
        if (ending := _ending(side, int(fst.arcs["target"][turn[-1]]))) is not None:
            yield turn + ending
    walker = Walker(fst, rng, detour=12, most=40)
    for trial in range(_VARIATIONS):
        first = rng.randint(0, len(path))
        last = rng.randint(first, len(path)) if trial % 2 else len(path)
        before = walker.some_path_to(states[first])
        yield before + path[first:last] + walker.some_path_from(states[last])


def _turns(side: Hinted, path: list[int], states: list[int]) -> Iterator[list[int]]:
    """Paths that leave `path` near its end, where a wrong arc may have spoilt a hint.

    An arc beside an epsilon can make that look like back-off. And one that leads to back-off hides
    the true back-off of the states before it, from which it can therefore be tracked down.
    """
    fst = side.fst
    for place in reversed(range(len(path))):
        first, arcs = int(fst.offsets[states[place]]), fst.arcs_of(states[place])
        is_astray = _nears_back_off(side, arcs)
        for arc in np.flatnonzero(is_astray | (len(arcs) <= _FEW_ARCS)).tolist():
            if first + arc != path[place]:
                onward = _to_back_off(side, int(arcs["target"][arc])) if is_astray[arc] else []
                yield [*path[:place], first + arc, *onward]


def _nears_back_off(side: Hinted, arcs: Arcs) -> Bools:
    is_ahead = side.ahead[arcs["target"]] & (1 << MARK | 1 << RARE) != 0
    return np.where(arcs["olabel"], arcs["olabel"] < FIRST_WORD, is_ahead)


def _to_back_off(side: Hinted, state: int) -> list[int]:
    """Arcs from `state` up to a mark or the rare word, if one can come next."""
    fst, stack, seen = side.fst, [(state, list[int]())], {state}
    while stack:
        state, path = stack.pop()
        arcs = fst.arcs_of(state)
        for place in np.flatnonzero(_nears_back_off(side, arcs)).tolist():
            longer = [*path, int(fst.offsets[state]) + place]
            if arcs["olabel"][place]:
                return longer
            if (target := int(arcs["target"][place])) not in seen:
                seen.add(target)
                stack.append((target, longer))
    return []


def _ending(side: Hinted, state: int) -> list[int] | None:
    """Arcs from `state` to an end, depth first, with as few more words as are easily had."""
    fst, stack, seen = side.fst, [(state, list[int]())], {state}
    while stack:
        state, path = stack.pop()
        if fst.finals[state] < np.inf:
            return path
        arcs = fst.arcs_of(state)
        nearness = (side.ahead[arcs["target"]] & END_BIT) * (1 + (arcs["olabel"] <= MARK))
        for place in np.argsort(nearness, kind="stable").tolist():
            if (target := int(arcs["target"][place])) not in seen:
                seen.add(target)
                stack.append((target, [*path, int(fst.offsets[state]) + place]))
    return None
