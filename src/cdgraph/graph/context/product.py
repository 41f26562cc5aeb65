"""C∘L, made by walking L. C is never built.

A state of C∘L is a row: a state of L, a queue, and the last few phones. The queue lists the
HMM segments that are still to be emitted, each as what is left of the tree. A segment goes out as
soon as no question about it is open, which is often before its right neighbour is known.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Longs, Matrix
from cdgraph.base.kernel import CapacityError, helper, kernel
from cdgraph.fst.buffers import FstBuilder, InternTable, add_arc, end_state, intern, put, size
from cdgraph.fst.flat import FlatFst, Ints
from cdgraph.graph.context.diagrams import HEAD, NIL, TAIL, Diagrams, Tests, field, join, recall

PLACE, QUEUE, HISTORY = range(3)
"""The columns of a state. `HISTORY` is the left neighbour's view; older ones follow it."""
ENDED = -1
"""In the place of a state of L, once the utterance is over."""

SEGMENTS, AHEAD, BEHIND = range(3)
"""The columns of `Alphabet.labels`."""
NOTHING = -1
_FEW = 4


class Alphabet(NamedTuple):
    """What the input labels of L mean.

    A label has its list of `SEGMENTS`, and the views that the phones before and after it have of
    it: `AHEAD` and `BEHIND`. A label with only `AHEAD` announces the next phone. One with nothing
    is read as epsilon.

    A view is a row of codes. Its last column is the view from one phone further to the right.
    """

    labels: Matrix[Ints]
    views: Matrix[Ints]
    edge: Ints  # as a label: what lies beyond the utterance
    left: int
    right: int


class Walk(NamedTuple):
    """The states found so far. The first few may be `settled`: they exist already, elsewhere.

    The others are numbered from `base`. Nearly every state of L is the place of a few states only,
    which are found without hashing, and so in the order in which L lies in memory.
    """

    rows: Matrix[Ints]
    size: Longs
    settled: Ints
    base: int
    row: Ints  # the state in the making
    by_place: Matrix[Ints]  # the first states there, each + 1
    others: InternTable
    of_other: Ints

    @classmethod
    def of(cls, lexicon: FlatFst, states: Ints, settled: Ints, base: int, capacity: int) -> "Walk":
        """A walk that has found the distinct `states`, with `capacity` for more."""
        most, width = len(states) + capacity, states.shape[1]
        by_place = np.zeros((lexicon.num_states + 1, _FEW), np.int32)
        others = InternTable.empty(most, width), np.empty(most, np.int32)
        rows, row = np.empty((most, width), np.int32), np.empty(width, np.int32)
        walk = cls(rows, np.zeros(1, np.int64), settled, base, row, by_place, *others)
        _add_states(walk, np.ascontiguousarray(states, np.int32))
        return walk


@kernel
def _add_states(walk: Walk, states: Matrix[Ints]) -> None:
    for number in range(len(states)):
        _copy(states[number], walk.row)
        _number(walk)


@kernel
def walk_lexicon(
    lexicon: FlatFst,
    alphabet: Alphabet,
    diagrams: Diagrams,
    tests: Tests,
    walk: Walk,
    out: FstBuilder,
) -> None:
    """Expand each state of `walk` that is not settled, and those that this finds.

    The input label of a segment is its node in `diagrams`. Word-end labels pass through.
    """
    row, number = walk.row, len(walk.settled)
    while number < walk.size[0]:
        _copy(walk.rows[number], row)
        place, first, last = row[PLACE], 0, 0
        final = 0.0 if place == ENDED and row[QUEUE] == NIL else np.inf
        if _is_ready(diagrams, row[QUEUE]):
            _emit(diagrams, walk, 0, 0.0, out)
        elif place != ENDED:
            first, last = lexicon.offsets[place], lexicon.offsets[place + 1]
            if lexicon.finals[place] < np.inf:
                _end_utterance(alphabet, diagrams, tests, row)
                _emit(diagrams, walk, 0, lexicon.finals[place], out)
        for arc in lexicon.arcs[first:last]:
            _copy(walk.rows[number], row)
            row[PLACE] = arc.target
            _read(alphabet, diagrams, tests, alphabet.labels[arc.ilabel], row)
            _emit(diagrams, walk, arc.olabel, arc.weight, out)
        end_state(out, final)
        number += 1


@helper
def _read(alphabet: Alphabet, diagrams: Diagrams, tests: Tests, label: Ints, row: Ints) -> None:
    """The next phone answers the queue's questions about it, then joins the queue."""
    views, segments = alphabet.views, label[SEGMENTS]
    if label[AHEAD] != NOTHING:
        row[QUEUE] = recall(
            diagrams, tests, row[QUEUE], 1, views, label[AHEAD], segments != NOTHING
        )
    if segments != NOTHING:
        for age in range(alphabet.left - 1, -1, -1):
            segments = recall(diagrams, tests, segments, -1 - age, views, row[HISTORY + age], False)
            row[HISTORY + age] = views[row[HISTORY + age - 1], -1] if age else label[BEHIND]
        row[QUEUE] = join(diagrams, row[QUEUE], segments)


@helper
def _end_utterance(alphabet: Alphabet, diagrams: Diagrams, tests: Tests, row: Ints) -> None:
    for _ in range(alphabet.right):
        row[QUEUE] = recall(
            diagrams, tests, row[QUEUE], 1, alphabet.views, alphabet.edge[AHEAD], True
        )
    row[PLACE] = ENDED
    for age in range(alphabet.left):
        row[HISTORY + age] = 0


@helper
def _is_ready(diagrams: Diagrams, queue: int) -> bool:
    return queue != NIL and not diagrams.asks[field(diagrams, queue, HEAD)]


@helper
def _emit(diagrams: Diagrams, walk: Walk, word_end: int, weight: float, out: FstBuilder) -> None:
    """Add an arc to the state in the making, with the queue's first segment if that is ready."""
    segment, queue = 0, walk.row[QUEUE]
    if _is_ready(diagrams, queue):
        segment, walk.row[QUEUE] = field(diagrams, queue, HEAD), field(diagrams, queue, TAIL)
    number = _number(walk)
    fresh = number - len(walk.settled)
    add_arc(
        out, segment, word_end, weight, walk.base + fresh if fresh >= 0 else walk.settled[number]
    )


@helper
def _number(walk: Walk) -> int:
    """The number of the state in the making, which may be new."""
    row, count = walk.row, walk.size[0]
    firsts = walk.by_place[row[PLACE] - ENDED]
    for i in range(_FEW):
        if firsts[i] == 0:
            firsts[i] = count + 1
            return _append(walk)
        same = True
        for column in range(QUEUE, len(row)):
            same &= walk.rows[firsts[i] - 1, column] == row[column]
        if same:
            return firsts[i] - 1
    for item in row:
        put(walk.others, item)
    known = size(walk.others)
    other = intern(walk.others)
    if other == known:
        walk.of_other[other] = _append(walk)
    return walk.of_other[other]


@helper
def _append(walk: Walk) -> int:
    number = walk.size[0]
    if number == len(walk.rows):
        raise CapacityError
    _copy(walk.row, walk.rows[number])
    walk.size[0] = number + 1
    return number


@helper
def _copy(source: Ints, target: Ints) -> None:
    for i in range(len(source)):
        target[i] = source[i]
