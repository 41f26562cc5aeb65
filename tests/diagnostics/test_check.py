import shutil

import pytest

from cdgraph.builders.build import build
from cdgraph.diagnostics.check import check
from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import write_fst
from cdgraph.grammar.grammar import Grammar
from tests.lexicon.samples import lexicon_of

LEXICON = lexicon_of("red R EH1 D", "ready R EH1 D IY0")


def test_everything_is_reported_in_one_go(cdgraph, data, tmp_path):
    lexicon, grammar = tmp_path / "lexicon.txt", tmp_path / "phrases.txt"
    lexicon.write_text("red R EH1 D\nloch L AA1 X\nread\nred R EH1 D\nreed\nready r EH1 D IY\n")
    grammar.write_text("red\nredy\n")
    arguments = "--lexicon", lexicon, "--grammar", grammar, "--model", data / "kaldi" / "tri"
    output = cdgraph("check", *arguments, fails=True).stdout
    for expected in (
        "line 3: the word 'read' has no phones",
        "line 5: the word 'reed' has no phones",
        "line 4: 'red' has the same pronunciation twice",
        "'X' in 'loch', line 2",
        "'r' differs from 'R' in letter case",
        "'IY' has no stress mark",
        "'redy' (near: 'ready', 'red')",
        "2 errors, 3 warnings",
    ):
        assert expected in output


def test_warnings_fail_only_when_strict(cdgraph, root, tmp_path):
    (tmp_path / "g.txt").write_text("one\n" + "".join(f"w{n}x\n" for n in range(30)))
    arguments = "check", "--lexicon", root / "lexicons/digits.txt", "--grammar", tmp_path / "g.txt"
    assert "and 10 more" in cdgraph(*arguments).stdout
    assert cdgraph(*arguments, "--all", "--strict", fails=True).stdout.count("'w") == 30
    assert "nothing to check" in cdgraph("check", fails=True).stderr


@pytest.mark.parametrize(
    ("grammar", "message"),
    [
        (["red wine"], "no sentence is left. Add pronunciations"),
        (Grammar(from_rows([(0, 1, 1, 1, 0)], {}), ["<eps>", "red"]), "accepts nothing"),
    ],
)
def test_a_grammar_without_sentences(grammar, message):
    [error] = check(lexicon=LEXICON, grammar=grammar).errors
    assert message in error.message


def test_the_unknown_word_is_treated_as_build_treats_it():
    lexicon = lexicon_of("red R EH1 D", "<unk> SPN")
    assert check(lexicon=lexicon, grammar=["red", "[unk]"]).findings == []
    assert len(check(lexicon=lexicon, grammar=["blue", "[unk]"]).errors) == 1


def test_a_graph_knows_its_model(root, data, tmp_path):
    tri, chain = data / "kaldi" / "tri", data / "kaldi" / "chain"
    build(root / "lexicons" / "digits.txt", ["one", "two"], tri, tmp_path)
    assert check(graph=tmp_path, model=tri).findings == []
    assert "another model" in str(check(graph=tmp_path, model=chain, lang=data / "kaldi/tiny/lang"))


def test_one_unreadable_input_does_not_hide_the_others(tmp_path):
    gone = tmp_path / "gone"
    assert len(check(lexicon=gone, grammar=gone, model=gone, lang=gone, graph=gone).errors) == 5


@pytest.fixture
def tiny(data, tmp_path):
    kaldi = data / "kaldi"
    copy = shutil.copyfile
    lang, graph = tmp_path / "lang", tmp_path / "graph"
    lang.mkdir(), graph.mkdir()
    for name in ("phones.txt", "words.txt", "L_disambig.fst", "G.fst"):
        copy(kaldi / "tiny/lang" / name, lang / name)
    copy(kaldi / "tiny/HCLG-tri.fst.gz", graph / "HCLG.fst.gz")
    copy(lang / "words.txt", graph / "words.txt")
    lexicon, grammar = kaldi / "tiny/dict", kaldi / "tiny/lm.arpa"
    return {
        "lexicon": lexicon,
        "grammar": grammar,
        "model": kaldi / "tri",
        "lang": lang,
        "graph": graph,
    }


def test_kaldis_own_files_pass(tiny):
    report = check(**tiny)
    assert (len(report.inputs), report.findings) == (5, [])


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("lang/phones.txt", "AA0_B", "XX_B", "11 is 'XX_B' here and 'AA0_B' there"),
        ("lang/phones.txt", "AA0_B", "AA0_E", "more than one number to 'AA0_E'"),
        ("lang/words.txt", "!SIL 1\n", "", "output labels 1 are not in the symbol table"),
        ("graph/words.txt", "\nabc ", "\nabd ", "words.txt disagrees"),
    ],
)
def test_symbol_tables_that_disagree(tiny, tmp_path, name, old, new, message):
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    assert message in str(check(**tiny))


def test_a_graph_of_another_model(tiny):
    write_fst(from_rows([(0, 1, 999_999, 3, 0)], {1: 0}), tiny["graph"] / "HCLG.fst")
    assert "transition-id 999999" in str(check(graph=tiny["graph"], model=tiny["model"]))


def test_typed_words_count_as_known_where_build_can_say_them():
    inputs = {"lexicon": "lexicons/digits.txt", "grammar": ["One, 2!", "nine-one fine"]}
    assert check(**inputs).warnings[0].details == ["'fine' (near: 'five', 'nine')"]
    assert not check(**inputs, guess=True).warnings


def test_an_ngram_models_words_must_match_in_letter_case(tmp_path):
    unigrams = "-1 </s>\n-99 <s>\n-1 RED\n-1 READY\n"
    (tmp_path / "lm").write_text(f"\\data\\\nngram 1=4\n\\1-grams:\n{unigrams}\\end\\\n")
    [error] = check(lexicon=LEXICON, grammar=tmp_path / "lm").errors
    assert "no sentence is left. Letter case is the only difference for 2" in error.message
    assert not check(lexicon=LEXICON, grammar=["RED", "READY"]).findings
