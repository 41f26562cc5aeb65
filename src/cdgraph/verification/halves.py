"""What each file of the two-file form should be, as a language with its expander.

If `HCLr.fst` says any sequence of words as it should, and `Gr.fst` is the grammar, then their
composition is the graph. So neither check needs the composition, which may be far too large.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from cdgraph.base.arrays import Ints
from cdgraph.base.text import composed
from cdgraph.fst.flat import FlatFst, assemble, make_arcs
from cdgraph.grammar.grammar import Grammar
from cdgraph.verification.definition import Fragment, as_fragment
from cdgraph.verification.language import Language, Pronunciations
from cdgraph.verification.reference.phones import ENTRY, EXIT, HmmArc


def any_sequence(words: Iterable[str]) -> Grammar:
    """The grammar of `HCLr.fst`."""
    symbols = ["<eps>", *words]
    labels = np.arange(1, len(symbols))
    return Grammar(_loops(labels, labels), symbols)


def word_for_word(known: Iterable[str], words: Sequence[str], grammar: Grammar) -> Language:
    """The language of `Gr.fst`: each `known` word has one phone, which is its label in `words`."""
    labels = {composed(word): label for label, word in reversed(list(enumerate(words)))}
    labels |= {word: label for label, word in enumerate(words)}
    symbols = ["<eps>", *known]
    phones = [labels.get(word) or labels.get(composed(word), len(words)) for word in symbols[1:]]
    fst = _loops(np.array(phones), np.arange(1, len(symbols)))
    return Language(Pronunciations(fst, symbols, {}), grammar)


class WordExpander:
    """A phone is a word's label, and is read once. The highest is for a word without a label."""

    reach, num_speakers = (0, 0), 1

    def __init__(self, words: Sequence[str]) -> None:
        self._words, self.num_labels = [*words, "a word that words.txt lacks"], len(words)

    def fragment(self, window: tuple[int, ...], speaker: int) -> Fragment:
        is_word = 0 < window[0] <= self.num_labels
        return as_fragment([HmmArc(ENTRY, 1, window[0] if is_word else 0), HmmArc(1, EXIT, 0)])

    def alike(self, position: int) -> Ints:
        return np.arange(self.num_labels + 2, dtype=np.int32)

    def segments(self, windows: np.ndarray, speakers: np.ndarray) -> tuple[Ints, list[Fragment]]:
        rows = np.arange(1, len(windows) + 1, dtype=np.int32)[:, None]
        return rows, [self.fragment(window, 0) for window in windows.tolist()]

    def label_name(self, label: int) -> str:
        return self._words[label]

    def phone_name(self, phone: int) -> str:
        return self._words[phone]

    def suspects(self, graph: FlatFst) -> Ints:
        return np.zeros(0, np.int32)


def _loops(ilabels: np.ndarray, olabels: np.ndarray) -> FlatFst:
    return assemble(0, np.zeros(len(ilabels)), make_arcs(ilabels, olabels, 0, 0), [0])
