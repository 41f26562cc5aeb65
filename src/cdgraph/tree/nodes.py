"""What a tree is made of: questions about features, and nodes in flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from cdgraph.fst.flat import Ints


class Feature(NamedTuple):
    """A tag of the phone at some distance from the centre.

    Attributes:
        tag: The name of the tag.
        position: 0 is the centre phone, -1 its left neighbour and 1 its right.

    Example:
        >>> print(cdgraph.Feature("phone", -1))
        phone[-1]
    """

    tag: str
    position: int = 0

    def __str__(self) -> str:
        return f"{self.tag}[{self.position:+d}]" if self.position else self.tag


STATE = Feature("state")
"""Which state of the centre phone's HMM is meant: "0", "1", ... (Kaldi's pdf-class)."""
SPEAKER_TAGS = ("sex",)
"""The tags that describe the speaker, not the lexicon."""


class Condition(NamedTuple):
    """Holds if the feature has one of the values, so never for a value that nobody has seen."""

    feature: Feature
    values: frozenset[str]
    name: str = ""


Question = tuple[Condition, ...]
"""Answered yes if all of its conditions hold."""

LEAF = -1
NO_STATE = -1

LinkedNode = tuple[Question | None, int, int]
"""A question with its yes and no children or, for a leaf, None and its tied state twice."""


@dataclass(frozen=True, eq=False)
class TreeNodes:
    """The arrays of a `Tree`, which describes them."""

    questions: tuple[Question, ...]
    asks: Ints
    yes: Ints
    no: Ints
    states: Ints

    @classmethod
    def from_linked(cls, nodes: Sequence[LinkedNode], root: int) -> Self:
        """The tree under `root`, numbered depth first. A node that was used twice is copied."""
        questions: dict[Question, int] = {}
        rows: list[list[int]] = []
        pending: list[tuple[int, list[int] | None]] = [(root, None)]
        while pending:
            node, answered_no = pending.pop()
            if answered_no:
                answered_no[2] = len(rows)
            question, yes, no = nodes[node]
            if question is None:
                rows.append([LEAF, -1, -1, yes])
            else:
                index = questions.setdefault(question, len(questions))
                rows.append([index, len(rows) + 1, -1, NO_STATE])
                pending += [(no, rows[-1]), (yes, None)]
        return cls(tuple(questions), *np.array(rows, np.int32).T.copy())

    @property
    def num_tied_states(self) -> int:
        """One more than the highest tied state."""
        return int(self.states[self.asks == LEAF].max()) + 1
