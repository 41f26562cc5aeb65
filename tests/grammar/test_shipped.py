"""The grammars in grammars/."""

import math
import runpy
import sys

import pytest
from pytest import approx

from cdgraph.grammar.grammar import Grammar
from tests.grammar.reference import checked, probabilities, sentences


@pytest.fixture(scope="module")
def spoken(root, tmp_path_factory):
    """The sentences of each grammar that spoken_numbers.py writes."""
    folder = tmp_path_factory.mktemp("spoken")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "argv", ["spoken_numbers.py", str(folder)])
        runpy.run_path(root / "grammars/spoken_numbers.py", run_name="__main__")
    return {path.stem: checked(Grammar.from_file(path)) for path in folder.iterdir()}


def test_digits(root, spoken):
    in_jsgf = Grammar.from_file(root / "grammars/digits.gram")
    assert sentences(in_jsgf, 2).keys() == sentences(spoken["digits"], 2).keys()
    assert len(sentences(in_jsgf, 2)) == 11 + 11**2


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("numbers", "twelve thousand three hundred and forty five", "twelve hundred thousand"),
        ("numbers", "two thousand and one", "twenty ten"),
        ("dates", "the twenty ninth of february twenty twenty four", "february thirtieth"),
        ("dates", "may the thirty first nineteen oh five", "june thirty first"),
    ],
)
def test_numbers_and_dates(spoken, name, good, bad):
    assert spoken[name].cost(good) == 0 and spoken[name].cost(bad) == math.inf


def test_the_assistant(cdgraph, root, tmp_path):
    folder, out = root / "grammars", tmp_path / "G.fst"
    command = ["grammar", folder / "assistant.gram", "--out", out]
    assert "--slot" in cdgraph(*command, fails=True).output
    assert "NAME=FILE" in cdgraph(*command, "--slot", "CONTACT", fails=True).output
    slots = [f"--slot=CONTACT={folder}/contacts.txt", f"--slot=ROOM={folder}/rooms.txt"]
    cdgraph(*command, *slots)
    grammar = Grammar.from_file(out)
    assert math.exp(-grammar.cost("call mom")) == approx(3 / 9 * 5 / 8 * 5 / 11, 1e-3)
    for sentence in ("dial five oh one", "turn off the lights in the living room please"):
        assert grammar.cost(sentence) < math.inf


def test_phrase_lists(root):
    commands = probabilities(Grammar.from_file(root / "grammars/commands.txt"))
    assert commands["stop"] == approx(4 * commands["turn it up"], 1e-3)
    assert "[unk]" in sentences(Grammar.from_file(root / "grammars/answers.json"))


def test_mandarin(root):
    grammar = Grammar.from_file(root / "grammars/mandarin.gram")
    assert grammar.cost("我 要 买 两 杯 茶") == grammar.cost("我 要 卖 两 杯 汤") < math.inf
