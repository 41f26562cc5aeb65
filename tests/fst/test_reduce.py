"""A grammar's size follows from what it means."""

import math
import random

import numpy as np
import pynini
import pytest

from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import to_pynini
from cdgraph.fst.reduce import reduce
from tests.fst.machines import any_fst, any_grammar, assert_equivalent


@pytest.fixture(params=range(25))
def rng(request):
    return random.Random(request.param)


def test_the_language_stays_and_the_input_is_left_alone(rng):
    for fst in any_fst(rng), any_fst(rng, arcs=9), any_grammar(rng):
        fst.arcs["olabel"][fst.arcs["ilabel"] == 0] = 0  # or a string has endless outputs
        before = fst.arcs.copy()
        assert_equivalent(reduce(fst), fst, longest=4)
        assert np.array_equal(fst.arcs, before)


def test_a_tree_of_weighted_phrases_becomes_as_small_as_pynini_makes_it(rng):
    states, rows, finals = {(): 0}, [], {}
    for _ in range(30):
        phrase = tuple(rng.choices([1, 2, 3], k=rng.randint(1, 4)))
        for length in range(1, len(phrase) + 1):
            if (prefix := phrase[:length]) not in states:
                states[prefix] = len(states)
                rows.append((states[prefix[:-1]], states[prefix], prefix[-1], prefix[-1], 0.0))
        finals[states[phrase]] = rng.choice([0.5, 2.0])
    rng.shuffle(rows)
    tree = from_rows(rows, finals)
    assert_equivalent(reduce(tree), tree)
    assert reduce(tree).num_states == pynini.minimize(to_pynini(tree)).num_states()


def test_states_that_only_back_off_are_bypassed():
    rows = [(0, 1, 5, 5, 1.0), (1, 2, 0, 0, 0.25), (2, 3, 0, 0, -0.5), (3, 3, 6, 6, 2.0)]
    fst = reduce(from_rows(rows, {3: 0.0}))
    assert fst.arcs.tolist() == [(5, 5, 0.75, 1), (6, 6, 2.0, 1)]


def test_copies_of_a_class_with_a_loop_become_one():
    rows = []
    for word, first in (1, 1), (2, 3):
        rows += [(0, first, word, word, 0.0), (first, first + 1, 7, 7, word)]
        rows += [(first + 1, first + 1, 7, 7, 0.5), (first + 1, 0, 0, 0, 0.0)]
    fst = from_rows(rows, {0: 0.0})
    assert_equivalent(reduce(fst), fst)
    assert reduce(fst).num_states == 3


def test_a_cycle_of_epsilons_that_leads_nowhere_ends():
    rows = [(0, 1, 1, 1, 0.0), (1, 2, 0, 0, 0.0), (2, 1, 0, 0, 0.0), (0, 3, 2, 2, 0.0)]
    assert reduce(from_rows(rows, {2: math.inf, 3: 0.0})).arcs.tolist() == [(2, 2, 0.0, 1)]
