import math
import random

import pynini
import pytest
from pytest import approx

from cdgraph.base.errors import CdgraphError, CdgraphWarning
from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import to_pynini, write_fst
from cdgraph.grammar.grammar import Grammar
from tests.grammar.reference import PLAIN, checked, load, sentences

TABLE = "<eps> 0\nunused 1\ngo 2\non 3\n#0 4\n"


@pytest.mark.parametrize(
    "content",
    [
        "0 1 go 0.5\n1 2 on\n2 1.5\n",
        "7\t1\tgo\tgo\t0.5\r\n1\t900000000000\ton\ton\r\n900000000000\t1.5\r\n",
        "0 1 go go\n1 2 on on\n2 2\n",
        "0 1 go 1\n1 2 on 1\n2\n",
        "0 1 2 2\n1 2 4 0\n2 3 3 3\n3 2\n",
        "0 1 2 2 2\n1 2 0 0\n2 3 3 3\n3\n0 3 1 1 Infinity\n",
        "0 1 <s>\n1 2 go\n2 3 <eps> 2\n3 2 #0\n3 4 on\n4 5 </s>\n5\n",
    ],
)
def test_openfst_text(tmp_path, content):
    (tmp_path / "words.txt").write_text(TABLE)
    grammar = load(tmp_path, content)
    assert sentences(grammar) == approx({"go on": 2}) and grammar.words == ["<eps>", "go", "on"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 go\n1 x on\n2", "line 2: is neither"),
        ("0 1 go\n1 2 on nan\n2", "line 2: is neither"),
        ("0 1 go\n1 2 on 1 2 3\n2", "line 2: is neither"),
        ("0 1 go\n1 2 on", "accepts nothing"),
        ("0 1 5\n1", "no symbol table.*--words"),
        ("0 1 go\n1 1 <eps> -1\n1", "negative cost"),
    ],
)
def test_bad_text(tmp_path, content, message):
    with pytest.raises(CdgraphError, match=message):
        load(tmp_path, content)


def test_a_transducer_gives_its_input_side(tmp_path):
    with pytest.warns(CdgraphWarning, match="input side"):
        assert sentences(load(tmp_path, "0 1 go GO\n1")) == {"go": 0}


def test_a_loop_with_a_negative_cost(tmp_path):
    grammar = load(tmp_path, "0 1 go -1\n1 0 on -1\n1 0.5")
    assert sentences(grammar, 3) == approx({"go": -0.5, "go on go": -2.5})


def test_where_a_binary_file_finds_its_symbols(tmp_path):
    path, fst = tmp_path / "G.fst", from_rows([(0, 1, 2, 2, 0.0)], {1: 0.0})
    write_fst(fst, path)
    (tmp_path / "words.txt").write_text(TABLE)
    assert Grammar.from_file(path).words[1:] == ["go"]
    write_fst(fst, path, symbols=["<eps>", "a", "attached"])
    assert Grammar.from_file(path).words[1:] == ["attached"]
    assert Grammar.from_file(path, words=tmp_path / "words.txt").words[1:] == ["go"]
    write_fst(fst, path, symbols=["<eps>", "a"])
    with pytest.raises(CdgraphError, match="the label 2 is not in the symbol table"):
        Grammar.from_file(path)


def test_a_backoff_model_keeps_its_shape(tmp_path):
    model = load(tmp_path, PLAIN)
    model.to_file(tmp_path / "G.fst")
    for again in Grammar.from_file(tmp_path / "G.fst"), Grammar.from_pynini(model.to_pynini()):
        assert again.words == model.words and (again.fst.arcs == model.fst.arcs).all()


def test_a_model_with_arcs_for_sentence_ends_stays_small(tmp_path):
    words = range(2, 102)
    arcs = [f"0 {w} w{w} 3\n{w} 0 <eps> 1\n{w} 1 </s> {w}\n{w} {w} w{w} 1\n" for w in words]
    grammar = load(tmp_path, "".join(arcs) + "1")
    assert grammar.fst.num_arcs == 400 and grammar.cost("w2 w3 w3") == approx(3 + 1 + 3 + 1 + 3)


@pytest.mark.parametrize("token_type", ["byte", "utf8"])
def test_an_fst_that_spells(token_type):
    with pynini.default_token_type(token_type):
        fst = pynini.union("é", pynini.accep("你 [unk]", weight=1)) + pynini.accep(" on").star
    expected = {"é": 0, "é on": 0, "é on on": 0, "你 [unk]": 1, "你 [unk] on": 1}
    assert sentences(checked(Grammar.from_pynini(fst)), 3) == approx(expected)


@pytest.mark.parametrize(
    ("fst", "message"),
    [
        (pynini.union("a", "b").plus, "endless words"),
        (pynini.accep("[1][2]"), "no symbol table"),
        (pynini.Fst(), "accepts nothing"),
    ],
    ids=["endless", "numbers", "empty"],
)
def test_fsts_without_words(fst, message):
    with pytest.raises(CdgraphError, match=message):
        Grammar.from_pynini(fst)


@pytest.mark.parametrize("seed", range(30))
def test_random_acceptors_keep_their_costs(seed):
    rng, words = random.Random(seed), ["<eps>", "a", "b"]
    rows = [(0, 1, 1, 1, 1.0)]
    for label in rng.choices(range(3), k=8):
        rows.append((rng.randrange(5), rng.randrange(5), label, label, rng.choice([0, 0.5, 2])))
    machine = to_pynini(from_rows(rows, {1: 0.25, 4: 0.0}), words, words)
    grammar = checked(Grammar.from_pynini(machine))
    for _ in range(20):
        sentence = " ".join(rng.choices("ab", k=rng.randrange(5)))
        paths = pynini.accep(sentence, token_type=machine.input_symbols()) @ machine
        costs = [float(cost) for cost in pynini.shortestdistance(paths, reverse=True)]
        assert grammar.cost(sentence) == approx(costs[0] if costs else math.inf, abs=1e-3)
