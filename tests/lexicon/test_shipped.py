import runpy

import pytest

from cdgraph.diagnostics.check import check
from cdgraph.grammar.grammar import Grammar
from cdgraph.lexicon.lexicon import Lexicon


@pytest.mark.parametrize(
    ("lexicon", "grammars"),
    [
        ("digits.txt", "digits.gram"),
        ("assistant.yaml", "assistant.gram contacts.txt rooms.txt commands.txt answers.json"),
        ("mandarin.txt", "mandarin.gram"),
    ],
)
def test_lexicons_cover_their_grammars(root, lexicon, grammars):
    known = Lexicon.from_file(root / "lexicons" / lexicon).words
    for name in grammars.split():
        words = Grammar.from_file(root / "grammars" / name, keep_slots=True).words[1:]
        assert [word for word in words if word not in known and word[0] != "$"] == []


def test_numbers_and_dates_are_covered(root):
    script = runpy.run_path(str(root / "grammars" / "spoken_numbers.py"))
    for name in ("digits", "numbers", "dates"):
        grammar = script["grammar"](script[name]())
        assert check(lexicon=root / "lexicons" / "numbers.csv", grammar=grammar).findings == []


@pytest.mark.parametrize("name", ["digits.txt", "numbers.csv", "assistant.yaml"])
def test_english_lexicons_fit_a_kaldi_model(root, data, name):
    assert check(lexicon=root / "lexicons" / name, model=data / "kaldi" / "tri").findings == []
