"""What a graph should read for one sentence, worked out phone by phone as it is asked for."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from cdgraph.fst.flat import FlatFst, Ints
from cdgraph.fst.shortest_path import IndexedArc
from cdgraph.verification.language import Lattice, Node
from cdgraph.verification.reference.phones import END, ENTRY, EXIT, START, HmmArc

Fragment = dict[int, list[HmmArc]]
"""A small acceptor of frames: the moves out of each of its states."""

_STRIDE = 1 << 32


class LabelExpander(Protocol):
    """How phones turn into a graph's input labels. A phone is an input label of L."""

    @property
    def reach(self) -> tuple[int, int]:
        """How many phones to the left and to the right matter."""

    @property
    def num_labels(self) -> int:
        """The highest input label."""

    @property
    def num_speakers(self) -> int: ...

    def fragment(self, window: tuple[int, ...], speaker: int) -> Fragment:
        """The frames of the phone at the centre. If that is `START`, those before the first."""

    def alike(self, position: int) -> Ints:
        """For each phone, one that does as well at this position in a window and all before it.

        Here and in `segments`, phone 0 stands for `START`, and one after the last for `END`.
        """

    def segments(self, windows: np.ndarray, speakers: np.ndarray) -> tuple[Ints, list[Fragment]]:
        """For each window, a row of the parts of its centre's frames: from 1, and 0 for none."""

    def label_name(self, label: int) -> str: ...

    def phone_name(self, phone: int) -> str: ...

    def suspects(self, graph: FlatFst) -> Ints:
        """Arcs that look wrong beside their neighbours, and so are worth a path of their own."""


class _Boundary(NamedTuple):
    """A place between two phones. The lattice is followed ahead of the frames, by the reach."""

    speaker: int
    node: Node | int  # past the end of the lattice, how many more `END`s are to come
    memory: tuple[int, ...]
    counts: tuple[int, ...]  # for the phones from the centre on, how many words had begun


class _Phone(NamedTuple):
    fragment: Fragment
    after: int  # the state that its exit leads to
    phone: int
    num_words: int


class SentenceAcceptor(dict[int, dict[int, list[IndexedArc]]]):
    """An acceptor of the input labels of a sentence, as an `ArcLookup`.

    It is made of boundaries and phones. State `s` of part `p` has the number `p * _STRIDE + s`.
    """

    start = 0

    def __init__(self, lattice: Lattice, expander: LabelExpander) -> None:
        self._lattice, self._expander = lattice, expander
        self._parts: list[_Boundary | _Phone | None] = [None]
        self._boundaries: dict[_Boundary, int] = {}
        left, right = expander.reach
        starts = [
            _Boundary(speaker, lattice.start, (START,) * (left + right), (0,) * right)
            for speaker in range(expander.num_speakers if lattice.arcs else 0)
        ]
        self[self.start] = {0: [(0, 0.0, self._state_of(boundary), 0) for boundary in starts]}

    def __missing__(self, state: int) -> dict[int, list[IndexedArc]]:
        index = self[state] = {}
        part, own = self._parts[state // _STRIDE], state % _STRIDE
        if isinstance(part, _Phone):
            for _, target, label, cost in part.fragment[own]:
                target = part.after if target == EXIT else state - own + target
                index.setdefault(label, []).append((0, cost, target, 0))
        elif part:
            index[0] = [(0, cost, target, 0) for cost, target in self._onward(part)]
        return index

    def final(self, state: int) -> float:
        part = self._parts[state // _STRIDE]
        return 0.0 if isinstance(part, _Boundary) and part.node == 0 else math.inf

    def place(self, states: Iterable[int], sentence: Sequence[str]) -> str:
        """In words, the phone that the first of these states to be inside one belongs to."""
        parts = (self._parts[state // _STRIDE] for state in states)
        part = next((part for part in parts if isinstance(part, _Phone)), None)
        if part is None or part.phone == END:
            return "after the last phone"
        if part.phone == START:
            return "before the first phone"
        count = part.num_words
        near = f"near word {count}, {sentence[count - 1]!r}" if count else "before the first word"
        return f"in the phone {self._expander.phone_name(part.phone)} {near}"

    def _onward(self, boundary: _Boundary) -> Iterator[tuple[float, int]]:
        """Each arc of the lattice fills the window, and leads into the phone at its centre."""
        speaker, node, memory, counts = boundary
        left, right = self._expander.reach
        arcs: list[tuple[int, float, Node | int]]
        if isinstance(node, int):
            arcs = [(END, 0.0, node - 1)] if node else []
        else:
            arcs = list(self._lattice.arcs[node])
            if node in self._lattice.finals:
                arcs.append((END, self._lattice.finals[node], right))
        for phone, cost, target in arcs:
            if phone == 0:
                yield cost, self._state_of(_Boundary(speaker, target, memory, counts))
                continue
            window, begun = (*memory, phone), (*counts, 0 if isinstance(target, int) else target[2])
            state = self._state_of(_Boundary(speaker, target, window[1:], begun[1:]))
            fragment = self._expander.fragment(window, speaker)
            yield cost, self._add(_Phone(fragment, state, window[left], begun[0])) + ENTRY

    def _state_of(self, boundary: _Boundary) -> int:
        if boundary not in self._boundaries:
            self._boundaries[boundary] = self._add(boundary)
        return self._boundaries[boundary]

    def _add(self, part: _Boundary | _Phone) -> int:
        self._parts.append(part)
        return (len(self._parts) - 1) * _STRIDE


def as_fragment(moves: Iterable[HmmArc]) -> Fragment:
    """An epsilon to an inner state is replaced by that state's moves, which is quicker to read."""
    plain: Fragment = defaultdict(list)
    for move in moves:
        if move.cost < math.inf:
            plain[move.source].append(move)
    fragment: Fragment = defaultdict(list)
    for move in [move for own in plain.values() for move in own]:
        if move.label or move.target == EXIT:
            fragment[move.source].append(move)
        else:
            onward = plain[move.target]
            fragment[move.source] += [m._replace(cost=move.cost + m.cost) for m in onward]
    return fragment
