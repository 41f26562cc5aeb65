"""Every kind of dictionary compiles to a graph."""

import numpy as np
import pytest

from cdgraph.acoustic.model import Model
from cdgraph.acoustic.topology import Topology
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.builders.build import build
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.tree.builder import TreeBuilder
from cdgraph.tree.tree import Feature

pytestmark = pytest.mark.filterwarnings("ignore:.*twice")


def monophones(lexicon):
    phones = [
        "<eps>",
        *sorted({lexicon.silence, *(sound.phone for sound in lexicon.parsed_phones)}),
    ]
    builder = TreeBuilder()
    leaves = {phone: builder.leaf(state) for state, phone in enumerate(phones[1:])}
    tree = builder.tree(builder.switch(Feature("phone"), leaves, builder.leaf(0)))
    topology = Topology.uniform(range(1, len(phones)), 1)
    return Model(phones, tree, TransitionModel.for_tree(topology, tree, phones))


def assert_every_word_is_in_the_graph(lexicon):
    graph = build(lexicon, list(lexicon.words), monophones(lexicon))
    labels = np.unique(graph.fst.arcs["olabel"])
    assert {graph.words[label] for label in labels if label} == set(lexicon.words)


def test_other_peoples_dictionaries(data):
    paths = sorted((data / "formats" / "dictionaries").iterdir())
    assert paths
    for path in paths:
        assert_every_word_is_in_the_graph(Lexicon.from_file(path))


@pytest.mark.parametrize(
    "text",
    [
        "!SIL SIL\nred R EH1 D\nread R EH1 D\nread R IY1 D\nready R EH1 D IY0\nread R IY1 D\n",
        "c# s i:\n#one w V n\na=b eI b i:\nme@home m i: @ t h @U m\n",
    ],
)
def test_awkward_words(read, text):
    assert_every_word_is_in_the_graph(read(text))
