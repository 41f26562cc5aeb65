"""Composition, with or without an epsilon filter and lookahead."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from cdgraph.teaching.algorithms.machine import EPSILON, Arc, BreadthFirst, Machine

END = " end"
"""Stands among the labels that may come next, where a path may end."""


class Pair(NamedTuple):
    left: int
    right: int
    is_held: bool = False
    """The filter's state: the right side has moved alone, so the left may not before a match."""


class Move(NamedTuple):
    """The arc that each side takes, or None for a side that stays where it is."""

    left: int | None
    right: int | None


Composition = BreadthFirst[Pair, Move]


def compose(
    left: Machine, right: Machine, *, filtered: bool = True, lookahead: bool = False
) -> Composition:
    """The machine that feeds what `left` writes to `right`.

    Without the filter, a pair of paths gives one path for each way to interleave their epsilons.
    Without lookahead, the search also enters pairs whose sides cannot agree on the next label.
    """
    search: Composition = BreadthFirst(Pair(0, 0))
    for pair in search:
        if pair.left in left.finals and pair.right in right.finals:
            search.set_final(left.finals[pair.left] + right.finals[pair.right])
        for move in _moves(left, right, pair):
            is_held = _filter(left, pair, move) if filtered else False
            if is_held is None:
                search.note("barred", move)
                continue
            a, b = taken(left, right, pair, move)
            target = Pair(a.target, b.target, is_held)
            if lookahead and not _can_agree(left, right, target):
                search.note("foreseen", move)
            else:
                search.add_arc(a.input, b.output, a.weight + b.weight, target, move)
    return search


def taken(left: Machine, right: Machine, pair: Pair, move: Move) -> tuple[Arc, Arc]:
    """The two arcs of a move. To stay is to take a free loop of epsilons."""

    def arc(machine: Machine, index: int | None, state: int) -> Arc:
        return Arc(state, EPSILON, EPSILON, 0.0, state) if index is None else machine.arcs[index]

    return arc(left, move.left, pair.left), arc(right, move.right, pair.right)


def _moves(left: Machine, right: Machine, pair: Pair) -> Iterator[Move]:
    lefts, rights = left.leaving(pair.left), right.leaving(pair.right)
    yield from (Move(i, None) for i, a in lefts if a.output == EPSILON)
    yield from (Move(i, j) for i, a in lefts for j, b in rights if a.output == b.input)
    yield from (Move(None, j) for j, b in rights if b.input == EPSILON)


def _filter(left: Machine, pair: Pair, move: Move) -> bool | None:
    """The sequence filter: between two matches, the left side's epsilons come before the right's.

    Gives the filter's next state, or None if the move is barred.
    """
    if move.right is None:
        return None if pair.is_held else False
    if move.left is not None:
        return None if left.arcs[move.left].output == EPSILON else False
    outputs = {arc.output for _, arc in left.leaving(pair.left)}
    if outputs <= {EPSILON} and pair.left not in left.finals:
        return None  # the left side has to move alone first
    return EPSILON in outputs


def _can_agree(left: Machine, right: Machine, pair: Pair) -> bool:
    written = next_labels(left, pair.left, "output", skipping=not pair.is_held)
    return not written.isdisjoint(next_labels(right, pair.right, "input"))


def next_labels(
    machine: Machine, state: int, side: Literal["input", "output"], *, skipping: bool = True
) -> set[str]:
    """The labels that can come next on one side, `skipping` any epsilons, and END if it can."""
    labels, reached = set(), [state]
    for source in reached:
        if source in machine.finals:
            labels.add(END)
        for _, arc in machine.leaving(source):
            if label := getattr(arc, side):
                labels.add(label)
            elif skipping and arc.target not in reached:
                reached.append(arc.target)
    return labels
