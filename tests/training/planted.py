"""A corpus drawn from a known model, in a made-up language, for the tests of training."""

import kaldiio
import numpy as np

LEXICON = {
    "pa": "p a",
    "tik": "t i k",
    "kuma": "k u m a",
    "mi": "m i",
    "sut": "s u t",
    "apis": "a p i s",
    "tama": "t a m a",
}
UNHEARD = {"kip": "k i p", "masu": "m a s u"}
ODD_WORD = "tama"
"""Its vowels sound different from those of any other word."""

RECIPE = {"monophones": {"iterations": 8}, "triphones": None, "mixtures": {"iterations": 6}}


def write_lexicon(path, words=LEXICON | UNHEARD):
    path.write_text("".join(f"{word} {phones}\n" for word, phones in words.items()))
    return path


def write_corpus(directory, num_utterances=120, words=LEXICON, seed=1):
    """Write a Kaldi data directory. Gives the phone of each frame of each utterance."""
    fixed, rng = np.random.default_rng(0), np.random.default_rng(seed)
    means = {phone: fixed.normal(0, 1.5, 13) + fixed.normal(0, 1, (3, 13)) for phone in "aiupktms_"}
    oddity, accent = fixed.normal(0, 1, (2, 13))
    features, truth, text, speakers = {}, {}, [], []
    for number in range(num_utterances):
        speaker = number % 4
        name, said = f"s{speaker}-{number:03}", rng.choice(list(words), rng.integers(1, 7))
        spoken = [("_", "")]
        for word in said:
            spoken += [(phone, word) for phone in words[word].split()]
            spoken += [("_", "")] * (rng.random() < 0.2)
        spoken += [("_", "")] * (spoken[-1][0] != "_")
        frames, truth[name] = [], []
        for phone, word in spoken:
            shift = (phone == "a" and word == ODD_WORD) * oddity
            shift += (phone == "i" and speaker % 2) * accent
            frames.append(np.repeat(means[phone] + shift, rng.integers(2, 6, 3), axis=0))
            truth[name] += ["sil" if phone == "_" else phone] * len(frames[-1])
        clean = np.concatenate(frames) + 5 * speaker
        features[name] = (clean + rng.normal(size=clean.shape)).astype(np.float32)
        text.append(f"{name} {' '.join(said)}\n")
        speakers.append(f"{name} s{speaker}\n")
    directory.mkdir(exist_ok=True)
    kaldiio.save_ark(str(directory / "feats.ark"), features)
    (directory / "text").write_text("".join(text))
    (directory / "utt2spk").write_text("".join(speakers))
    (directory / "spk2gender").write_text("s0 m\ns1 f\ns2 m\ns3 f\n")
    return truth
