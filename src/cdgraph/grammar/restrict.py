"""Cutting a language model down to a closed vocabulary, as the papers of the 1990s did."""

from collections.abc import Collection

import numpy as np

from cdgraph.base.errors import CdgraphError
from cdgraph.fst.ops import connect, without_arcs
from cdgraph.grammar.acceptor import relabel
from cdgraph.grammar.grammar import Grammar
from cdgraph.grammar.properties import unigram_state


def cut_vocabulary(grammar: Grammar, size: int, needed: Collection[str]) -> Grammar:
    """Keep the `needed` words, and fill up to `size` with the likeliest of the others.

    Nothing is normalised again, so a sentence of the words that are kept costs what it did.
    """
    if (root := unigram_state(grammar.fst)) is None:
        problem = "is not an n-gram model, so its vocabulary cannot be cut"
        raise CdgraphError(problem, "Leave out `vocabulary`.", grammar.path)
    unigrams = grammar.fst.arcs_of(root)
    is_kept = np.array([True, *(word in needed for word in grammar.words[1:])])
    if (spare := size + 1 - int(is_kept.sum())) < 0:
        problem = f"the test transcripts alone have {size - spare:,} of its words"
        raise CdgraphError(problem, f"Raise `vocabulary` from {size:,}.", grammar.path)
    likeliest = unigrams["ilabel"][np.argsort(unigrams["weight"], kind="stable")]
    is_kept[likeliest[~is_kept[likeliest]][:spare]] = True
    fst = connect(without_arcs(grammar.fst, ~is_kept[grammar.fst.arcs["ilabel"]]))
    words = [word for word, kept in zip(grammar.words, is_kept, strict=True) if kept]
    return Grammar(relabel(fst, np.cumsum(is_kept, dtype=np.int32) - 1), words, grammar.path)
