import gzip
import math
import random
import subprocess
import sys

import pynini
import pytest
from pytest import approx

from cdgraph.base.errors import CdgraphError, CdgraphWarning
from cdgraph.grammar.grammar import Grammar
from tests.grammar.reference import (
    LN10,
    PLAIN,
    BackoffModel,
    checked,
    cost_without_early_backoff,
    load,
    sentences,
)

SAME_AS_PLAIN = {
    "plain": PLAIN,
    "empty top order": PLAIN.replace("2=3\n", "2=3\nngram 3=0\n").replace(
        "\\end", "\\3-grams:\n\n\\end"
    ),
    "empty top order without heading": PLAIN.replace("2=3\n", "2=3\nngram 3=0\n"),
    "padded header": "Says \\data\\ below.\n\n" + PLAIN.replace("=", "=   ").replace("\t", " "),
    "blanks around lines": PLAIN.replace("\n", " \t\n "),
    "no last line end": PLAIN.rstrip(),
    "Windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "UTF-16": PLAIN.encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode()),
    "decimal commas": PLAIN.replace(".", ","),
    "exponents": PLAIN.replace("-0.2\t", "-2E-1\t").replace("-0.6", "-.006e+02"),
    "minus infinity": PLAIN.replace("-99", "-inf"),
    "back-off at the top": PLAIN.replace("red read", "red read\t-3"),
}


@pytest.mark.parametrize("content", SAME_AS_PLAIN.values(), ids=SAME_AS_PLAIN)
def test_costs_worked_out_by_hand(tmp_path, content):
    grammar = load(tmp_path, content)
    costs = [grammar.cost(text) / LN10 for text in ("red read", "reed", "read red")]
    assert costs == approx([0.7, 1.8, 2.55])
    assert grammar.words == ["<eps>", "red", "read", "reed"]


@pytest.mark.parametrize("word", ["red\u3000wine", "a\xa0b", "\\x", "12", "#one", "$5", "é"])
def test_only_space_and_tab_part_fields(tmp_path, word):
    grammar = load(tmp_path, PLAIN.replace("reed", word))
    assert grammar.cost(word) == approx(1.8 * LN10)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.partition(" read\n")[0], "line 14: the file ends inside its 2-grams"),
        (PLAIN.partition("\\end")[0], "the file ends inside its 2-grams"),
        (PLAIN.partition("\\2")[0], "the file ends inside its 1-grams"),
        (PLAIN.replace("1=5", "1=4"), "line 10: there are more 1-grams than the 4"),
        (PLAIN.replace("-0.4", "nan"), "line 14: expected a log probability"),
        (PLAIN.replace("-0.4", "-0.4x"), "line 14: expected a log probability"),
        (PLAIN.replace("-0.4", "inf"), "line 14: expected a log probability"),
        (PLAIN.replace("red read", "red"), "line 14: expected"),
        (PLAIN.replace("red read", "red read red"), "line 14: expected"),
        (PLAIN.replace("\\2-", "\\3-"), r"line 12: expected \\2-grams:"),
        (PLAIN.replace("ngram 2", "ngram 3"), "line 3: expected 'ngram 2=COUNT'"),
        (PLAIN.replace("\\data\\", ""), "has no line"),
        (PLAIN.replace("</s>", "end"), "accepts nothing"),
        (PLAIN.replace("reed", "#0"), "'#0' cannot be a word"),
        (PLAIN.replace("reed", "e" * 100_001), "line 10: the line is over 100,000"),
        ("\\data\\\n" + "".join(f"ngram {n}=0\n" for n in range(1, 200)), "order is over 100"),
        ("\\data\\\nngram 1=0\n\\end\\\n", "accepts nothing"),
        ("mmap lm http", "binary KenLM"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_models(tmp_path, content, message):
    with pytest.raises(CdgraphError, match=message):
        load(tmp_path, content)


def with_bigram(line):
    return PLAIN.replace("2=3", "2=4").replace("\\2-grams:\n", f"\\2-grams:\n{line}\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_bigram("-0.1 blue red"), "1 2-gram.*'blue red', have a history that is missing"),
        (with_bigram("-0.1 </s> <s>"), "cross a sentence's edge"),
        (with_bigram("-0.9 red read"), "'red read', are repeated"),
        (PLAIN.replace("2=3", "2=999999999999"), "promises 999,999,999,999 2-grams"),
    ],
    ids=["history", "edge", "repeat", "count"],
)
def test_nothing_is_left_out_in_silence(tmp_path, content, message):
    with pytest.warns(CdgraphWarning, match=message):
        grammar = load(tmp_path, content)
    assert sentences(grammar, 3) == sentences(load(tmp_path, PLAIN), 3)


def test_a_word_without_a_unigram_keeps_its_bigram(tmp_path):
    grammar = load(tmp_path, with_bigram("-1 red wine"))
    assert grammar.cost("red wine") == approx((0.2 + 1 + 0.6) * LN10)
    assert grammar.cost("wine") == math.inf


def test_an_impossible_word_has_no_arc(tmp_path):
    assert load(tmp_path, PLAIN.replace("-0.9", "-Infinity")).cost("reed") == math.inf


def random_model(rng, path):
    """Every history is there, but not every suffix; the lines are in no order."""
    words = [f"w{i}" for i in range(rng.randint(1, 6))]
    levels = [[(word,) for word in ("<s>", "</s>", *words)]]
    for _ in range(rng.randint(0, 4)):
        longer = [(*h, w) for h in levels[-1] if h[-1] != "</s>" for w in (*words, "</s>")]
        levels.append([ngram for ngram in longer if rng.random() < 0.4])
    lines = ["\\data\\", *(f"ngram {n}={len(level)}" for n, level in enumerate(levels, 1))]
    for n, level in enumerate(levels, 1):
        lines.append(f"\\{n}-grams:")
        for ngram in rng.sample(level, len(level)):
            backoff = f"{rng.uniform(-1, 0.3):.3f}" * (n < len(levels) and rng.random() < 0.8)
            lines.append(f"{rng.uniform(-3, -0.4):.4f}\t{' '.join(ngram)}\t{backoff}")
    path.write_text("\n".join([*lines, "\\end\\", ""]))
    return words


@pytest.mark.parametrize("seed", range(40))
def test_random_models_agree_with_the_recursion(tmp_path, seed):
    rng, path = random.Random(seed), tmp_path / "lm"
    words = random_model(rng, path)
    grammar, model = checked(Grammar.from_file(path)), BackoffModel(path)
    for _ in range(30):
        sentence = rng.choices(words, k=rng.randint(0, 8))
        assert cost_without_early_backoff(grammar, sentence) == approx(model.cost(sentence), 1e-5)


def kaldis_grammars(paths, folder):
    pytest.importorskip("kaldilm")
    script = (
        "import sys, kaldilm\n"
        "for i, path in enumerate(sys.argv[2:]):\n"
        "    kaldilm.arpa2fst(path, f'{sys.argv[1]}/{i}', disambig_symbol='#0', keep_symbols=True)"
    )
    subprocess.run([sys.executable, "-c", script, folder, *paths], check=True, capture_output=True)
    return [Grammar.from_file(folder / str(i)) for i in range(len(paths))]


def assert_same_machine(ours, kaldis):
    """Walk both from the start: the states must pair off, with the same arcs."""
    partner, pending = {ours.fst.start: kaldis.fst.start}, [ours.fst.start]
    while pending:
        state = pending.pop()
        mine, theirs = (
            sorted((g.words[label], cost, to) for label, _, cost, to in g.fst.arcs_of(s).tolist())
            for g, s in ((ours, state), (kaldis, partner[state]))
        )
        assert math.isclose(ours.fst.finals[state], kaldis.fst.finals[partner[state]], abs_tol=1e-4)
        for (word, cost, target), (its_word, its_cost, its_target) in zip(
            mine, theirs, strict=True
        ):
            assert word == its_word and math.isclose(cost, its_cost, abs_tol=1e-4)
            pending += [target] * (target not in partner)
            assert partner.setdefault(target, its_target) == its_target
    assert len(partner) == ours.fst.num_states == kaldis.fst.num_states


def test_the_same_machine_as_in_kaldis_lang_directory(data):
    tiny = data / "kaldi/tiny"
    assert_same_machine(Grammar.from_file(tiny / "lm.arpa"), Grammar.from_file(tiny / "lang/G.fst"))


def test_the_same_machine_as_kaldilm_makes(data, tmp_path):
    paths = [data / "formats/arpa" / name for name in ("test_lm.arpa", "turtle.lm")]
    for path, kaldis in zip(paths, kaldis_grammars(paths, tmp_path), strict=True):
        assert_same_machine(Grammar.from_file(path), kaldis)


@pytest.mark.filterwarnings("ignore:.*history that is missing")
def test_random_models_cost_what_they_do_with_kaldilm(tmp_path):
    paths = [tmp_path / f"{seed}.arpa" for seed in range(20)]
    for seed, path in enumerate(paths[1:]):
        random_model(random.Random(seed), path)
    paths[0].write_text(with_bigram("-0.1 blue red"))
    for path, kaldis in zip(paths, kaldis_grammars(paths, tmp_path), strict=True):
        ours = Grammar.from_file(path)
        assert sentences(ours, 3) == approx(sentences(kaldis, 3), abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*sentence's edge")
@pytest.mark.parametrize(
    "name",
    [f"formats/arpa/{name}" for name in ("100.lm.gz", "test_lm.arpa", "turtle.lm", "turtle.ug.lm")]
    + ["lm/small.arpa.gz"],
)
def test_real_models_agree_with_the_recursion(data, name):
    grammar, model = checked(Grammar.from_file(data / name)), BackoffModel(data / name)
    rng, ngrams = random.Random(0), list(model.ngrams)
    for _ in range(40):
        sentence = [w for ngram in rng.choices(ngrams, k=3) for w in ngram if "s>" not in w]
        assert cost_without_early_backoff(grammar, sentence) == approx(model.cost(sentence), 1e-5)
    assert grammar.cost(" ".join(sentence)) <= model.cost(sentence) + 1e-3


def test_the_command_writes_an_acceptor_with_its_symbols(cdgraph, tmp_path):
    (tmp_path / "lm.arpa.gz").write_bytes(gzip.compress(PLAIN.encode()))
    result = cdgraph("grammar", tmp_path / "lm.arpa", "--out", tmp_path / "G.fst")
    assert "3 words, 4 states, 8 arcs" in result.output
    fst = pynini.Fst.read(str(tmp_path / "G.fst"))
    paths = pynini.accep("read red", token_type=fst.input_symbols()) @ fst
    assert float(pynini.shortestdistance(paths, reverse=True)[0]) == approx(2.55 * LN10, 1e-4)


def test_a_failure_leaves_earlier_output(cdgraph, tmp_path):
    (tmp_path / "lm.arpa").write_text(PLAIN[:-20])
    (tmp_path / "G.fst").write_text("earlier")
    cdgraph("grammar", tmp_path / "lm.arpa", "--out", tmp_path / "G.fst", fails=True)
    assert (tmp_path / "G.fst").read_text() == "earlier"
