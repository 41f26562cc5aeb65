"""A tree's questions as integers. Values that no question tells apart get one code."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from cdgraph.base.errors import CdgraphError
from cdgraph.fst.flat import Ints
from cdgraph.graph.context.diagrams import MAX_REACH, STATE_POSITION, VALUE, Tests
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.tree.tree import LEAF, STATE, Feature, Tree


class EncodedQuestions:
    """The tests of a tree, and the tree itself as rows for `add_tree`, with the root last.

    A phone is a row of codes, one for each of `tags`. Code 0 is any value that no test names.
    """

    def __init__(self, tree: Tree) -> None:
        self.left, self.right = tree.reach
        if max(tree.reach) > MAX_REACH:
            raise CdgraphError(
                f"the tree asks about a phone {max(tree.reach)} places away",
                f"Keep to {MAX_REACH} on either side.",
            )
        numbers: dict[tuple[Feature, frozenset[str]], int] = {}
        self.rows = _rows(tree, numbers)
        self.tags = sorted({STATE.tag, *(feature.tag for feature, _ in numbers)})
        self._codes: list[dict[str, int]] = []
        self._members: list[np.ndarray] = []  # by tag: a row for each test, a column for each code
        self._positions: list[np.ndarray] = []
        tags, offsets = np.empty(len(numbers), np.int32), np.empty(len(numbers), np.int64)
        for index, tag in enumerate(self.tags):
            asked = [key for key in numbers if key[0].tag == tag]
            named = sorted(frozenset().union(*(values for _, values in asked)))
            codes = {value: code for code, value in enumerate(named, 1)}
            members = np.zeros((len(asked), len(codes) + 1), bool)
            for row, (_, values) in zip(members, asked, strict=True):
                row[list(map(codes.__getitem__, values))] = True
            own = [numbers[key] for key in asked]
            before = sum(earlier.size for earlier in self._members)
            tags[own], offsets[own] = index, before + members.shape[1] * np.arange(len(own))
            self._codes.append(codes)
            self._members.append(members)
            self._positions.append(np.array([_position(feature) for feature, _ in asked], int))
        self.tests = Tests(tags, offsets, np.concatenate([m.ravel() for m in self._members]))
        self._firsts: dict[tuple[int, ...], list[Ints]] = {}

    def encode(self, columns: Mapping[str, Column], count: int) -> Ints:
        """A row of codes for each of `count` phones. A tag without a column is absent."""
        codes = np.empty((count, len(self.tags)), np.int32)
        for index, (tag, known) in enumerate(zip(self.tags, self._codes, strict=True)):
            column = columns.get(tag, Column(np.zeros(count, np.int32), [ABSENT]))
            table = np.array([known.get(value, 0) for value in column.values], np.int32)
            codes[:, index] = table[column.codes]
        return codes

    def encode_states(self, classes: Sequence[int]) -> Ints:
        return self.encode({STATE.tag: Column.of(map(str, classes))}, len(classes))

    def seen_from(self, codes: Ints, positions: Iterable[int]) -> Ints:
        """The same phones, with the differences removed that no test at `positions` can see."""
        positions = tuple(positions)
        if positions not in self._firsts:
            self._firsts[positions] = [
                _first_alike(members[np.isin(asked, positions)])
                for members, asked in zip(self._members, self._positions, strict=True)
            ]
        firsts = self._firsts[positions]
        return np.stack([first[own] for first, own in zip(firsts, codes.T, strict=True)], axis=1)


def _position(feature: Feature) -> int:
    return STATE_POSITION if feature == STATE else feature.position


def _rows(tree: Tree, numbers: dict[tuple[Feature, frozenset[str]], int]) -> Ints:
    """Children come before their parents, and a question becomes one row for each condition."""
    rows: list[tuple[int, int, int, int]] = []
    row_of: dict[int, int] = {}
    nodes = np.stack([np.arange(len(tree.asks)), tree.asks, tree.yes, tree.no, tree.states], axis=1)
    for number, asks, yes, no, state in nodes[::-1].tolist():
        if asks == LEAF:
            rows.append((VALUE, 0, state, 0))
        else:
            ahead = row_of[yes]
            for feature, values, _ in reversed(tree.questions[asks]):
                test = numbers.setdefault((feature, values), len(numbers))
                rows.append((test, _position(feature), ahead, row_of[no]))
                ahead = len(rows) - 1
        row_of[number] = len(rows) - 1
    return np.array(rows, np.int32)


def _first_alike(members: np.ndarray) -> Ints:
    """For each column, the first that is equal to it."""
    firsts: dict[bytes, int] = {}
    columns = np.packbits(members, axis=0).T.copy()
    return np.array([firsts.setdefault(c.tobytes(), i) for i, c in enumerate(columns)], np.int32)
