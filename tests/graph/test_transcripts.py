"""A transcript's graph is the decoding graph of a grammar with that one sentence."""

import dataclasses
import itertools
import random

import pytest

from cdgraph import CdgraphError, Grammar, build_stages
from cdgraph.acoustic.topology import NO_CLASS
from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import from_pynini
from cdgraph.graph.lexicon.tagging import tag_for
from cdgraph.graph.transcripts import training_graphs
from tests.graph.equivalence import Side, assert_equivalent
from tests.graph.worlds import LEXICON, MODEL, random_world

pytestmark = pytest.mark.filterwarnings("ignore::cdgraph.CdgraphWarning")


def input_side(fst):
    arcs = fst.arcs.copy()
    arcs["olabel"] = 0
    return Side(fst._replace(arcs=arcs), ["<eps>"])


@pytest.mark.parametrize("seed", range(400, 425))
def test_it_reads_what_the_plain_recipe_reads(seed):
    lexicon, _, model, options = random_world(seed)
    options = {**options, "speaker_tags": {"sex": "m"}}
    del options["labels"]
    rng, words = random.Random(seed), ["<eps>", *lexicon.words]
    transcripts = [rng.choices(words[1:], k=length) for length in (1, 3)]
    graphs = training_graphs(tag_for(lexicon, model), model, transcripts, **options)
    for transcript, graph in zip(transcripts, graphs, strict=True):
        rows = [(i, i + 1, *[words.index(word)] * 2, 0) for i, word in enumerate(transcript)]
        grammar = Grammar(from_rows(rows, {len(rows): 0}), words)
        plain = from_pynini(build_stages(lexicon, grammar, model, **options)["H∘"])
        assert_equivalent(input_side(graph), input_side(plain), count=4)
        if all(
            s.forward_class != NO_CLASS
            for hmm in model.transitions.topology.groups()
            for s in hmm[:-1]
        ):
            assert graph.arcs["ilabel"].all()


def test_each_phone_writes_its_row():
    tagged = tag_for(LEXICON, MODEL)
    (graph,) = training_graphs(tagged, MODEL, [["see", "tea"]], speaker_tags={"sex": "f"})
    said = {tuple(rows) for _, rows in Side(graph, range(-1, tagged.edge_row)).paths(80)}
    pauses = itertools.product([(), (tagged.silence_row,)], repeat=3)
    assert said == {(*a, 4, 5, *b, 0, 1, *c) for a, b, c in pauses}


def test_an_empty_transcript_is_silence():
    tagged = tag_for(dataclasses.replace(LEXICON, silence_probability=1), MODEL)
    (graph,) = training_graphs(tagged, MODEL, [[]])
    assert set(MODEL.transitions.tied_state_of[graph.arcs["ilabel"]]) == {0}


def test_an_unknown_word_is_an_error():
    with pytest.raises(CdgraphError, match="coffee"):
        training_graphs(tag_for(LEXICON, MODEL), MODEL, [["tea", "coffee"]])
