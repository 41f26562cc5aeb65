"""A sentence's path through a grammar, or the place where it has none."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cdgraph.base.errors import CdgraphError, some
from cdgraph.fst.shortest_path import IndexedFst, TokenPassing, backtrace
from cdgraph.grammar.grammar import Grammar
from cdgraph.graph.vocabulary import Vocabulary
from cdgraph.lexicon.suggest import Speller


class ParseStep(NamedTuple):
    """What the grammar charges for a word, with the epsilon arcs (back-offs) before it."""

    cost: float
    epsilons: int


def parse(grammar: Grammar, words: Sequence[str]) -> list[ParseStep]:
    """A step for each word on the cheapest path, and one for the end of the sentence."""
    labels = Vocabulary(grammar.words).look_up(["", *words])[1:].tolist()
    labels = [label or -1 for label in labels]
    fst = grammar.fst
    search = TokenPassing(IndexedFst(fst, only=labels), None)
    read = next((count for count, label in enumerate(labels) if not search.read(label)), len(words))
    total, backpointer = search.ending()
    if read < len(words) or total == math.inf:
        raise _failure(grammar, words, labels, read, [state for state, _ in search.frontier])
    steps, cost, epsilons, state = [], 0.0, 0, fst.start
    for number in backtrace(backpointer):
        label, _, weight, state = fst.arcs[number].tolist()
        if label:
            steps.append(ParseStep(cost + weight, epsilons))
        cost, epsilons = (0.0, 0) if label else (cost + weight, epsilons + 1)
    return [*steps, ParseStep(cost + float(fst.finals[state]), epsilons)]


def _failure(
    grammar: Grammar, words: Sequence[str], labels: Sequence[int], read: int, states: Iterable[int]
) -> CdgraphError:
    """The grammar took `read` of the words, which led to `states`."""
    place = f"after {' '.join(words[:read])!r}" if read else "at the start"
    allowed = _next_words(grammar, states)
    remedy = f"There it allows {some(allowed, 8)}." if allowed else "There the sentence must end."
    if read == len(words):
        return CdgraphError(
            f"the grammar does not let the sentence end {place}", remedy, grammar.path
        )
    problem = f"the sentence fails at word {read + 1}: the grammar "
    if labels[read] > 0:
        problem += f"does not allow {words[read]!r} {place}"
    else:
        problem += f"has no word {words[read]!r}"
        if near := Speller(grammar.words[1:]).near(words[read]):
            remedy = f"Did you mean {some(near)}?"
    return CdgraphError(problem, remedy, grammar.path)


def _next_words(grammar: Grammar, states: Iterable[int]) -> list[str]:
    """Likeliest first."""
    arcs = np.concatenate([grammar.fst.arcs_of(state) for state in states])
    labels = arcs["ilabel"][np.argsort(arcs["weight"], kind="stable")]
    return [grammar.words[label] for label in dict.fromkeys(labels.tolist()) if label]
