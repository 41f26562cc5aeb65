"""Telling a grammar's sentence from other sound, in a graph that has a filler."""

import math
from collections.abc import Sequence

from cdgraph.builders.filler import FILLER
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.ops import connect, without_arcs
from cdgraph.lexicon.prepare import VOSK_UNKNOWN

_MARGIN_SCALE = 3.0
"""The lead over the filler that makes a sentence e times as likely to be right as wrong."""


def split_filler(fst: FlatFst, words: Sequence[str]) -> tuple[FlatFst, FlatFst]:
    """The grammar's part of a graph, and the filler's.

    Each gets a search of its own, so that neither crowds the other out of the beam, and both have
    a cost. A grammar that has `[unk]` itself cannot be told from the filler, and keeps it.
    """
    labels, unknown = fst.arcs["olabel"], words.index(VOSK_UNKNOWN)
    filler = connect(without_arcs(fst, (labels != 0) & (labels != unknown)))
    is_own_word = unknown < words.index(FILLER)
    return fst if is_own_word else connect(without_arcs(fst, labels == unknown)), filler


def is_rejected(words: Sequence[str], margin: float) -> bool:
    return margin <= 0 or all(word == VOSK_UNKNOWN for word in words)


def confidence(margin: float) -> float:
    """From the cost by which the sentence beats the filler. It is a half where they tie."""
    return round(0.5 + 0.5 * math.tanh(margin / _MARGIN_SCALE / 2), 4)
