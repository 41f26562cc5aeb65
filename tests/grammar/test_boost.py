import math

import pytest
from pytest import approx

from cdgraph.base.errors import CdgraphError, CdgraphWarning
from cdgraph.grammar.grammar import Grammar
from tests.grammar.reference import LN10, PLAIN, checked, load, sentences


@pytest.mark.parametrize("phrase", ["reed", "read red", "red reed read"])
def test_in_a_bigram_model_only_the_phrase_gains_and_exactly_its_boost(tmp_path, phrase):
    model = load(tmp_path, PLAIN)
    expected = {s: c - s.count(phrase) * math.log(3) for s, c in sentences(model, 5).items()}
    assert sentences(checked(model.boost({phrase: 3})), 5) == approx(expected, abs=1e-4)


def test_a_new_word_starts_as_the_rarest(tmp_path):
    (tmp_path / "names").write_text("red rioja\n")
    with pytest.warns(CdgraphWarning, match="boosting adds 'rioja'"):
        grammar = load(tmp_path, PLAIN, boost=tmp_path / "names")
    assert grammar.cost("rioja") == approx(grammar.cost("reed"))
    assert grammar.cost("red rioja") == approx(grammar.cost("red reed") - LN10)


@pytest.mark.parametrize("phrase", ["reed", "red read"])
def test_saying_a_phrase_again_never_pays(tmp_path, phrase):
    grammar = load(tmp_path, PLAIN).boost({phrase: 1e30})
    assert grammar.cost(f"{phrase} " * 3) == approx(grammar.cost(phrase), abs=1e-4)


def test_a_real_trigram_model(data):
    model = Grammar.from_file(data / "formats/arpa/test_lm.arpa")
    grammar = checked(model.boost(["green gables", "missus rachel lynde"]))
    for sentence in ("she came to green gables", "said missus rachel lynde"):
        assert model.cost(sentence) - grammar.cost(sentence) == approx(LN10, abs=1)
    assert grammar.cost("missus rachel said") == approx(model.cost("missus rachel said"))
    assert grammar.fst.num_states == model.fst.num_states + 3


def test_what_cannot_be_boosted(tmp_path):
    with pytest.raises(CdgraphError, match="only a back-off n-gram model"):
        Grammar.from_phrases(["go on"]).boost(["go"])
    with pytest.raises(CdgraphError, match="below 1"):
        load(tmp_path, PLAIN, boost={"red": 0.5})
