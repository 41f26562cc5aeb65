"""Aligning the dev set as long recordings, against aligning its utterances one by one.

Times are processor seconds on one core, from reading the WAV files to the words' times.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import soundfile

import cdgraph
from benchmarks.measure import DATA

RATE = 16_000
TOLERANCE = 0.0305

# Its aligner takes no unknown word, so each becomes its noise word.
_POCKETSPHINX = """
import sys, time, pathlib, pocketsphinx, soundfile
decoder = pocketsphinx.Decoder(samprate=16000, lm=None, bestpath=False, loglevel="FATAL")
decoder.add_word("unknown-word", "+SPN+")
began = time.process_time()
for path in map(pathlib.Path, sys.argv[1:]):
    words = path.with_suffix(".txt").read_text().split()
    decoder.set_align_text(" ".join(w if decoder.lookup_word(w) else "unknown-word" for w in words))
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    found = [s for s in decoder.seg() or () if s.word[0] not in "<[("]
    print(path.stem, *(f"{s.start_frame / 100} {(s.end_frame + 1) / 100}" for s in found))
print(time.process_time() - began)
"""


def write(folder, groups, sounds):
    """One recording for each group of utterances, in a folder for its speaker."""
    for name, utterances in groups.items():
        path = folder / utterances[0].speaker / f"{name}.wav"
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, np.concatenate([sounds[u.id] for u in utterances]) / 32768, RATE)
        path.with_suffix(".txt").write_text(" ".join(w for u in utterances for w in u.words))
    return folder


def ours(folder, lexicon, model, network):
    began = time.process_time()
    found = cdgraph.align(folder, lexicon, model, network=network, jobs=1)
    bounds = {key: [t for w in own.words for t in (w.start, w.end)] for key, own in found.items()}
    return bounds, time.process_time() - began


def pocketsphinx(folder):
    command = [sys.executable, "-c", _POCKETSPHINX, *sorted(folder.rglob("*.wav"))]
    *lines, seconds = subprocess.check_output(command, text=True).splitlines()
    return {key: list(map(float, own)) for key, *own in map(str.split, lines)}, float(seconds)


def agreement(long, short, groups, sounds):
    """The share of all word boundaries that agree, and that of the words that were not placed."""
    errors, total = [np.zeros(0)], 0
    for name, utterances in groups.items():
        first, offset = 0, 0.0
        is_whole = len(long.get(name, ())) == 2 * sum(len(u.words) for u in utterances)
        for utterance in utterances:
            count, alone = 2 * len(utterance.words), np.array(short.get(utterance.id, ()))
            if is_whole and len(alone) == count:
                errors.append(abs(long[name][first : first + count] - (alone + offset)))
            first, offset = first + count, offset + len(sounds[utterance.id]) / RATE
        total += first
    errors = np.concatenate(errors)
    return np.count_nonzero(errors < TOLERANCE) / total, 1 - len(errors) / total


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--aligners", nargs="+", default=["network", "mixtures", "pocketsphinx"])
    parser.add_argument(
        "--joins", nargs="+", default=["speaker", "all"], choices=["speaker", "all"]
    )
    parser.add_argument("--speakers", type=int, help="use only the first few")
    parser.add_argument("--model", help="by default the shipped one")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", cdgraph.CdgraphWarning)
    speakers = cdgraph.Corpus.from_path(DATA / "corpus/dev").by_speaker()
    speakers = dict(list(speakers.items())[: arguments.speakers])
    utterances = [utterance for own in speakers.values() for utterance in own]
    sounds = {u.id: u.audio.samples(RATE) for u in utterances}
    seconds = sum(map(len, sounds.values())) / RATE
    lexicon = cdgraph.Lexicon.from_file(DATA / "lexicon.txt")
    joins = {"speaker": speakers, "all": {"all": utterances}}
    print("| aligner | recordings | within 30 ms | not placed | times real time |")
    print("| --- | --- | ---: | ---: | ---: |")
    with tempfile.TemporaryDirectory() as scratch:
        apart = write(Path(scratch, "apart"), {u.id: [u] for u in utterances}, sounds)
        for name in arguments.aligners:

            def run(folder, name=name):
                if name == "pocketsphinx":
                    return pocketsphinx(folder)
                return ours(folder, lexicon, arguments.model, name == "network")

            short, cost = run(apart)
            print(
                f"| {name} | {len(utterances)} utterances | | | {seconds / cost:.0f} |", flush=True
            )
            for join in arguments.joins:
                groups = joins[join]
                long, cost = run(write(Path(scratch, join), groups, sounds))
                agreed, lost = agreement(long, short, groups, sounds)
                size = f"{len(groups)} of {seconds / 60 / len(groups):.0f} minutes"
                print(
                    f"| {name} | {size} | {agreed:.1%} | {lost:.1%} | {seconds / cost:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
