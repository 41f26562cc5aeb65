"""A graph written out by hand for the toy model, and frames that say given phones."""

import kaldiio
import numpy as np

from cdgraph.acoustic.directory import save_model
from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import write_fst
from cdgraph.fst.symbols import write_symbols
from tests.acoustic.toy_models import PHONES, toy_model

WORDS = {"<eps>": "SIL", "ab": "AA B", 'b"a': "B AA"}
FRAMES_PER_PHONE = 10


def write_model_and_graph(directory):
    """A loop of words, each with its label at its very end, into `model` and `graph`."""
    save_model(toy_model(), directory / "model")
    rows, lexicon, state = [], "", 0
    for word, spelling in enumerate(WORDS.values()):
        phones, source = [PHONES.index(name) for name in spelling.split()], 0
        lexicon += " ".join(map(str, (word, word, *phones))) + "\n"
        for tied in (2 * phone - 2 + step for phone in phones for step in (0, 1)):
            state += 1
            rows += [(source, state, 2 * tied + 2, 0, 0), (state, state, 2 * tied + 1, 0, 0)]
            source = state
        rows.append((state, 0, 0, word, 1))
    write_fst(from_rows(rows, {0: 0}), directory / "graph/HCLG.fst")
    write_symbols(list(WORDS), directory / "graph/words.txt")
    (directory / "graph/phones").mkdir()
    (directory / "graph/phones/align_lexicon.int").write_text(lexicon)


def say(words, offset=0.0):
    """Frames at the toy model's means, moved by an offset. `<eps>` is a pause."""
    phones = [PHONES.index(name) for word in words.split() for name in WORDS[word].split()]
    tied_states = [2 * phone - 2 + step for phone in phones for step in (0, 1)]
    return np.float32(8 * np.eye(6)[np.repeat(tied_states, FRAMES_PER_PHONE // 2)] + offset)


def write_corpus(directory, frames, **tables):
    directory.mkdir(exist_ok=True)
    kaldiio.save_ark(str(directory / "feats.ark"), frames)
    for name, table in tables.items():
        (directory / name).write_text("".join(f"{key} {value}\n" for key, value in table.items()))
    return directory
