"""L from any transducer of units to words, such as Kaldi's `L_disambig.fst`."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdgraph.base.errors import CdgraphError, StrPath, some
from cdgraph.fst.buffers import CapacityError
from cdgraph.fst.flat import FlatFst, Ints, copy_arcs
from cdgraph.fst.lookahead.determinize import determinize
from cdgraph.fst.lookahead.word_ends import (
    FIRST_WORD_END,
    WordEndFst,
    move_words_to_ends,
    split_arcs,
)
from cdgraph.graph.context.context import Context
from cdgraph.lexicon.column import Column

MUTE = -1
"""In the place of a unit, for a disambiguation symbol."""

_MOST_GROWTH = 8
"""A lexicon shrinks as it is determinized. One that grows this much is taken never to end."""


def mark_transducer(
    lexicon: FlatFst,
    context: Context,
    units: Ints,
    tags: Mapping[str, Column],
    words: Sequence[str],
    path: StrPath | None = None,
) -> WordEndFst:
    """A determinized word-end FST for a connected L that has no loops for back-off.

    Input label `i` is the unit `units[i]` with the tags in row `i`.
    """
    labels = context.label(tags, np.maximum(units, 0))
    labels[units == MUTE] = context.disambiguation_labels(int((units == MUTE).sum()))
    labels[0] = 0
    lexicon = lexicon._replace(arcs=copy_arcs(lexicon.arcs))
    lexicon.arcs["ilabel"] = labels[lexicon.arcs["ilabel"]]
    fst, word_of = move_words_to_ends(lexicon)

    firsts = np.flatnonzero((lexicon.arcs["olabel"] != 0) & (lexicon.arcs["ilabel"] != 0))
    phones = fst.arcs["ilabel"][firsts]
    fst = split_arcs(fst, firsts, context.announcements(phones), phones)
    try:
        result = determinize(fst, across_words=True, most=_MOST_GROWTH * fst.num_arcs + 100_000)
    except CapacityError:
        raise CdgraphError(
            "cannot be determinized: the same phones and words have paths whose costs drift apart"
            f", through {some(_ambiguous_words(fst, word_of, words))}",
            "Make the lang directory again with prepare_lang.sh.",
            path,
        ) from None
    _refuse_homophones(WordEndFst(result, word_of), words, path)
    return WordEndFst(result, word_of)


def _refuse_homophones(lexicon: WordEndFst, words: Sequence[str], path: StrPath | None) -> None:
    """Words that end in one state have the same phones and no symbol to tell them apart."""
    ends = np.flatnonzero(lexicon.fst.arcs["olabel"] >= FIRST_WORD_END)
    states = lexicon.fst.offsets.searchsorted(ends.astype(np.int32), "right")
    ended = lexicon.words[lexicon.fst.arcs["olabel"][ends]]
    clashes = np.flatnonzero((states[1:] == states[:-1]) & (ended[1:] != ended[:-1]))
    if len(clashes):
        pairs = dict.fromkeys("/".join(sorted(words[w] for w in ended[i : i + 2])) for i in clashes)
        raise CdgraphError(
            "cannot be determinized: these words sound alike, and no disambiguation symbol "
            f"tells them apart: {some(pairs)}",
            "Make the lang directory again with prepare_lang.sh, or give the dictionary itself "
            "to `cdgraph build`, which needs no such symbols.",
            path,
        )


def _ambiguous_words(fst: FlatFst, word_of: Ints, words: Sequence[str]) -> list[str]:
    """The words with the most word ends: only one with several can keep two paths alive."""
    counts = np.bincount(word_of[fst.arcs["olabel"]], minlength=2)[1:]
    return [words[word + 1] for word in np.flatnonzero(counts == counts.max()).tolist()]
