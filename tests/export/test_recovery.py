"""What is recovered from a graph is what the graph was made from."""

import contextlib
import itertools
import shutil
import subprocess
import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pytest

import cdgraph
from cdgraph import CdgraphError, CdgraphWarning, Feature, Grammar, Lexicon
from cdgraph.fst.openfst import read_fst, write_fst
from cdgraph.fst.shortest_path import cheapest_path
from cdgraph.lexicon.column import Column
from cdgraph.tree.tree import STATE

pytestmark = pytest.mark.filterwarnings("ignore:.*shows only:cdgraph.CdgraphWarning")


def spellings(lexicon):
    return {(entry.word, entry.phones) for entry in lexicon.entries}


def triphones(pronunciations):
    """Those inside the words, with silence around each."""
    for phones in pronunciations:
        places = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
        units = ["SIL", *map(str.__add__, phones, places), "SIL"]
        yield from zip(units, units[1:], units[2:], strict=False)


def agreement(tree, truth, contexts, states):
    rows = [(*context, str(state)) for context in set(contexts) for state in states]
    features = *(Feature("unit", position) for position in (-1, 0, 1)), STATE
    columns = dict(zip(features, map(Column.of, zip(*rows, strict=True)), strict=True))
    return (tree.tied_states(columns) == truth.tied_states(columns)).mean()


def sentence_cost(lexicon, entries, pauses):
    start, *ends, _ = lexicon.sentence
    probability = (start if pauses[0] else 1 - start) * ends[not pauses[-1]]
    for entry, (before, after) in zip(entries, itertools.pairwise(pauses), strict=True):
        probability *= entry.after_silence if before else entry.after_nonsilence
        probability *= entry.probability * (
            entry.silence_after if after else 1 - entry.silence_after
        )
    return -np.log(probability)


@pytest.mark.parametrize("form", ["published", "big"])
def test_the_tree_and_the_words_come_back(form, tones, tiny, published, big):
    tree, lexicon = cdgraph.recover({"published": published, "big": big}[form])
    truth = Lexicon.from_file(tiny / "dict")
    spoken = {word for word, _ in spellings(lexicon)}
    assert set(truth.words) - spoken <= ({"!SIL", "<UNK>"} if form == "big" else set())
    assert spellings(lexicon) == {pair for pair in spellings(truth) if pair[0] in spoken}
    contexts = triphones(entry.phones for entry in lexicon.entries)
    states = range(2 if tones.directory.name == "chain" else 3)
    assert agreement(tree, tones.model.tree, contexts, states) == 1


def test_sentences_cost_what_they_did(published, tiny):
    lexicons = cdgraph.recover(published)[1], Lexicon.from_file(tiny / "dict")
    tables = [{entry[:2]: entry for entry in lexicon.entries} for lexicon in lexicons]
    keys, random = list(tables[1]), np.random.default_rng(0)
    for length in [0, 1, 2, 5] * 20:
        chosen, pauses = random.choice(len(keys), length), random.integers(2, size=length + 1)
        ours, theirs = (
            sentence_cost(lexicon, [table[keys[i]] for i in chosen], pauses)
            for lexicon, table in zip(lexicons, tables, strict=True)
        )
        assert ours == pytest.approx(theirs, abs=0.03 * (length + 1))


@pytest.mark.parametrize("crossed", [False, True])
def test_a_crossed_start_is_found_and_kept(crossed, tones, tiny, tmp_path):
    truth = Lexicon.from_file(tiny / "dict")
    truth = replace(truth, sentence=truth.sentence._replace(crossed=crossed))
    cdgraph.build(truth, ["a"], tones.model, tmp_path, lookahead=True, self_loop_scale=1)
    shutil.copy(tmp_path / "phones/word_boundary.int", tmp_path)
    (tmp_path / "mfcc.conf").touch()
    lexicon = cdgraph.recover(tmp_path, lexicon=truth)[1]
    assert lexicon.sentence.crossed is crossed
    lexicon.to_file(tmp_path / "words.yaml")
    phrases = [" ".join(list(truth.words)[first::40]) for first in range(2, 8)]
    graph = cdgraph.build(tmp_path / "words.yaml", phrases, tones.model)
    assert cdgraph.verify(graph, lexicon=lexicon, grammar=phrases, model=tones.model, samples=20)
    theirs = cdgraph.build(truth, phrases, tones.model).fst
    for labels in random_inputs(theirs, 20):
        cost = cheapest_path(theirs, labels)[0]
        assert cheapest_path(graph.fst, labels)[0] == pytest.approx(cost, abs=0.1)


def random_inputs(fst, count):
    random = np.random.default_rng(0)
    for _ in range(count):
        state, labels = fst.start, []
        while fst.finals[state] == np.inf:
            label, _, _, state = random.choice(fst.arcs_of(state)).tolist()
            labels += [label] if label else []
        yield labels


def test_an_ngram_fst_is_read_as_openfst_reads_it(published, tiny, tmp_path):
    from tests.export.tones import OPENFST

    own = published / "graph/Gr.fst"
    command = ["fstconvert", "--fst_type=vector", own, tmp_path / "G.fst"]
    subprocess.run(command, check=True, env=OPENFST)
    for ours, theirs in zip(read_fst(own), read_fst(tmp_path / "G.fst"), strict=True):
        assert np.array_equal(ours, theirs)
    if not (published / "graph/words.txt").exists():
        ours, theirs = Grammar.from_file(own), Grammar.from_file(tiny / "lang/G.fst")
        assert ours.cost("you actually") == pytest.approx(theirs.cost("you actually"))


def test_what_is_written_serves_as_a_model_and_a_dict_directory(published, tiny, tmp_path):
    cdgraph.recover(published, tmp_path / "out")
    cdgraph.prepare_lang(
        tmp_path / "out",
        "<UNK>",
        tmp_path / "lang",
        grammar=["you actually"],
        phone_symbol_table=tmp_path / "out/phones.txt",
    )
    cdgraph.mkgraph(tmp_path / "lang", tmp_path / "out", tmp_path / "graph", self_loop_scale=1.0)
    assert cdgraph.verify(tmp_path / "graph", samples=20)


def test_phones_are_numbered_or_named_after_a_dictionary(published, tiny, tmp_path):
    model = shutil.copytree(published, tmp_path / "model")
    table = (model / "graph/phones.txt").read_text()
    (model / "graph/phones.txt").write_text(table.replace("AA0_B", "AA0_X"))
    with pytest.warns(CdgraphWarning, match="phones.txt: does not fit"):
        numbered = cdgraph.recover(model)[1]
    assert numbered.silence == "SIL"
    assert ("<UNK>", ("p2",)) in spellings(numbered)
    (model / "graph/phones.txt").unlink()
    truth = Lexicon.from_file(tiny / "dict")
    assert spellings(cdgraph.recover(model, lexicon=truth)[1]) == spellings(truth)


def test_a_wider_context_is_refused(data, tiny, tmp_path):
    for name, source in {
        "final.mdl": data / "kaldi/quinphone/final.mdl",
        "HCLG.fst.gz": tiny / "HCLG-quinphone.fst.gz",
        "words.txt": tiny / "lang/words.txt",
        "word_boundary.int": tiny / "lang/phones/word_boundary.int",
    }.items():
        shutil.copy(source, tmp_path / name)
    (tmp_path / "mfcc.conf").touch()
    with pytest.raises(CdgraphError, match="more than three phones"):
        cdgraph.recover(tmp_path)


FILES = "am/final.mdl", "graph/HCLr.fst", "graph/Gr.fst", "graph/phones/word_boundary.int"


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("damage", ["missing", "empty", "cut", "foreign"])
def test_a_damaged_file_gets_one_error(name, damage, published, tmp_path):
    model = shutil.copytree(published, tmp_path / "model")
    (model / "graph/phones.txt").unlink()
    content = (model / name).read_bytes()
    (model / name).unlink()
    if damage != "missing":
        forms = {"empty": b"", "cut": content[:1000], "foreign": b"<html>Not found</html>"}
        (model / name).write_bytes(forms[damage])
    with pytest.raises(CdgraphError) as caught:
        cdgraph.build(None, None, model, tmp_path / "out", target="vosk")
    assert name.rpartition("/")[2] in str(caught.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("name", "side"), [("Gr.fst", "ilabel"), ("HCLr.fst", "olabel")])
def test_a_wild_label_takes_no_memory(root, tmp_path, name, side):
    model = shutil.copytree(root / "examples/vosk", tmp_path / "model")
    fst = read_fst(model / "graph" / name)
    fst = fst._replace(arcs=fst.arcs.copy())
    fst.arcs[side][np.flatnonzero(fst.arcs[side])[0]] = 2**27
    write_fst(fst, model / "graph" / name)
    tracemalloc.start()
    try:
        with contextlib.suppress(CdgraphError), warnings.catch_warnings(action="ignore"):
            cdgraph.recover(model)
        assert tracemalloc.get_traced_memory()[1] < 2**28
    finally:
        tracemalloc.stop()
