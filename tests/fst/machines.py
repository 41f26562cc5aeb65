"""Small random FSTs, and their languages as pynini computes them."""

import math

import numpy as np
import pynini
import pytest

from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import to_pynini
from cdgraph.fst.ops import connect

MARKER_BASE = 100


def weight(rng):
    return rng.choice([0.0, 0.0, 0.25, 0.5, 1.75, -0.25])


def any_fst(rng, states=7, arcs=14):
    """Cycles, epsilons, dead ends and all. No weight is negative."""
    rows = [
        (*(rng.randrange(n) for n in (states, states, 4, 4)), abs(weight(rng))) for _ in range(arcs)
    ]
    finals = {state: abs(weight(rng)) for state in rng.sample(range(states), 2)}
    return from_rows(rows, {states - 1: math.inf, **finals})


def word_end_fst(rng, states=9, word_ends=(3, 4, 5, 6)):
    """Connected, with labels and epsilons that go forward and word-end labels that go anywhere."""
    rows = [(s, s + 1, rng.randint(1, 3), 0, weight(rng)) for s in range(states - 1)]
    for _ in range(states):
        source, target = sorted(rng.sample(range(states), 2))
        rows.append((source, target, rng.randrange(4), 0, weight(rng)))
    for _ in range(states // 2):
        source, target = rng.randrange(1, states), rng.randrange(states)
        rows.append((source, target, 0, rng.choice(word_ends), 3 + weight(rng)))
    return from_rows(rows, {states - 1: weight(rng), rng.randrange(states): weight(rng)})


def any_lexicon(rng, words=5):
    """Phones to words, with shared states, phone loops and word labels anywhere on a path."""
    rows, count = [(0, 1, 4, 0, 0.5), (1, 0, 0, 0, 0.0)], 2
    for word in [*range(1, words + 1), 1, 2]:
        length = rng.randint(1, 3)
        chain = [0, *range(count, count + length - 1), rng.randrange(2)]
        count, labelled = count + length - 1, rng.randrange(length)
        for i in range(length):
            cost = abs(weight(rng))
            rows.append((chain[i], chain[i + 1], rng.randint(1, 3), word * (i == labelled), cost))
        if length > 1 and rng.random() < 0.3:
            rows.append((chain[-2], rng.choice([chain[-2], 0]), 4, 0, 1.0))
    return connect(from_rows(rows, {0: 0.25}))


def any_grammar(rng, words=5, states=4):
    """An acceptor with repeated labels, negative weights and epsilons that go forward."""
    rows = []
    for _ in range(3 * states):
        word = rng.randint(1, words)
        rows.append((rng.randrange(states), rng.randrange(states), word, word, 1 + weight(rng)))
    for _ in range(states):
        rows.append((*sorted(rng.sample(range(states), 2)), 0, 0, weight(rng)))
    return from_rows(rows, {states - 1: weight(rng), rng.randrange(states): weight(rng)})


def as_acceptor(lexicon):
    """Word-end labels become input labels, so that their place among the phones counts."""
    arcs = lexicon.arcs.copy()
    arcs["ilabel"] = arcs["olabel"] = np.where(
        arcs["olabel"], MARKER_BASE + arcs["olabel"], arcs["ilabel"]
    )
    return lexicon._replace(arcs=arcs)


def language(fst, longest=5):
    """The least cost of each pair of strings whose input has at most `longest` labels."""
    fst = fst if isinstance(fst, pynini.Fst) else to_pynini(fst)
    labels = {arc.ilabel for state in fst.states() for arc in fst.arcs(state)} - {0}
    rows = [(n, n + 1, label, label, 0.0) for n in range(longest) for label in labels]
    short = to_pynini(from_rows(rows, dict.fromkeys(range(longest + 1), 0.0)))
    paths = pynini.compose(short, fst.copy().arcsort()).rmepsilon()
    costs = {}
    if paths.num_states():
        walk = paths.paths()
        while not walk.done():
            key = tuple(tuple(filter(None, side)) for side in (walk.ilabels(), walk.olabels()))
            costs[key] = min(costs.get(key, math.inf), float(walk.weight()))
            walk.next()
    return costs


def assert_equivalent(ours, theirs, longest=5):
    assert language(ours, longest) == pytest.approx(language(theirs, longest), abs=1e-3)
