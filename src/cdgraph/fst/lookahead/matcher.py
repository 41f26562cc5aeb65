"""A grammar as composition reads it: relabelled and sorted in the lexicon's order."""

from typing import NamedTuple

import numpy as np

from cdgraph.base.arrays import Longs
from cdgraph.base.kernel import kernel
from cdgraph.fst.buffers import MAX_INDEX, FstBuilder, add_arc, end_state, sort_by_key
from cdgraph.fst.flat import Arcs, FlatFst, Ints
from cdgraph.fst.lookahead.reachability import Lookahead
from cdgraph.fst.lookahead.word_ends import BACK_OFF, END, STAY
from cdgraph.fst.ops import without_arcs
from cdgraph.fst.reduce import reduce


class GrammarMatcher(NamedTuple):
    """An arc for each word-end label that a grammar state takes, relabelled to that label's index.

    A word gives one arc for each pronunciation, an epsilon gives one for `BACK_OFF`, and a final
    weight one for `END`. Every state has an arc, and a state's arcs are sorted by index.
    """

    start: int
    offsets: Ints
    arcs: Arcs
    indices: Ints  # the input labels, side by side for searching
    back_off: int  # the index of `BACK_OFF`


def make_matcher(
    lexicon: Lookahead, grammar: FlatFst, words: Ints, reduced: FlatFst | None = None
) -> GrammarMatcher:
    """`words[label]` is the lexicon's word for an input label of the grammar.

    It is 0 for epsilon, and -1 for a word that the lexicon lacks, whose arcs are left out. If
    there are none, `reduced` saves working out `reduce(grammar)`.
    """
    counts = np.where(words > 0, lexicon.word_offsets[words + 1] - lexicon.word_offsets[words], 0)
    counts[words == 0] = 1
    usable = without_arcs(grammar, (counts == 0)[grammar.arcs["ilabel"]])
    grammar = reduced if reduced and usable is grammar else reduce(usable)
    total = int(counts[grammar.arcs["ilabel"]].sum()) + 2 * grammar.num_states
    builder = FstBuilder.empty(min(total, MAX_INDEX))
    keys, arc_ids = np.empty(total, np.int64), np.empty(total, np.int32)
    _add_matcher_arcs(lexicon, grammar, words, keys, arc_ids, builder)
    _, offsets, arcs, _ = builder.finished(grammar.start)
    back_off = int(lexicon.indices[BACK_OFF])
    return GrammarMatcher(grammar.start, offsets, arcs, arcs["ilabel"].copy(), back_off)


@kernel
def _add_matcher_arcs(
    lexicon: Lookahead, grammar: FlatFst, words: Ints, keys: Longs, arc_ids: Ints, out: FstBuilder
) -> None:
    for state in range(len(grammar.finals)):
        if grammar.finals[state] < np.inf:
            add_arc(out, lexicon.indices[END], 0, grammar.finals[state], 0)
        count = 0
        if lexicon.indices[STAY] >= 0:
            keys[0], arc_ids[0], count = lexicon.indices[STAY], -1, 1
        for a in range(grammar.offsets[state], grammar.offsets[state + 1]):
            word = words[grammar.arcs[a].ilabel]
            if word == 0:
                keys[count], arc_ids[count], count = lexicon.indices[BACK_OFF], a, count + 1
            for i in range(lexicon.word_offsets[word], lexicon.word_offsets[word + 1]):
                keys[count], arc_ids[count], count = lexicon.word_indices[i], a, count + 1
        sort_by_key(keys, arc_ids, count)
        for i in range(count):
            if arc_ids[i] < 0:
                add_arc(out, keys[i], 0, 0.0, state)
            else:
                arc = grammar.arcs[arc_ids[i]]
                add_arc(out, keys[i], arc.olabel, arc.weight, arc.target)
        end_state(out, np.inf)
