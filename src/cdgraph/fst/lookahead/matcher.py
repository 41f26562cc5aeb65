"""A grammar as composition reads it: what each state offers, in the lexicon's order."""

from typing import NamedTuple

import numpy as np

from cdgraph.base.jit import in_place_kernel
from cdgraph.fst.buffers import MAX_INDEX, Draft, Longs, add_arc, end_state, sort_by_key
from cdgraph.fst.flat import Arcs, FlatFst, Ints
from cdgraph.fst.lookahead.reachability import Lookahead
from cdgraph.fst.lookahead.word_ends import BACK_OFF, END, STAY
from cdgraph.fst.ops import connect, without_arcs


class Offers(NamedTuple):
    """An arc for each marker that a grammar state takes, with the marker's rank as input label.

    A word gives one offer for each pronunciation, an epsilon one for `BACK_OFF`, and a final
    weight one for `END`. Every state has an offer, and a state's offers are sorted by rank.
    """

    start: int
    offsets: Ints
    arcs: Arcs
    ranks: Ints  # the input labels, side by side for searching
    back_off: int  # the rank of `BACK_OFF`


def list_offers(lexicon: Lookahead, grammar: FlatFst, words: Ints) -> Offers:
    """`words[label]` is the lexicon's word for an input label of the grammar.

    It is 0 for epsilon, and -1 for a word that the lexicon lacks, whose arcs are left out.
    """
    counts = np.where(words > 0, lexicon.word_offsets[words + 1] - lexicon.word_offsets[words], 0)
    counts[words == 0] = 1
    grammar = connect(without_arcs(grammar, (counts == 0)[grammar.arcs["ilabel"]]))
    total = int(counts[grammar.arcs["ilabel"]].sum()) + 2 * grammar.num_states
    draft = Draft.empty(min(total, MAX_INDEX))
    keys, indices = np.empty(total, np.int64), np.empty(total, np.int32)
    _list_offers(lexicon, grammar, words, keys, indices, draft)
    _, offsets, arcs, _ = draft.finished(grammar.start)
    return Offers(grammar.start, offsets, arcs, arcs["ilabel"].copy(), int(lexicon.ranks[BACK_OFF]))


@in_place_kernel
def _list_offers(
    lexicon: Lookahead, grammar: FlatFst, words: Ints, keys: Longs, indices: Ints, out: Draft
) -> None:
    for state in range(len(grammar.finals)):
        if grammar.finals[state] < np.inf:
            add_arc(out, lexicon.ranks[END], 0, grammar.finals[state], 0)
        count = 0
        if lexicon.ranks[STAY] >= 0:
            keys[0], indices[0], count = lexicon.ranks[STAY], -1, 1
        for a in range(grammar.offsets[state], grammar.offsets[state + 1]):
            word = words[grammar.arcs[a].ilabel]
            if word == 0:
                keys[count], indices[count], count = lexicon.ranks[BACK_OFF], a, count + 1
            for i in range(lexicon.word_offsets[word], lexicon.word_offsets[word + 1]):
                keys[count], indices[count], count = lexicon.word_ranks[i], a, count + 1
        sort_by_key(keys, indices, count)
        for i in range(count):
            if indices[i] < 0:
                add_arc(out, keys[i], 0, 0.0, state)
            else:
                arc = grammar.arcs[indices[i]]
                add_arc(out, keys[i], arc.olabel, arc.weight, arc.target)
        end_state(out, np.inf)
