"""C∘L, made by walking L. C is never built.

A state of C∘L is a row: a state of L, a queue, and the last few phones. The queue lists the
HMM segments that are still to be emitted, each as what is left of the tree. A segment goes out as
soon as no question about it is open, which is often before its right neighbour is known.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Matrix
from cdgraph.base.kernel import helper, kernel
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

    The others are numbered from `base`.
    """

    states: InternTable
    settled: Ints
    base: int
    row: Ints  # the state in the making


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
    while number < size(walk.states):
        _load(walk, number)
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
            _load(walk, number)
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
    for item in walk.row:
        put(walk.states, item)
    number = intern(walk.states)
    fresh = number - len(walk.settled)
    add_arc(
        out, segment, word_end, weight, walk.base + fresh if fresh >= 0 else walk.settled[number]
    )


@helper
def _load(walk: Walk, number: int) -> None:
    for i in range(len(walk.row)):
        walk.row[i] = walk.states.data[len(walk.row) * number + i]
