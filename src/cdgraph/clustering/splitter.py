"""Choosing the question for one node."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Bools, Doubles
from cdgraph.clustering import chou, kernels
from cdgraph.clustering.criteria import Criterion, Gaussians
from cdgraph.clustering.questions.class_files import ValueClass
from cdgraph.clustering.questions.questions import QuestionTable, Test
from cdgraph.clustering.recipe import MONOPHONE, PHONE, TreeRecipe
from cdgraph.clustering.statistics import Statistics
from cdgraph.fst.flat import Ints
from cdgraph.tree.tree import Condition, Question

_GAIN_DECIMALS = 4
"""Gains are rounded, so that two ways to ask one thing tie and the earlier question wins."""


class Split(NamedTuple):
    """The rows that pass all of the tests go to the yes side."""

    gain: float
    tests: tuple[Test, ...]

    @property
    def question(self) -> Question:
        return tuple(test.condition for test in self.tests)


class _Tally(NamedTuple):
    """The sums of each value that a node has, by fold: `sums[slots[value]]`."""

    slots: Ints
    sums: Doubles


class Splitter:
    """A node is a list of rows of the statistics."""

    def __init__(
        self,
        statistics: Statistics,
        classes: Sequence[ValueClass],
        criterion: Criterion,
        gaussians: Gaussians,
        recipe: TreeRecipe,
    ) -> None:
        self.table = QuestionTable(statistics, classes, recipe.questions)
        self.criterion, self.gaussians, self.recipe = criterion, gaussians, recipe
        self.folds, self.num_folds = statistics.folds, statistics.num_folds
        self.vectors = statistics.vectors()
        self.silences, self.is_silence = frozenset(statistics.silences), statistics.is_silence()
        self._one_value = np.zeros((len(statistics), 1), np.int32)

    def sums(self, rows: Ints) -> Doubles:
        """The sums of a node, by fold."""
        return self._tally(rows, self._one_value, np.zeros(1, np.int32), 1)[0]

    def best(self, rows: Ints) -> Split | None:
        """The best split that leaves enough frames on both sides, however little it gains."""
        splits = self._ranked(rows, max(self.recipe.lookahead, 1))
        if len(splits) > 1:
            return max(splits, key=lambda split: self._two_level_gain(split, rows))
        return splits[0] if splits else None

    def divide(self, split: Split, rows: Ints) -> tuple[Question, Ints, Ints]:
        """The question, with its yes rows and its no rows."""
        answers = self.table.answers(split.tests, rows)
        yes, no = rows[answers], rows[~answers]
        if self.is_silence[no].all() and not self.is_silence[yes].any():
            # A phone never seen answers no throughout, which must not lead it to silence.
            return (Condition(PHONE, self.silences),), no, yes
        return split.question, yes, no

    def _two_level_gain(self, split: Split, rows: Ints) -> float:
        children = [self._ranked(child, 1) for child in self.divide(split, rows)[1:]]
        gain = split.gain + sum(max(splits[0].gain, 0) for splits in children if splits)
        return round(gain, _GAIN_DECIMALS - 2)

    def _ranked(self, rows: Ints, most: int) -> list[Split]:
        """The best few splits, best first."""
        if len(rows) < 2:
            return []
        tally = self._tally_values(rows)
        parent = tally.sums[: tally.slots[: self.table.starts[1]].max() + 1].sum(0)  # of column 0
        if parent[:, 0].sum() < 2 * self.recipe.min_count:
            return []
        speech = rows if self.recipe.silence_context else rows[~self.is_silence[rows]]
        splits = self._candidates(rows, tally, parent, len(speech) == len(rows), most)
        if 0 < len(speech) < len(rows):  # a question on context must first rule out silence
            is_speech = self.table.test_of(0, np.unique(self.table.codes[speech, 0]))
            found = self._candidates(speech, self._tally_values(speech), parent, True, most)
            splits += [Split(gain, (is_speech, *tests)) for gain, tests in found]
        return sorted(splits, key=lambda split: -split.gain)[:most]

    def _candidates(
        self, rows: Ints, tally: _Tally, parent: Doubles, in_context: bool, most: int
    ) -> list[Split]:
        """Good ways to part some of `rows` from the rest of `parent`."""
        num_extended = self.recipe.questions.conjunctions
        splits = self._set_splits(tally, parent, in_context, max(most, num_extended))
        for first in splits[:num_extended]:
            passed = self._tally_values(rows[self.table.answers(first.tests, rows)])
            seconds = self._set_splits(passed, parent, in_context, 1)
            splits += [Split(second.gain, first.tests + second.tests) for second in seconds]
        return [*splits, *self._partition_splits(tally, parent, in_context)]

    def _set_splits(
        self, tally: _Tally, parent: Doubles, in_context: bool, most: int
    ) -> list[Split]:
        """The best sets of the table, no two of which part the frames alike."""
        table = self.table
        counts = np.zeros(len(table) if in_context else table.num_monophone)
        kernels.count_sets(counts, table.offsets, table.members, *tally)
        chosen = np.flatnonzero(self._is_allowed(counts, parent)).astype(np.int32)
        yes = np.zeros((len(chosen), parent.size))
        flat = tally.sums.reshape(-1, parent.size)
        kernels.sum_sets(yes, chosen, table.offsets, table.members, tally.slots, flat)
        gains = self.criterion.gain(yes.reshape(-1, *parent.shape), parent).round(_GAIN_DECIMALS)
        _, firsts = np.unique(-gains, return_index=True)
        return [Split(float(gains[i]), (table.test(chosen[i]),)) for i in firsts[:most]]

    def _partition_splits(
        self, tally: _Tally, parent: Doubles, in_context: bool
    ) -> Iterator[Split]:
        table, least = self.table, self.recipe.questions.chou_min_count
        for column in table.partitioned:
            if not in_context and table.features[column] not in MONOPHONE:
                continue
            start, end = table.starts[column : column + 2]
            values = start + np.flatnonzero(tally.slots[start:end] >= 0)
            sums = tally.sums[tally.slots[values]]
            side = chou.partition(sums.sum(1), self.gaussians, least)
            yes = sums[side].sum(0)
            if not self._is_allowed(yes[:, 0].sum(), parent):
                continue
            if self.criterion.is_held_out:
                gain = chou.held_out_gain(sums, parent, self.criterion, self.gaussians, least)
            else:
                gain = float(self.criterion.gain(yes, parent))
            yield Split(
                float(np.round(gain, _GAIN_DECIMALS)), (table.test_of(column, values[side]),)
            )

    def _is_allowed(self, counts: Doubles, parent: Doubles) -> Bools:
        return np.minimum(counts, parent[:, 0].sum() - counts) >= self.recipe.min_count

    def _tally_values(self, rows: Ints) -> _Tally:
        slots = np.empty(len(self.table.values), np.int32)
        num_slots = kernels.number_values(rows, self.table.codes, slots)
        return _Tally(slots, self._tally(rows, self.table.codes, slots, num_slots))

    def _tally(self, rows: Ints, codes: Ints, slots: Ints, num_slots: int) -> Doubles:
        sums = np.zeros((num_slots, self.num_folds, self.vectors.shape[1]))
        kernels.tally(sums, rows, codes, slots, self.folds, self.vectors)
        return sums
