"""Recognise a corpus from the emissions of wav2vec 2.0, with and without a graph.

    pip install '.[speech]' torch transformers
    python examples/wav2vec2.py DATA_DIR GRAMMAR OUT

DATA_DIR has `text`, and a `wav.scp` of 16 kHz files. The emissions are kept in OUT, so PyTorch is
needed only in the first run.
"""

import argparse
import itertools
from pathlib import Path

import kaldi_decoder
import kaldifst
import numpy as np
import soundfile

import cdgraph

MODEL = "facebook/wav2vec2-base-960h"


def compute_emissions(recordings: dict[str, Path], out: Path) -> None:
    """Write tokens.txt, and each recording's log probabilities, frames by tokens."""
    import torch
    from transformers import Wav2Vec2ForCTC, Wav2Vec2Processor

    processor, model = (
        Wav2Vec2Processor.from_pretrained(MODEL),
        Wav2Vec2ForCTC.from_pretrained(MODEL),
    )
    tokens = processor.tokenizer.get_vocab()
    (out / "tokens.txt").write_text("".join(f"{token} {n}\n" for token, n in tokens.items()))
    for key, path in recordings.items():
        samples, rate = soundfile.read(path, dtype="float32")
        with torch.inference_mode():
            logits = model(**processor(samples, sampling_rate=rate, return_tensors="pt")).logits
        np.save(out / "partial.npy", logits[0].log_softmax(-1).numpy())
        (out / "partial.npy").replace(out / f"{key}.npy")


def greedy(emissions: np.ndarray, tokens: dict[int, str]) -> list[str]:
    """The best token of each frame, without repeats and blanks."""
    letters = [tokens[token] for token, _ in itertools.groupby(emissions.argmax(axis=1)) if token]
    return "".join(letters).split("|")


def search(emissions: np.ndarray, graph: kaldifst.StdFst, beam: float) -> list[int]:
    """The words on the best path, by the search that sherpa-onnx uses."""
    options = kaldi_decoder.FasterDecoderOptions(beam=beam, max_active=3000)
    decoder = kaldi_decoder.FasterDecoder(graph, options)
    decoder.decode(kaldi_decoder.DecodableCtc(emissions))
    return kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2]


def read_table(path: Path) -> dict[str, list[str]]:
    return {key: rest for key, *rest in map(str.split, path.read_text().splitlines())}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in ("data", "grammar", "out"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--acoustic-scale", type=float, default=1.0)
    parser.add_argument("--beam", type=float, default=25.0)
    given = parser.parse_args()

    kept = given.out / "emissions"
    kept.mkdir(parents=True, exist_ok=True)
    audio = {key: given.data / path for key, (path,) in read_table(given.data / "wav.scp").items()}
    if new := {key: path for key, path in audio.items() if not (kept / f"{key}.npy").exists()}:
        compute_emissions(new, kept)
    tokens = {int(number): token for token, (number,) in read_table(kept / "tokens.txt").items()}

    graph = cdgraph.ctc(kept / "tokens.txt", given.grammar, given.out / "graph")
    fst = kaldifst.StdConstFst.read(str(given.out / "graph" / "HCLG.fst"))

    def with_graph(emissions: np.ndarray) -> list[str]:
        return [graph.words[w] for w in search(emissions * given.acoustic_scale, fst, given.beam)]

    def folded(words: list[str]) -> list[str]:
        return [word.lower() for word in words if word]

    reference = {key: folded(words) for key, words in read_table(given.data / "text").items()}
    known = set(folded(graph.words)).difference(folded(graph.missing_words))
    unknown = sum(word not in known for words in reference.values() for word in words)
    print(f"{unknown:,} of the spoken words are not in the graph")
    for name, recognise in ("no graph", lambda e: greedy(e, tokens)), ("graph", with_graph):
        found = {key: folded(recognise(np.load(kept / f"{key}.npy"))) for key in audio}
        score = cdgraph.score(reference, found)
        errors, words = score.total.errors, score.total.words
        print(f"{name:<9} {errors:>6,} errors in {words:,} words, WER {score.wer:.2f}")


if __name__ == "__main__":
    main()
