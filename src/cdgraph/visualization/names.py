"""Labels and questions as people read them."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

from cdgraph.acoustic.model import Model
from cdgraph.tree.text import format_question
from cdgraph.tree.tree import Condition, Question, Tree

Namer = Callable[[int], str]
"""Gives the name of a label other than epsilon."""

_MOST_VALUES = 8
_VARIANT = re.compile(r"\d?(_[BIES])?$")


def printable(text: str) -> str:
    """The text with an escape, such as `\\x1b`, for each character that cannot be seen."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def by_table(symbols: Sequence[str]) -> Namer:
    return lambda label: (label < len(symbols) and symbols[label]) or str(label)


def by_model(model: Model) -> Namer:
    """Names a transition-id by its phone, its HMM state and its tied state: `T.0 (512)`."""
    transitions = model.transitions

    def name(label: int) -> str:
        if label > transitions.num_ids:
            return str(label)
        phone, state = transitions.tuples[transitions.tuple_of[label], :2]
        return f"{model.phones[phone]}.{state} ({transitions.tied_state_of[label]})"

    return name


class QuestionNamer:
    """Writes a tree's questions as its file does, but short.

    `AH*` stands for all the variants of a unit, such as `AH0_B` and `AH1_E`, that the tree knows.
    """

    def __init__(self, tree: Tree) -> None:
        self._variants: dict[str, set[str]] = defaultdict(set)
        conditions = (c for q in tree.questions for c in q if c.feature.tag == "unit")
        for unit in set().union(*(condition.values for condition in conditions)):
            self._variants[_VARIANT.sub("", unit, count=1)].add(unit)

    def __call__(self, question: Question) -> str:
        return " and ".join(map(self._condition, question))

    def _condition(self, condition: Condition) -> str:
        values = set(condition.values)
        if condition.feature.tag == "unit" and not condition.name:
            for base, variants in self._variants.items():
                if len(variants) > 1 and variants <= values:
                    values = values - variants | {f"{base}*"}
        if len(values) == 1:  # its one value says more than a name
            condition = condition._replace(name="")
        shown = values if condition.name else sorted(values)[:_MOST_VALUES]
        text = format_question((condition._replace(values=frozenset(shown)),))
        more = len(values) - len(shown)
        return f"{text[:-1]} and {more:,} more}}" if more else text
