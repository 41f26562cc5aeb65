"""CTC graphs against the textbook T∘L∘G, and the `ctc` command."""

import json
import math
import random

import numpy as np
import pynini
import pytest

from cdgraph import CdgraphError, CdgraphWarning, Entry, Grammar, Lexicon, ctc
from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import read_fst, to_pynini
from cdgraph.fst.shortest_path import cheapest_path
from cdgraph.graph.topology.ctc import MAX_STANDARD_TOKENS

LETTERS = ["<pad>", "<unk>", "|", *"ABCDEFGHIJKLMNOPQRSTUVWXYZ'"]
FRAMES = 6


def fst_of(rows, finals):
    return to_pynini(from_rows(rows, finals))


def plain_t(labels, blank, compact):
    """The state is the last frame's label. A token is written unless it repeats that one."""
    rows = [(0, 1 + b, b, b * (b != blank), 0) for b in labels]
    for a in labels:
        rows += [(1 + a, 1 + b, b, b * (b not in (a, blank)), 0) for b in labels]
        rows += [(1 + a, 1 + a, a, a, 0)] if compact and a != blank else []
    return fst_of(rows, dict.fromkeys([0, *(1 + a for a in labels)], 0))


def plain_l(lexicon, labels, words, delimiter):
    def chain(tokens, word=0, probability=1.0):
        rows = [(0, 1, 0, word, -math.log(probability))]
        rows += [(i, i + 1, labels[token], 0, 0) for i, token in enumerate(tokens, 1)]
        return fst_of(rows, {len(rows): 0})

    word = pynini.union(
        *(chain(e.phones, words.index(e.word), e.probability) for e in lexicon.entries)
    )
    if delimiter:
        gap = chain([delimiter])
        return gap.ques + (word + (gap + word).star + gap.ques).ques
    if lexicon.silence:
        pause = lexicon.silence_probability
        gap = chain([lexicon.silence], 0, pause) | chain([], 0, 1 - pause)
        return gap + (word + gap).star
    return word.star


def short_paths(fst, labels):
    """The least cost of each pair of up to `FRAMES` input labels and their words."""
    rows = [(i, i + 1, label, label, 0) for i in range(FRAMES) for label in labels]
    cut = pynini.compose(fst_of(rows, dict.fromkeys(range(FRAMES + 1), 0)), fst).rmepsilon()
    found, paths = {}, cut.paths()
    while not paths.done():
        key = tuple(filter(None, paths.ilabels())), tuple(filter(None, paths.olabels()))
        found[key] = min(found.get(key, math.inf), float(paths.weight()))
        paths.next()
    return found


def random_grammar(rng, words):
    """States that back off to the last one, which has every word."""
    last = rng.randrange(3)
    rows = [(state, last, 0, 0, rng.random()) for state in range(last)]
    for state in range(last + 1):
        for word in range(1, len(words)):
            if state == last or rng.random() < 0.5:
                rows.append((state, rng.randint(0, last), word, word, 3 * rng.random()))
    finals = {
        state: rng.random() for state in range(last + 1) if state == last or rng.random() < 0.5
    }
    return Grammar.from_pynini(to_pynini(from_rows(rows, finals), words, words))


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize("gap", ["", "|", "SIL"])
@pytest.mark.parametrize("seed", range(10))
def test_is_the_plain_recipe(seed, gap, compact):
    rng = random.Random(f"{seed}{gap}")
    tokens = ["<blk>", "a", "b", gap or "c"]
    sounds = [token for token in tokens[1:] if token != "|"]
    rng.shuffle(tokens)
    names = [f"w{n}" for n in range(rng.randint(1, 4))]
    entries = [
        Entry(word, tuple(rng.choices(sounds, k=rng.randint(1, 3))), rng.uniform(0.2, 1))
        for word in [*names, rng.choice(names)]
    ]
    if gap == "|" and seed % 2:
        entries.append(Entry(names[0], ("a", "|", "b")))
    lexicon = Lexicon(entries, silence=gap if gap == "SIL" else None, silence_probability=0.3)
    grammar = random_grammar(rng, ["<eps>", *names])

    graph = ctc(tokens, grammar, lexicon=lexicon, compact=compact)

    labels = {token: number + 1 for number, token in enumerate(tokens)}
    t = plain_t(labels.values(), labels["<blk>"], compact)
    plain = t @ plain_l(lexicon, labels, graph.words, gap == "|" and gap) @ to_pynini(grammar.fst)
    expected = short_paths(plain, labels.values())
    assert len(expected) > FRAMES
    assert short_paths(to_pynini(graph.fst), labels.values()) == pytest.approx(expected, abs=0.01)


def heard(graph, tokens, frames):
    """The words for some frames, with `_` for the first token. None if there is no path."""
    found = cheapest_path(graph.fst, [1 if f == "_" else tokens.index(f) + 1 for f in frames])
    return found and " ".join(graph.words[label] for label in found[1])


def test_letters_need_blanks_between_equals_and_delimiters_between_words():
    graph = ctc(LETTERS, ["hello there", "don't"])
    assert heard(graph, LETTERS, "__HHEL_LO_||THERE|_") == "hello there"
    assert heard(graph, LETTERS, "|DON'T") == "don't"
    assert heard(graph, LETTERS, "HELLO|THERE") is None
    assert heard(graph, LETTERS, "HEL_LOTHERE") is None


def test_the_delimiter_can_be_named_or_turned_off():
    assert heard(ctc(LETTERS, ["a b"], delimiter=""), LETTERS, "AB") == "a b"
    assert heard(ctc(LETTERS, ["a b"], delimiter="X"), LETTERS, "AXB") == "a b"


@pytest.mark.parametrize("delimiter", ["▁", " ", "<space>"])
def test_other_usual_delimiters(delimiter):
    tokens = ["<blank>", delimiter, "a", "b"]
    assert heard(ctc(tokens, ["a b"]), tokens, [delimiter, "a", delimiter, "b"]) == "a b"


def test_tokens_of_both_cases_spell_words_as_they_are_written():
    tokens = ["<blk>", "a", "A", "b"]
    graph = ctc(tokens, ["Ab", "ab"])
    assert (heard(graph, tokens, "Ab"), heard(graph, tokens, "ab")) == ("Ab", "ab")


def test_an_accent_may_be_a_token_of_its_own():
    tokens = ["<blk>", "e", "\u0301", "ñ"]
    assert heard(ctc(tokens, ["ñé"]), tokens, "ñe\u0301") == "ñé"


def test_upper_case_keeps_a_sharp_s_that_is_a_token():
    tokens = ["<blk>", "F", "U", "S", "ß"]
    assert heard(ctc(tokens, ["fuß"]), tokens, "FUß") == "fuß"


def test_a_token_that_is_listed_twice_has_its_first_number():
    with pytest.warns(CdgraphWarning, match="'a' more than once"):
        graph = ctc(["<blk>", "a", "a", "b"], ["ab"])
    assert cheapest_path(graph.fst, [2, 4]) and not cheapest_path(graph.fst, [3, 4])


def test_words_that_cannot_be_spelt_are_listed(tmp_path):
    with pytest.warns(CdgraphWarning, match="rπd"):
        ctc(LETTERS, ["call rπd", "call r2d2", "call home"], tmp_path)
    assert (tmp_path / "missing-words.txt").read_text() == "rπd\n"


def test_a_lexicon_is_fitted_to_the_tokens(tmp_path):
    """Stress and case give way, and an entry with a phone that is no token is reported."""
    (tmp_path / "lexicon.txt").write_text("a AH0\nbee B IY1\nbah B AH1\n")
    tokens = ["<blk>", "ah", "b"]
    with pytest.warns(CdgraphWarning) as caught:
        graph = ctc(tokens, ["a bah", "bee"], lexicon=tmp_path / "lexicon.txt")
    assert "line 2" in str(caught[0].message) and "'IY1'" in str(caught[0].message)
    assert heard(graph, tokens, ["ah", "b", "ah"]) == "a bah"
    assert graph.missing_words == ["bee"]


@pytest.mark.parametrize(
    "lines",
    [
        ["don't D O N ' T |", "'em ' E M |", "a A |"],
        ["don't ▁DON ' T", "'em ▁ ' EM", "a ▁A"],
        ["u.s. ▁U . S .", "1st ▁ 1 ST", "10 1 0", "c# ▁C #", "x-ray ▁X - RAY", "b2 ▁B2"],
        ["你好 你 好", "1号 1 号", "好 好"],
    ],
)
def test_a_lexicon_of_tokens_is_read_as_it_stands(tmp_path, lines):
    (tmp_path / "lexicon.txt").write_text("\n".join(lines))
    spellings = {word: rest for word, *rest in map(str.split, lines)}
    tokens = ["<blk>", *sorted({token for own in spellings.values() for token in own})]
    graph = ctc(tokens, list(spellings), lexicon=tmp_path / "lexicon.txt")
    assert [heard(graph, tokens, own) for own in spellings.values()] == list(spellings)


def test_word_pieces_come_from_a_sentencepiece_model(tmp_path):
    sentencepiece = pytest.importorskip("sentencepiece")
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(["THE CAT SAT ON THE MAT", "THAT CAT AND THE HAT"] * 5),
        model_prefix=tmp_path / "bpe",
        model_type="bpe",
        vocab_size=24,
        user_defined_symbols=["<blk>"],
        minloglevel=2,
    )
    model = sentencepiece.SentencePieceProcessor(str(tmp_path / "bpe.model"))
    tokens = model.id_to_piece(list(range(len(model))))
    with pytest.warns(CdgraphWarning, match="'dog'"):
        graph = ctc(tokens, ["the cat chats", "dog"], sentencepiece=tmp_path / "bpe.model")
    assert heard(graph, tokens, model.encode("THE CAT CHATS", out_type=str)) == "the cat chats"
    with pytest.raises(CdgraphError, match="not a sentencepiece model"):
        ctc(tokens, ["the"], sentencepiece=tmp_path / "bpe.vocab")


@pytest.mark.parametrize(
    ("table", "blank", "a", "b"),
    [
        ("<blk> 0\na 1\nb 2\n#0 3\n#1 4\n", 1, 2, 3),  # icefall
        ("<eps> 0\na 1\nb 2\n#0 3\n", 1, 2, 3),  # icefall's phones
        ("<blank> 0\n<unk> 1\na 2\nb 3\n<sos/eos> 4\n", 1, 3, 4),  # WeNet's units.txt
        ("<eps> 0\n<blank> 1\n<unk> 2\na 3\nb 4\n#0 5\n", 1, 3, 4),  # WeNet's tokens.txt
        ("  0\r\na 1\r\nb 2\r\n<blk> 3\r\n", 4, 2, 3),  # a space, and the blank last
        ('{"b": 0, "a": 1, "[PAD]": 7}', 8, 2, 1),
    ],
)
def test_labels_are_the_models_outputs_plus_one(cdgraph, tmp_path, table, blank, a, b):
    (tmp_path / "tokens").write_bytes(table.encode())
    (tmp_path / "phrases.txt").write_text("aab\n")
    inputs = "--tokens", tmp_path / "tokens", "--grammar", tmp_path / "phrases.txt"
    cdgraph("ctc", *inputs, "--out", tmp_path / "graph")
    fst = read_fst(tmp_path / "graph/HCLG.fst")
    assert cheapest_path(fst, [blank, a, blank, a, b, b]) == (pytest.approx(0, abs=1e-3), [1])
    assert json.loads((tmp_path / "graph/graph.json").read_text())["labels"] == "tokens"


@pytest.mark.parametrize("fst_type", ["const", "vector"])
def test_the_decoder_of_sherpa_onnx_searches_it(tmp_path, fst_type):
    kaldi, kaldifst = pytest.importorskip("kaldi_decoder"), pytest.importorskip("kaldifst")
    graph = ctc(LETTERS, ["all off", "all on"], tmp_path, fst_type=fst_type)
    reader = kaldifst.StdVectorFst if fst_type == "vector" else kaldifst.StdConstFst
    fst = reader.read(str(tmp_path / "HCLG.fst"))
    best = [0 if frame == "_" else LETTERS.index(frame) for frame in "_AL_L|UN_"]
    decoder = kaldi.FasterDecoder(fst, kaldi.FasterDecoderOptions())
    decoder.decode(kaldi.DecodableCtc(5 * np.eye(len(LETTERS), dtype="f4")[best] - 5))
    labels = kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]
    assert [graph.words[label] for label in labels] == ["all", "on"]


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("", {}, "lists no tokens"),
        ("<blk> 0\na\n", {}, "line 2: is not a token and its number"),
        ("<blk> 0\na 1\nb 1\n", {}, "line 3: both 'a' and 'b'"),
        ("<blk> 0\na 99999999999\n", {}, "line 2: the number"),
        ('{"<blk>": 0,', {}, "not valid JSON"),
        ('{"en": {"a": 0}}', {}, "each token a number"),
        ("a 0\nb 1\n", {}, "--blank"),
        ("<blk> 0\na 1\n", {"blank": "<blank>"}, "Did you mean '<blk>'"),
        ("<blk> 0\na 1\n", {"delimiter": "<blk>"}, "cannot be the delimiter"),
        ("<blk> 0\na 1\n▁a 2\n", {}, "--sentencepiece"),
        ("<blk> 0\nAA 1\nA 2\n", {}, "--lexicon"),
        ("<blk> 0\nz 1\n", {}, "spell no word"),
        ("<blk> 0\nz 1\n", {"lexicon": Lexicon([Entry("a", ("AH0",))])}, "stands for 'AH0'"),
        ("<blk> 0\na 1\n", {"fst_type": "konst"}, "'const'"),
    ],
)
def test_bad_input(tmp_path, table, options, message):
    (tmp_path / "tokens.txt").write_text(table)
    with pytest.raises(CdgraphError, match=message):
        ctc(tmp_path / "tokens.txt", ["a"], tmp_path / "graph", **options)
    assert not (tmp_path / "graph").exists()


def test_very_many_tokens_need_the_compact_topology():
    tokens = ["<blk>", *(chr(0x4E00 + n) for n in range(MAX_STANDARD_TOKENS + 1))]
    with pytest.raises(CdgraphError, match="--compact"):
        ctc(tokens, tokens[1:], compact=False)
    assert heard(ctc(tokens, tokens[1:], compact=True), tokens, tokens[-1]) == tokens[-1]
