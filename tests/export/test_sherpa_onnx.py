"""The real sherpa-onnx reads every word of our graphs, offline and streaming."""

import importlib.util
import json
import subprocess
import sys

import numpy as np
import pytest

import cdgraph
from cdgraph import CdgraphError, CdgraphWarning, Entry, Lexicon

LETTERS = ["<blk>", "|", *"aehnt"]
PIECES = ["<blk>", "▁the", "▁a", "n", "t", "▁t", "ea", "▁"]
WORDS = ["the", "then", "a", "an", "ant", "at", "tea", "tee"]
IN_PIECES = "▁the|▁the n|▁a|▁a n|▁a n t|▁a t|▁t ea|▁t ea"
SENTENCE = ["the", "then", "a", "a", "ant", "at", "an", "tea", "the"]

_RECOGNISE = """
import json, sys, numpy, sherpa_onnx as s
kind, folder, frames = sys.argv[1:]
model, tokens, graph = (f"{folder}/{n}" for n in ("model.onnx", "tokens.txt", "HCLG.fst"))
samples = numpy.zeros(160 * int(frames), "f4")
if kind == "offline":
    config = s.OfflineRecognizerConfig(
        model_config=s.OfflineModelConfig(
            zipformer_ctc=s.OfflineZipformerCtcModelConfig(model=model), tokens=tokens
        ),
        ctc_fst_decoder_config=s.OfflineCtcFstDecoderConfig(graph=graph),
    )
    from sherpa_onnx.lib._sherpa_onnx import OfflineRecognizer
    recognizer = OfflineRecognizer(config)
    stream = recognizer.create_stream()
    stream.accept_waveform(16000, samples)
    recognizer.decode_stream(stream)
    print(json.dumps(stream.result.words))
else:
    recognizer = s.OnlineRecognizer.from_zipformer2_ctc(tokens=tokens, model=model, ctc_graph=graph)
    stream = recognizer.create_stream()
    stream.accept_waveform(16000, samples)
    stream.input_finished()
    while recognizer.is_ready(stream):
        recognizer.decode_stream(stream)
    print(json.dumps(json.loads(recognizer.get_result_as_json_string(stream))["words"]))
"""


def write_model(path, scores, kind):
    """A network that gives the same scores whatever it hears, in one chunk."""
    onnx = pytest.importorskip("onnx")
    from onnx import TensorProto, helper, numpy_helper

    def constant(name, value):
        return helper.make_node("Constant", [], [name], value=numpy_helper.from_array(value))

    def value(name, type, shape=None):
        return helper.make_tensor_value_info(name, type, shape)

    nodes = [constant("log_probs", scores[None].astype("f4"))]
    inputs = [value("x", TensorProto.FLOAT, ["N", "T", 80])]
    outputs = [value("log_probs", TensorProto.FLOAT, [1, *scores.shape])]
    facts = {"model_type": "zipformer2_ctc"}
    if kind == "offline":
        nodes.append(constant("log_probs_len", np.array([len(scores)])))
        inputs.append(value("x_lens", TensorProto.INT64, ["N"]))
        outputs.append(value("log_probs_len", TensorProto.INT64, [1]))
    else:
        sizes = "encoder_dims query_head_dims value_head_dims num_heads num_encoder_layers"
        facts = dict.fromkeys([*sizes.split(), "left_context_len"], "1")
        facts |= {"encoder_dims": "4", "cnn_module_kernels": "3", "model_type": "zipformer2"}
        facts |= {"T": "50", "decode_chunk_len": "50"}
        for n, type in enumerate([TensorProto.FLOAT] * 7 + [TensorProto.INT64]):
            nodes.append(helper.make_node("Identity", [f"state{n}"], [f"next{n}"]))
            inputs.append(value(f"state{n}", type))
            outputs.append(value(f"next{n}", type))
    graph = helper.make_graph(nodes, "fixed", inputs, outputs)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(model, facts)
    onnx.save(model, path)


def hear(directory, tokens, said, kind):
    """The words that sherpa-onnx lists when each token lasts two frames, with a blank after it."""
    if not importlib.util.find_spec("sherpa_onnx"):
        pytest.skip("needs sherpa-onnx")
    blank = next(n for n, token in enumerate(tokens) if token in ("<blk>", "<blank>"))
    best = [n for token in said for n in (tokens.index(token), tokens.index(token), blank)]
    write_model(directory / "model.onnx", 8.0 * (np.eye(len(tokens))[best] - 1), kind)
    (directory / "tokens.txt").write_text("".join(f"{t} {n}\n" for n, t in enumerate(tokens)))
    command = [sys.executable, "-c", _RECOGNISE, kind, directory, "70"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stderr
    words = (directory / "words.txt").read_text().split()[::2]
    return [words[label] for label in json.loads(done.stdout)]


def bigrams(path):
    lines = ["\\data\\", f"ngram 1={len(WORDS) + 2}", "ngram 2=3", "\\1-grams:", "-1 </s>"]
    lines += ["-99 <s> -0.3", *(f"-1.{n} {word} -0.3" for n, word in enumerate(WORDS))]
    lines += ["\\2-grams:", "-0.3 <s> the", "-0.3 the then", "-0.2 an tea", "\\end\\"]
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.mark.parametrize("kind", ["offline", "streaming"])
@pytest.mark.parametrize("compact", [False, True], ids=["exact", "compact"])
@pytest.mark.parametrize("tokens", [LETTERS, PIECES], ids=["letters", "pieces"])
def test_no_word_is_lost(tokens, compact, kind, tmp_path):
    spellings = dict(zip(WORDS, map(str.split, IN_PIECES.split("|")), strict=True))
    lexicon = Lexicon([Entry(word, tuple(own)) for word, own in spellings.items()], silence=None)
    said = [token for word in SENTENCE for token in spellings[word]]
    if tokens is LETTERS:
        lexicon, said = None, "|".join(SENTENCE)
    grammar, options = bigrams(tmp_path / "lm.arpa"), {"lexicon": lexicon, "compact": compact}
    cdgraph.ctc(tokens, grammar, tmp_path, target="sherpa-onnx", **options)
    assert hear(tmp_path, tokens, said, kind) == SENTENCE
    assert cdgraph.verify(tmp_path, tokens=tokens, lexicon=lexicon, samples=50)


@pytest.mark.parametrize("said", ["早上好", "早上▁好"])
def test_wenets_word_start_is_optional(said, tmp_path):
    tokens = ["<blank>", "<unk>", "▁", *"早上好OK"]
    cdgraph.ctc(tokens, ["早上 好"], tmp_path, target="sherpa-onnx")
    assert hear(tmp_path, tokens, said, "offline") == ["早上", "好"]
    assert cdgraph.verify(tmp_path, tokens=tokens, grammar=["早上 好"], samples=20)


def test_a_blank_that_is_not_first_is_refused_only_if_words_would_be_lost(tmp_path):
    with pytest.raises(CdgraphError, match="takes token 0 for the blank"):
        cdgraph.ctc([*LETTERS[1:], "<blk>"], WORDS, target="sherpa-onnx")
    tokens = ["<unk>", *LETTERS[1:], "<blk>"]
    with pytest.warns(CdgraphWarning, match="its text will hold blanks"):
        cdgraph.ctc(tokens, bigrams(tmp_path / "lm.arpa"), tmp_path, target="sherpa-onnx")
    assert hear(tmp_path, tokens, "|".join(SENTENCE), "offline") == SENTENCE


def test_thousands_of_characters_get_the_compact_topology():
    characters = [chr(0x4E00 + n) for n in range(3000)]
    grammar = cdgraph.Grammar.from_phrases(characters, repeat=True)
    with pytest.warns(CdgraphWarning, match="the topology is the compact one"):
        graph = cdgraph.ctc(["<blk>", *characters], grammar, target="sherpa-onnx")
    assert graph.num_arcs < 50 * len(characters)
