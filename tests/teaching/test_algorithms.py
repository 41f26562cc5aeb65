"""The lesson's algorithms give what pynini gives."""

import math
from itertools import product
from random import Random

import pynini
import pytest

from cdgraph.teaching.algorithms.compose import compose
from cdgraph.teaching.algorithms.determinize import determinize
from cdgraph.teaching.algorithms.lexicon import Pronunciation, word_loop
from cdgraph.teaching.algorithms.machine import Arc, Machine
from cdgraph.teaching.algorithms.minimize import minimize
from cdgraph.teaching.chapters.graph import stages
from cdgraph.teaching.material import read_material
from cdgraph.tree.tree import STATE
from tests.teaching.machines import (
    fst_of,
    number,
    paths,
    random_inputs,
    random_machine,
    same,
    size,
)


@pytest.mark.parametrize(("filtered", "name"), [(True, "sequence"), (False, "trivial")])
def test_composition_has_pyninis_states_arcs_and_paths(filtered, name):
    for seed in range(200):
        random = Random(seed)
        left, right = random_machine(random), random_machine(random)
        ours = fst_of(compose(left, right, filtered=filtered).machine)
        theirs = pynini.compose(fst_of(left), fst_of(right), compose_filter=name, connect=False)
        assert size(ours) == size(theirs), seed
        assert same(paths(ours), paths(theirs)), seed


@pytest.mark.parametrize("seed", range(40))
def test_det_min_and_lookahead_of_a_lexicon_are_pyninis(seed):
    material = read_material(*random_inputs(Random(seed)))
    loop = word_loop(material.lexicon).machine
    determinized = determinize(loop).machine
    theirs = pynini.determinize(fst_of(loop), delta=1e-6)
    assert size(fst_of(determinized)) == size(theirs)
    assert same(paths(fst_of(determinized), 2), paths(theirs, 2))

    minimized = minimize(determinized).machine
    assert size(fst_of(minimized)) == size(theirs.minimize())
    assert same(paths(fst_of(minimized), 2), paths(theirs, 2))

    careful = compose(minimized, material.grammar, lookahead=True).machine
    trimmed = pynini.compose(fst_of(minimized), fst_of(material.grammar), compose_filter="sequence")
    assert not careful.dead_ends()
    assert size(fst_of(careful)) == size(trimmed)
    assert same(paths(fst_of(careful), 3), paths(trimmed, 3))


@pytest.mark.parametrize("seed", range(40))
def test_the_graph_gives_each_sentence_the_trees_tied_states(seed):
    lexicon, _, tree, _ = material = read_material(*random_inputs(Random(seed)))
    grammar, expected = random_inputs(Random(seed))[1], {}
    for entries in (e for length in range(4) for e in product(lexicon, repeat=length)):
        phones, labels = dict(enumerate(t for e in entries for t in e.tags)), []
        for n, tags in phones.items():
            context = {f: phones.get(n + f.position, {}).get(f.tag, "") for f in tree.features}
            states = "012" if STATE in context else "0"
            tied = [str(tree.tied_state({**context, STATE: state})) for state in states]
            labels.append(number("·".join([tags["symbol"], *tied])))
        cost = grammar.cost(" ".join(entry.word for entry in entries))
        if cost < math.inf:
            key = tuple(labels), tuple(number(entry.word) for entry in entries)
            expected[key] = cost - sum(math.log(entry.probability) for entry in entries)

    made = stages(material)
    cheapest = {path[:2]: path[2] for path in reversed(paths(fst_of(made.graph), 3))}
    assert expected
    assert cheapest == pytest.approx(expected, abs=1e-3)
    exact = pynini.arcmap(fst_of(made.walk.machine), map_type="quantize", delta=1 / 64)
    theirs = pynini.determinize(exact)  # its rounding would part subsets that are equal
    assert size(fst_of(made.determinized)) == size(theirs)


def test_output_that_is_still_owed_at_the_end_is_written_on_epsilons():
    arcs = [Arc(0, "a", "x", 1, 1), Arc(0, "a", "y", 0, 2), Arc(2, "b", "", 0, 3)]
    machine = Machine(4, arcs, {1: 0.5, 3: 0})
    ours, theirs = fst_of(determinize(machine).machine), pynini.determinize(fst_of(machine))
    assert size(ours) == size(theirs)
    assert same(paths(ours), paths(theirs))


def test_homophones_stop_determinization_unless_they_are_disambiguated():
    alike = [Pronunciation(word, ("T", "UW"), 1.0, ()) for word in ("to", "two")]
    bare = determinize(word_loop(alike, disambiguated=False).machine)
    assert bare.events[-1].kind == "conflict"
    assert [member.output for member in bare.events[-1].cause.members] == [("to",), ("two",)]
    marked = determinize(word_loop(alike).machine).machine
    assert [arc.output for arc in marked.arcs] == ["", "", "to", "two"]
