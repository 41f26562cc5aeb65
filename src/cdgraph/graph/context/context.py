"""C: what a tree makes of a sequence of tagged phones."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from cdgraph.base.jit import in_place_kernel
from cdgraph.fst.buffers import (
    MAX_INDEX,
    Draft,
    NoRoom,
    Table,
    distinct_rows,
    number_rows,
    with_room,
)
from cdgraph.fst.flat import FlatFst, Ints, offsets_of
from cdgraph.fst.templates import Family, Templates, gather_templates
from cdgraph.graph.context.diagrams import (
    HEAD,
    NIL,
    NO,
    PAIR,
    STATE_POSITION,
    TAIL,
    VALUE,
    YES,
    Diagrams,
    Tests,
    add_tree,
    answer,
    node,
)
from cdgraph.graph.context.product import BEHIND, NOTHING, PIECES, Alphabet, Walk, walk_lexicon
from cdgraph.graph.context.questions import Questions
from cdgraph.lexicon.column import Column
from cdgraph.tree.tree import Tree

T = TypeVar("T")


class Pieces(Protocol):
    """H, cut into pieces. Each unit (a phone of the model) is a run of pieces of certain *kinds*.

    A piece is a kind with a tied state for each HMM state that the kind asks the tree about.
    """

    @property
    def kinds(self) -> Sequence[tuple[int, tuple[int, ...]]]:
        """Each kind's unit and HMM states. Sorted by unit, and within a unit in spoken order."""

    def families(self, labels: Ints, kinds: Ints, tied_states: Ints) -> list[Family]:
        """The templates of some pieces."""


class Tables(NamedTuple):
    """All that a `Context` has numbered, so that another can go on from there."""

    nodes: Ints
    views: Ints
    labels: Ints


class Context:
    """Gives tagged phones their labels, and turns an FST over those into one over pieces."""

    def __init__(self, tree: Tree, pieces: Pieces, tables: Tables | None = None) -> None:
        self._pieces, self._questions = pieces, Questions(tree)
        tags, rows = len(self._questions.tags), self._questions.rows
        tables = tables or Tables(
            np.empty((0, 4), np.int32),
            np.empty((0, tags + 1), np.int32),
            np.full((1, 3), NOTHING, np.int32),
        )
        self._views, self._labels = tables.views, tables.labels
        self._diagrams = Diagrams.of(tables.nodes, len(rows) + (1 << 20))
        numbers = np.empty(len(rows), np.int32)
        add_tree(self._diagrams, rows, numbers)
        self._root = int(numbers[-1])
        self._edge = np.append(NOTHING, self._number_views(self._questions.encode({}, 1))).astype(
            "i4"
        )

    @property
    def tables(self) -> Tables:
        return Tables(self._diagrams.nodes.rows(4), self._views, self._labels)

    @property
    def pieces_per_phone(self) -> float:
        kinds = self._pieces.kinds
        return len(kinds) / len({unit for unit, _ in kinds})

    def label(self, tags: Mapping[str, Column], units: Ints, marks: Ints | int = 0) -> Ints:
        """A label for each of some phones: the same for two unless the tree tells them apart.

        A phone's mark keeps it apart too, and can be read off its first piece with `marks`.
        """
        codes = self._questions.encode(tags, len(units))
        phones, which = distinct_rows(
            np.column_stack([codes, units, np.broadcast_to(marks, len(units))])
        )
        kinds = self._pieces.kinds
        own_kinds = offsets_of(np.bincount([unit for unit, _ in kinds], minlength=units.max() + 1))
        own_states = offsets_of([len(states) for _, states in kinds])
        states = self._questions.encode_states([s for _, states in kinds for s in states])
        lists = np.empty(len(phones), np.int32)
        fixed = self._questions.tests, self._root, phones, own_kinds, own_states, states, lists
        self._with_room(lambda: _list_pieces(self._diagrams, *fixed))
        return self._number_labels(np.column_stack([lists, self._number_views(phones[:, :-2])]))[
            which
        ]

    def announcements(self, labels: Ints) -> Ints:
        """For each label, one that tells the phones before it all that they ask, and no more.

        Where many words begin, announcing their first phones keeps the last phones of all other
        words from being spelt out once for each word that the tree knows by name.
        """
        rows = self._labels.copy()
        rows[:, [PIECES, BEHIND]] = NOTHING
        return self._number_labels(rows)[labels]

    def mute_labels(self, count: int) -> Ints:
        """Distinct labels that C reads as epsilon, for disambiguation symbols."""
        rows = np.full((count, 3), NOTHING)
        rows[:, BEHIND] = np.arange(count)
        return self._number_labels(rows)

    def start(self, lexicon: FlatFst) -> Ints:
        """The start state of C∘L, as the only row of a matrix."""
        history, view = [], self._edge[BEHIND]
        for _ in range(self._questions.left):
            history.append(view)
            view = self._views[view, -1]
        return np.array([[lexicon.start, NIL, *history]], np.int32)

    def compose(self, lexicon: FlatFst, most: int = MAX_INDEX) -> FlatFst:
        """C∘L, with pieces as input labels. Raises `NoRoom` if it has over `most` arcs."""
        return self.resume(lexicon, self.start(lexicon), np.empty(0, np.int32), 0, most)[0]

    def resume(
        self, lexicon: FlatFst, states: Ints, settled: Ints, base: int, most: int = MAX_INDEX
    ) -> tuple[FlatFst, Ints]:
        """The part of C∘L that starts at `states`, and the rows of all its own states.

        The first of `states` are not expanded: arcs to them go to the numbers in `settled`. The
        part's own states are numbered from `base`.
        """
        reach = self._questions.left, self._questions.right
        alphabet = Alphabet(self._labels, self._views, self._edge, *reach)

        def attempt(room: int) -> tuple[FlatFst, Ints]:
            walk = Walk(Table.of(states, room), settled, base, states[0].copy())
            draft = Draft.empty(room)
            walk_lexicon(lexicon, alphabet, self._diagrams, self._questions.tests, walk, draft)
            return draft.finished(base), walk.states.rows(states.shape[1])[len(settled) :]

        def patient_attempt(room: int) -> tuple[FlatFst, Ints]:
            return self._with_room(lambda: attempt(room))

        return with_room(patient_attempt, 12 * lexicon.num_arcs + 64, most)

    def templates(self, used: Ints) -> Templates:
        """H for the pieces among `used`."""
        nodes = self.tables.nodes
        labels = np.flatnonzero(np.bincount(used, minlength=1)[1:]).astype(np.int32) + 1
        rest, columns = nodes[labels, TAIL], []
        while (rest != NIL).any():
            columns.append(np.where(rest != NIL, nodes[nodes[rest, HEAD], YES], 0))
            rest = np.where(rest != NIL, nodes[rest, TAIL], NIL)
        tied_states = np.array(columns, np.int32).reshape(len(columns), len(labels)).T
        kinds = nodes[nodes[labels, HEAD], YES]
        return gather_templates(self._pieces.families(labels, kinds, tied_states))

    def marks(self, pieces: Ints) -> Ints:
        """The mark of the phone that each piece begins, or 0."""
        nodes = self.tables.nodes
        return nodes[nodes[pieces, HEAD], NO]

    def _number_views(self, codes: Ints) -> Ints:
        """The columns `AHEAD` and `BEHIND` for some phones."""
        left, right = self._questions.left, self._questions.right
        table = Table.of(self._views, (left + 1) * len(codes))

        def number(positions: range, older: Ints | int) -> Ints:
            seen = self._questions.seen_from(codes, positions)
            return number_rows(table, np.column_stack([seen, np.broadcast_to(older, len(codes))]))

        ahead, behind = number(range(1, right + 1), 0), np.zeros(len(codes), np.int32)
        for age in range(left, 0, -1):
            behind = number(range(-left, 1 - age), behind)
        self._views = table.rows(codes.shape[1] + 1)
        return np.column_stack([ahead, behind])

    def _number_labels(self, rows: np.ndarray) -> Ints:
        table = Table.of(self._labels, len(rows))
        numbers = number_rows(table, rows)
        self._labels = table.rows(3)
        return numbers

    def _with_room(self, work: Callable[[], T]) -> T:
        """Do some work, with a bigger table of diagrams each time that it fills up."""
        while True:
            try:
                return work()
            except NoRoom:
                room = len(self._diagrams.asks)
                if max(self._diagrams.nodes.size, self._diagrams.answers.size) < room:
                    raise
                self._diagrams = Diagrams.of(self.tables.nodes, 4 * room)


@in_place_kernel
def _list_pieces(
    diagrams: Diagrams,
    tests: Tests,
    root: int,
    phones: Ints,
    own_kinds: Ints,
    own_states: Ints,
    states: Ints,
    lists: Ints,
) -> None:
    """A phone is its codes, its unit and its mark. A piece is a list: its kind, then its trees."""
    for i in range(len(phones)):
        unit, mark, pieces = phones[i, -2], phones[i, -1], NIL
        tree = answer(diagrams, tests, root, 0, phones[i], False)
        for kind in range(own_kinds[unit + 1] - 1, own_kinds[unit] - 1, -1):
            trees = NIL
            for state in range(own_states[kind + 1] - 1, own_states[kind] - 1, -1):
                own = answer(diagrams, tests, tree, STATE_POSITION, states[state], False)
                trees = node(diagrams, PAIR, 0, own, trees)
            name = node(diagrams, VALUE, 0, kind, mark if kind == own_kinds[unit] else 0)
            pieces = node(diagrams, PAIR, 0, node(diagrams, PAIR, 0, name, trees), pieces)
        lists[i] = pieces
