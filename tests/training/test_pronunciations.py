"""Probabilities from alignments, against values worked out by hand."""

import numpy as np
import pytest

from cdgraph import (
    CdgraphError,
    CdgraphWarning,
    Entry,
    Lexicon,
    Model,
    Tree,
    estimate_lexicon,
    prune_lexicon,
)
from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.acoustic.topology import Topology
from cdgraph.acoustic.transitions import TransitionModel

PHONES = ["<eps>", "SIL", "A", "B"]
TREE = Tree.from_text("cdgraph-tree 1\nif phone is A: 0\nelse: 1")
TRANSITIONS = TransitionModel.for_tree(Topology.uniform([1, 2, 3], 1), TREE, PHONES)
MODEL = Model(PHONES, TREE, TRANSITIONS, None, FrontEnd(), "SIL")
LEXICON = Lexicon(
    [
        *(Entry("x", tuple(phones)) for phones in ("A", "AB", "AA")),
        *(Entry(word, tuple(phones)) for word, phones in (("y", "B"), ("z", "BB"), ("z", "BA"))),
    ]
)
TEXT = {"1": ["x", "y"], "2": ["x", "x"], "3": ["y", "x"]}


def aligned(phones):
    exits = {PHONES[TRANSITIONS.phone_of[n]]: n for n in np.flatnonzero(TRANSITIONS.ends_phone)}
    return np.array([exits[phone] for phone in phones.split()], np.int32)


ALIGNMENTS = {"1": aligned("SIL A SIL B"), "2": aligned("A A B SIL"), "3": aligned("SIL B A")}


@pytest.mark.parametrize("name", ["new.yaml", "lexiconp_silprob.txt"])
def test_estimates_are_kaldis_and_are_read_back(name, tmp_path):
    estimate_lexicon(LEXICON, TEXT, MODEL, ALIGNMENTS, tmp_path / name)
    read = Lexicon.from_file(tmp_path / name)
    assert [entry.probability for entry in read.entries] == [1, 0.5, 0.25, 1, 1, 1]

    overall = 4 / 9
    start, a, ab, y = ((s + 2 * overall) / (n + 2) for s, n in ((2, 3), (1, 3), (1, 1), (0, 2)))
    chances = [entry.silence_after for entry in read.entries]
    assert chances == pytest.approx([a, ab, overall, y, overall, overall], abs=1e-4)
    expected = 2 * start + y  # x said as A comes twice at the start, and once after y
    factors = (1 + 2) / (expected + 2), (2 + 2) / (3 - expected + 2)
    assert read.entries[0][4:6] == pytest.approx(factors, abs=1e-4)
    assert read.entries[4][4:6] == (1, 1)
    expected = y + ab + a
    ends = start, (1 + 2) / (expected + 2), (2 + 2) / (3 - expected + 2)
    assert read.sentence[:3] == pytest.approx(ends, abs=1e-4)


def test_without_silence_only_the_pronunciations_change():
    estimated = estimate_lexicon(LEXICON, TEXT, MODEL, ALIGNMENTS, silence=False)
    assert estimated.entries[1] == Entry("x", ("A", "B"), 0.5)
    assert estimated.sentence is None


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        ({"min_count": 5}, "A AB AA B BB BA"),
        ({"min_count": 4}, "A AB B BB BA"),
        ({"min_count": 1, "min_ratio": 0.5}, "A B BB BA"),
    ],
)
def test_pruning_spares_rare_words_and_the_commonest_variant(options, kept):
    pruned = prune_lexicon(LEXICON, TEXT, MODEL, ALIGNMENTS, **options)
    assert ["".join(entry.phones) for entry in pruned.entries] == kept.split()


def test_utterances_that_do_not_fit_are_reported():
    text = TEXT | {"4": ["y"], "5": ["y"], "6": ["y"]}
    alignments = ALIGNMENTS | {"4": aligned("A"), "5": np.array([99])}
    with pytest.warns(CdgraphWarning) as warnings:
        estimated = estimate_lexicon(LEXICON, text, MODEL, alignments)
    assert "3 of 6 utterances are left out" in str(warnings[-1].message)
    assert estimated == estimate_lexicon(LEXICON, TEXT, MODEL, ALIGNMENTS)
    with pytest.raises(CdgraphError, match="no utterance can be used"):
        estimate_lexicon(LEXICON, TEXT, MODEL, {})
    with pytest.raises(CdgraphError, match="out of range"):
        prune_lexicon(LEXICON, TEXT, MODEL, ALIGNMENTS, min_ratio=2)


def test_the_commands_read_kaldis_alignments(cdgraph, data, tmp_path):
    model, out = data / "kaldi/tri", tmp_path / "lexiconp_silprob.txt"
    given = "--data", data / "corpus/dev", "--model", model, "--alignments", model / "ali-dev.gz"
    result = cdgraph("dict", "estimate", data / "lexicon.txt", *given, "--out", out)
    assert f"of {8650 + 234:,} gaps" in result.output  # one after each word, and at each start
    cdgraph("dict", "prune", out, *given, "--out", tmp_path / "lexicon.txt", "--min-count", 3)
    whole, pruned = Lexicon.from_file(out), Lexicon.from_file(tmp_path / "lexicon.txt")
    assert pruned.words.keys() == whole.words.keys()
    assert len(pruned.entries) < len(whole.entries)
    the = [whole.entries[e] for e in whole.words["the"]]
    assert max(entry.probability for entry in the) == 1
    assert all(entry.silence_after < whole.sentence.start for entry in the)
