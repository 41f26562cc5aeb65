"""All the sets of values that a node may ask about, laid out for the kernels."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Bools
from cdgraph.clustering.questions.class_files import ValueClass
from cdgraph.clustering.questions.classes import PHONE_TAGS, plain_phones
from cdgraph.clustering.recipe import MONOPHONE, QuestionOptions
from cdgraph.clustering.statistics import Statistics
from cdgraph.fst.flat import Ints
from cdgraph.lexicon.column import ABSENT
from cdgraph.tree.tree import Condition, Feature

_FEW_VALUES = 5
"""A tag with no more values than this is asked about every subset of them."""


class Test(NamedTuple):
    """A condition, with its feature and its values as a `QuestionTable` numbers them."""

    condition: Condition
    column: int
    members: Ints


class QuestionTable:
    """The values of all features are numbered in one run: those of column `c` from `starts[c]`.

    `codes` has the values of each row of the statistics. Set `s` has the values
    `members[offsets[s]:offsets[s + 1]]`, and the first `num_monophone` sets ask about no context.
    """

    def __init__(
        self, statistics: Statistics, classes: Sequence[ValueClass], options: QuestionOptions
    ) -> None:
        self.features = [f for f in MONOPHONE if f in statistics.columns] + [
            f for f, c in statistics.columns.items() if f not in MONOPHONE and len(c.values) > 1
        ]
        columns = [statistics.columns[feature] for feature in self.features]
        self.values = [value for column in columns for value in column.values]
        self.starts = np.cumsum([0, *(len(column.values) for column in columns)], dtype=np.int32)
        self.codes = np.stack([column.codes for column in columns], axis=1) + self.starts[:-1]
        self.partitioned = [
            column
            for column, feature in enumerate(self.features)
            if feature.tag in options.chou or str(feature) in options.chou
        ]
        self._sets: list[tuple[Condition, int]] = []
        members: list[tuple[int, ...]] = []
        for column, feature in enumerate(self.features):
            values = columns[column].values
            is_open = feature.tag in PHONE_TAGS or column in self.partitioned
            conditions = list(_class_conditions(feature, values, classes))
            if options.singles or not is_open:
                conditions += [Condition(feature, frozenset([value])) for value in values]
            if not is_open:
                conditions += [Condition(feature, frozenset(group)) for group in _groups(values)]
            for codes, condition in _distinct(conditions, values, self.starts[column]).items():
                self._sets.append((condition, column))
                members.append(codes)
        self.num_monophone = sum(condition.feature in MONOPHONE for condition, _ in self._sets)
        self.offsets = np.cumsum([0, *map(len, members)], dtype=np.int32)
        self.members = np.array([code for codes in members for code in codes], np.int32)

    def __len__(self) -> int:
        return len(self._sets)

    def test(self, index: int) -> Test:
        return Test(*self._sets[index], self.members[self.offsets[index] : self.offsets[index + 1]])

    def test_of(self, column: int, members: Ints) -> Test:
        """A set that is not in the table."""
        values = frozenset(self.values[member] for member in members.tolist())
        return Test(Condition(self.features[column], values), column, members)

    def answers(self, tests: Sequence[Test], rows: Ints) -> Bools:
        """Which rows pass all of the tests."""
        answers = np.ones(len(rows), bool)
        for _, column, members in tests:
            holds = np.zeros(len(self.values), bool)
            holds[members] = True
            answers &= holds[self.codes[rows, column]]
        return answers


def _class_conditions(
    feature: Feature, values: Sequence[str], classes: Sequence[ValueClass]
) -> Iterator[Condition]:
    is_marked = feature.tag in PHONE_TAGS[1:]
    marked = list(zip(values, plain_phones(values), strict=True)) if is_marked else []
    for each in classes:
        if each.positions is not None and feature.position not in each.positions:
            continue
        if each.tag == feature.tag:
            yield Condition(feature, frozenset(each.values), each.name)
        elif each.tag == "phone" and is_marked:
            members = frozenset(value for value, plain in marked if plain in each.values)
            yield Condition(feature, members, each.name)


def _groups(values: Sequence[str]) -> Iterator[Sequence[str]]:
    """The subsets of a few values, or else for numbers: at most 2, at most 3, and so on."""
    if len(values) <= _FEW_VALUES:
        for size in range(2, len(values) // 2 + 1):
            yield from combinations(values, size)
    elif all(value.isdecimal() or value == ABSENT for value in values):
        numbers = sorted((value for value in values if value != ABSENT), key=int)
        yield from (numbers[:size] for size in range(2, len(numbers)))


def _distinct(
    conditions: Sequence[Condition], values: Sequence[str], start: int
) -> dict[tuple[int, ...], Condition]:
    """The first condition for each set of values that leaves some in and some out."""
    code_of = {value: code for code, value in enumerate(values, start)}
    distinct: dict[tuple[int, ...], Condition] = {}
    for condition in conditions:
        codes = tuple(sorted(code_of[value] for value in condition.values if value in code_of))
        if 0 < len(codes) < len(values):
            distinct.setdefault(codes, condition)
    return distinct
