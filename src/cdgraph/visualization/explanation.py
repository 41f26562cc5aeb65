"""What `cdgraph explain` found, as data and as text."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cdgraph.lexicon.tagging.labels import Label
from cdgraph.visualization.names import printable

_WIDTH = 100

Answers = Sequence[tuple[str, bool]]
"""Questions in the order in which the tree asked them, each with its answer."""


class Costs(NamedTuple):
    grammar: float = 0.0
    pronunciation: float = 0.0
    silence: float = 0.0
    transitions: float = 0.0

    @property
    def total(self) -> float:
        return sum(self)


class State(NamedTuple):
    number: int
    answers: Answers
    tied_state: int


class Phone(NamedTuple):
    label: Label
    states: Sequence[State]
    transition_ids: Sequence[int]


class Word(NamedTuple):
    """A word with the pause after it, if there is one. `<s>` and `</s>` are the two ends."""

    text: str
    pronunciation: Sequence[str]
    phones: Sequence[Phone]
    costs: Costs
    back_offs: int = 0


@dataclass(frozen=True, repr=False)
class Explanation:
    """The cheapest path that writes a sentence. It spends one frame in each of its HMM states."""

    words: Sequence[Word]
    notes: Sequence[str] = ()

    @property
    def costs(self) -> Costs:
        return Costs(*map(sum, zip(*(word.costs for word in self.words), strict=True)))

    @property
    def transition_ids(self) -> list[int]:
        return [i for word in self.words for phone in word.phones for i in phone.transition_ids]

    def text(self, *, questions: bool = True) -> str:
        """The phones with their tied states and, if wanted, the questions; then the costs."""
        lines = []
        for word in self.words:
            if word.phones:
                lines.append(f"{word.text}  {' '.join(word.pronunciation)}".rstrip())
            for phone in word.phones:
                lines += _phone_lines(phone, questions)
        return "\n".join(map(printable, [*lines, "", *self._table(), *self.notes]))

    def _table(self) -> Iterator[str]:
        rows = [(word.text, word.costs, word.back_offs) for word in self.words]
        width = max(len(text) for text in ("total", *(row[0] for row in rows)))
        names = [*Costs._fields, "total"]
        yield "cost".ljust(width) + "".join(f"  {name:>7}" for name in names)
        for text, costs, back_offs in [*rows, ("total", self.costs, 0)]:
            cells = zip(names, (*costs, costs.total), strict=True)
            numbers = "".join(f"  {cost:z{max(len(name), 7)}.3f}" for name, cost in cells)
            times = {0: "", 1: "once", 2: "twice"}.get(back_offs, f"{back_offs} times")
            yield text.ljust(width) + numbers + (times and f"  backs off {times}")

    def __repr__(self) -> str:
        return self.text()


def _phone_lines(phone: Phone, questions: bool) -> Iterator[str]:
    """The questions that all states of the phone were asked come once, before the states."""
    if not questions:
        yield f"  {' '.join(f'{state.tied_state:>4}' for state in phone.states)}  {phone.label}"
        return
    yield f"  {phone.label}"
    turns = zip(*(state.answers for state in phone.states), strict=False)
    shared = len(list(itertools.takewhile(lambda turn: len(set(turn)) == 1, turns)))
    if shared:
        yield from _wrapped("    all states", phone.states[0].answers[:shared])
    for number, answers, tied_state in phone.states:
        yield from _wrapped(f"    state {number} → {tied_state}", answers[shared:])


def _wrapped(head: str, answers: Answers) -> Iterator[str]:
    line, margin = head.ljust(20), max(len(head), 20)
    for question, answer in answers:
        item = f"  {question}? {'YES' if answer else 'no'}"
        if len(line) > margin and len(line) + len(item) > _WIDTH:
            yield line
            line = " " * margin
        line += item
    yield line.rstrip()
