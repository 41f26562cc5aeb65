"""Words are matched in any Unicode form, an exact match first, and keep the user's bytes."""

import json
import shutil

import pynini
import pytest

from cdgraph import (
    CdgraphError,
    CdgraphWarning,
    Entry,
    Grammar,
    Lexicon,
    build,
    ctc,
    mkgraph,
    verify,
)
from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import read_fst, write_fst
from cdgraph.fst.symbols import read_symbols, write_symbols
from cdgraph.kaldi.frontend import read_front_end

WHOLE, PARTED = "হ\u09df", "হ\u09af\u09bc"


def arpa(*words, remark=""):
    unigrams = "".join(f"-1\t{word}\n" for word in ("</s>", "<s>", *words))
    text = f"\\data\\\n{remark}ngram 1={len(words) + 2}\n\n\\1-grams:\n{unigrams}\n\\end\\\n"
    return text.encode(errors="surrogateescape")


@pytest.fixture
def printed(root, tmp_path):
    """The words of `mkgraph`'s graph, by label, for a lang whose first words have these names."""
    lang = shutil.copytree(root / "examples/kaldi/lang", tmp_path / "lang")

    def printed(names, lm=None, **options):
        words = read_symbols(lang / "words.txt")
        words[1 : 1 + len(names)] = names
        write_symbols(words, lang / "words.txt")
        if lm is not None:
            (tmp_path / "lm").write_bytes(lm)
        model, out = root / "examples/kaldi/model", tmp_path / "graph"
        mkgraph(lang, model, out, lm=lm and tmp_path / "lm", **options)
        assert verify(out)
        table = read_symbols(out / "words.txt")
        labels = set(read_fst(out / "HCLG.fst").arcs["olabel"].tolist()) - {0}
        return {label: table[label] for label in labels}

    return printed


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("listed", "in_lm"),
    [
        (WHOLE, WHOLE),
        (WHOLE, PARTED),
        (PARTED, WHOLE),
        ("\u095bरा", "\u095bरा"),
        ("cafe\u0301", "café"),
        ("caf\udce9", "caf\udce9"),
        ("$BILLION", "$BILLION"),
    ],
    ids=ascii,
)
def test_mkgraph_finds_the_word_and_prints_the_langs_bytes(printed, listed, in_lm):
    assert printed([listed], arpa(in_lm)) == {1: listed}


def test_an_exact_match_wins(printed):
    assert printed([WHOLE, PARTED], arpa(PARTED)) == {2: PARTED}
    assert printed([WHOLE, PARTED], arpa(WHOLE)) == {1: WHOLE}


def test_a_remark_in_the_header_is_passed_over(printed):
    with pytest.warns(CdgraphWarning, match="line 2: this line of the header"):
        assert printed(["a"], arpa("a", remark="made on Monday\n")) == {1: "a"}


def test_mkgraph_takes_a_grammars_options(printed):
    options = {"slots": {"NAME": ["b"]}, "encoding": "cp1252"}
    assert printed(["é", "b"], b"\xe9 $NAME", grammar_options=options) == {1: "é", 2: "b"}


def test_a_disambiguation_symbol_that_g_writes_stays_as_in_kaldi(printed, tmp_path):
    symbol = read_symbols(tmp_path / "lang/words.txt").index("#0")
    rows = [(0, 1, 1, 1, 0.0), (1, 0, symbol, symbol, 1.0)]
    write_fst(from_rows(rows, {0: 0.0}), tmp_path / "lang/G.fst")
    assert printed(["a"]) == {1: "a", symbol: "#0"}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("known", "typed"), [(WHOLE, PARTED), (PARTED, WHOLE), (WHOLE, WHOLE)])
def test_build_prints_the_grammars_bytes(tmp_path, known, typed):
    Lexicon([Entry(known, ("HH", "OY1"))]).to_file(tmp_path / "lexicon.txt")
    (tmp_path / "phrases.txt").write_text(typed, "utf-8")
    graph = build(tmp_path / "lexicon.txt", tmp_path / "phrases.txt", out=tmp_path / "graph")
    assert list(graph.words) == ["<eps>", typed]
    assert verify(tmp_path / "graph")


@pytest.mark.parametrize("typed", [WHOLE, PARTED])
@pytest.mark.parametrize(
    ("letters", "used"),
    [(["হ", "\u09df", "\u09af"], {2, 3}), (["হ", "\u09af", "\u09bc"], {2, 3, 4})],
)
def test_ctc_spells_in_the_tokens_that_there_are(tmp_path, typed, letters, used):
    numbers = {name: number for number, name in enumerate(["<pad>", "|", *letters])}
    (tmp_path / "vocab.json").write_text(json.dumps(numbers, ensure_ascii=False), "utf-8")
    graph = ctc(tmp_path / "vocab.json", [typed])
    assert {label - 1 for label in graph.fst.arcs["ilabel"].tolist() if label > 2} == used
    assert list(graph.words) == ["<eps>", typed]


def test_a_real_word_with_the_number_0_is_refused():
    table = pynini.SymbolTable()
    for word in "go", "on":
        table.add_symbol(word)
    fst = pynini.accep("go on", token_type=table).set_input_symbols(table)
    with pytest.raises(CdgraphError, match="gives the word 'go' the number 0"):
        Grammar.from_pynini(fst)


def test_in_an_ngram_model_a_dollar_word_is_a_slot_only_beside_others(tmp_path):
    (tmp_path / "lm.arpa").write_bytes(arpa("$MILLION", "$NAME"))
    assert "$MILLION" in Grammar.from_file(tmp_path / "lm.arpa").words
    with pytest.raises(CdgraphError, match=r"nothing fills the slot '\$MILLION'"):
        Grammar.from_file(tmp_path / "lm.arpa", slots={"NAME": ["anna"]})


@pytest.mark.parametrize("name", ["ISO-2022-JP", "JIS", "Shift_JIS", "EUC-JP"])
def test_jsgf_in_the_encoding_that_it_names(tmp_path, name):
    text = f"#JSGF V1.0 {name} ja;\ngrammar g;\npublic <a> = はい | いいえ;\n"
    (tmp_path / "g.gram").write_bytes(text.encode("iso-2022-jp" if name == "JIS" else name))
    assert Grammar.from_file(tmp_path / "g.gram").words[1:] == ["はい", "いいえ"]


@pytest.mark.parametrize(("text", "value"), [("t", True), ("F", False), ("1", True), ("0", False)])
def test_kaldis_booleans(tmp_path, text, value):
    (tmp_path / "mfcc.conf").write_text(f"--use-energy={text}\n")
    assert read_front_end(tmp_path).use_energy is value
