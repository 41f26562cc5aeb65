"""A decision tree as data: it maps every tagged context to a tied state."""

from collections.abc import Iterator, Mapping
from functools import cached_property

import numpy as np

from cdgraph.base.display import displayed
from cdgraph.base.errors import StrPath
from cdgraph.base.files import writing
from cdgraph.base.text import read_text
from cdgraph.fst.flat import Ints
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.tree.nodes import (
    LEAF,
    NO_STATE,
    SPEAKER_TAGS,
    STATE,
    Condition,
    Feature,
    LinkedNode,
    Question,
    TreeNodes,
)
from cdgraph.tree.text import format_tree, parse_tree

__all__ = ["LEAF", "NO_STATE", "SPEAKER_TAGS", "STATE", "Condition", "Feature", "Question", "Tree"]


@displayed
class Tree(TreeNodes):
    """Node 0 is the root, and children come after their parents.

    Node `n` asks `questions[asks[n]]` and goes on to `yes[n]` or `no[n]`. If `asks[n]` is `LEAF`
    it gives the tied state `states[n]` instead. Several leaves may give one tied state. A leaf
    gives `NO_STATE` for contexts that cannot occur, such as a fourth state of a three-state phone.
    """

    @classmethod
    def from_text(cls, text: str) -> "Tree":
        return cls(**vars(parse_tree(text)))

    @classmethod
    def from_file(cls, path: StrPath) -> "Tree":
        return cls(**vars(parse_tree(read_text(path), path)))

    def to_text(self) -> str:
        return format_tree(self)

    def to_file(self, path: StrPath) -> None:
        with writing(path) as aside:
            aside.write_text(self.to_text(), encoding="utf-8")

    @cached_property
    def features(self) -> tuple[Feature, ...]:
        """Which tags the tree asks about, at which positions."""
        asked = (self.questions[q] for q in set(self.asks.tolist()) - {LEAF})
        return tuple(sorted({condition.feature for question in asked for condition in question}))

    @property
    def reach(self) -> tuple[int, int]:
        """How many phones to the left and to the right the tree looks."""
        positions = [0, *(feature.position for feature in self.features)]
        return -min(positions), max(positions)

    def walk(self, context: Mapping[Feature, str]) -> Iterator[tuple[Question, bool, int]]:
        """Each question put to one context, with its answer and the node that it leads to."""
        node = 0
        while self.asks[node] != LEAF:
            question = self.questions[self.asks[node]]
            answer = all(context.get(c.feature, ABSENT) in c.values for c in question)
            node = int(self.yes[node] if answer else self.no[node])
            yield question, answer, node

    def tied_state(self, context: Mapping[Feature, str]) -> int:
        """The tied state of one context, found by asking question after question."""
        nodes = [0, *(node for _, _, node in self.walk(context))]
        return int(self.states[nodes[-1]])

    def tied_states(self, contexts: Mapping[Feature, Column]) -> Ints:
        """The tied state of each of many contexts. There must be a column for every feature."""
        num_rows = len(next(iter(contexts.values())).codes)
        codes = {f: {v: i for i, v in enumerate(contexts[f].values)} for f in self.features}
        result = np.full(num_rows, NO_STATE, np.int32)
        pending = [(0, np.arange(num_rows))]
        while pending:
            node, rows = pending.pop()
            if self.asks[node] == LEAF:
                result[rows] = self.states[node]
            elif len(rows):
                answers = np.ones(len(rows), bool)
                for feature, values, _ in self.questions[self.asks[node]]:
                    holds = np.zeros(len(codes[feature]), bool)
                    holds[[codes[feature][v] for v in values if v in codes[feature]]] = True
                    answers &= holds[contexts[feature].codes[rows]]
                pending += [(self.yes[node], rows[answers]), (self.no[node], rows[~answers])]
        return result

    def reachable(self, known: Mapping[Feature, str]) -> set[int]:
        """The tied states that a context can get if only some of its features are known."""
        found, pending = set(), [0]
        while pending:
            node = pending.pop()
            if self.asks[node] == LEAF:
                found.add(int(self.states[node]))
                continue
            question = self.questions[self.asks[node]]
            answers = [known[c.feature] in c.values for c in question if c.feature in known]
            if all(answers):
                pending.append(self.yes[node])
            if not all(answers) or len(answers) < len(question):
                pending.append(self.no[node])
        return found - {NO_STATE}

    def given(self, known: Mapping[Feature, str]) -> "Tree":
        """The tree that is left once some features are known. Tied states keep their numbers."""
        asks, yes, no, states = (a.tolist() for a in (self.asks, self.yes, self.no, self.states))
        nodes: list[LinkedNode] = [(None, state, state) for state in states]
        for node in reversed(range(len(asks))):
            if asks[node] == LEAF:
                continue
            question = self.questions[asks[node]]
            if not all(known[c.feature] in c.values for c in question if c.feature in known):
                nodes[node] = nodes[no[node]]
            elif rest := tuple(c for c in question if c.feature not in known):
                nodes[node] = rest, yes[node], no[node]
            else:
                nodes[node] = nodes[yes[node]]
        return self.from_linked(nodes, 0)
