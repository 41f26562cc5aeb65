"""Moving a lexicon's words from their first arcs to word-end labels.

With the word at its end, a lexicon determinizes like an acceptor: there is no output to delay,
so words that sound alike do no harm and no disambiguation symbols are needed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdgraph.base.arrays import Bools
from cdgraph.base.kernel import kernel
from cdgraph.fst.buffers import distinct_rows
from cdgraph.fst.flat import Arcs, FlatFst, Ints, concatenate_arcs, copy_arcs, make_arcs, offsets_of
from cdgraph.fst.lookahead.order import postorder
from cdgraph.fst.ops import append_states

END = 0
"""Stands for a final weight wherever word-end labels are listed."""
BACK_OFF = 1
"""The word-end label on a loop after each word, where the grammar may take an epsilon arc."""
STAY = 2
"""The word-end label that cuts a cycle without words. The grammar does not move."""
FIRST_WORD_END = 3

_SHARED, _UNSEEN = 0, -1


class WordEndFst(NamedTuple):
    """Each pronunciation has its own word-end label `m`, which stands for `words[m]`."""

    fst: FlatFst
    words: Ints


def move_words_to_ends(lexicon: FlatFst) -> WordEndFst:
    """The word-end FST for any connected transducer from phones to words.

    A word's label goes where its path joins states that other words share. It leads to a new state,
    whose loop is the one chance to back off before the next word. That comes before any optional
    silence, so histories that are followed by the same words share one.

    Old states and arcs keep their numbers.
    """
    sources, arcs = lexicon.sources(), copy_arcs(lexicon.arcs)
    ilabels, words, targets = (lexicon.arcs[name].copy() for name in ("ilabel", "olabel", "target"))
    place = np.empty(lexicon.num_states, np.int32)
    place[postorder(*lexicon[:3])] = np.arange(lexicon.num_states)
    closes_cycle = (words == 0) & (place[targets] >= place[sources])
    shared = np.isfinite(lexicon.finals)
    shared[sources[words != 0]] = shared[targets[closes_cycle]] = shared[lexicon.start] = True
    owners = np.empty(len(shared), np.int32)
    _find_owners(lexicon.offsets, arcs, shared, owners, np.empty(2 * len(shared), np.int32))

    carried = np.where(words != 0, words, owners[sources])
    ends = np.flatnonzero((carried != _SHARED) & (owners[targets] == _SHARED))
    origins, last = np.where(words[ends] != 0, -1, sources[ends]), ilabels[ends]
    kinds, kind = distinct_rows(np.stack([carried[ends], origins, last], axis=1))
    arcs["olabel"] = np.where(closes_cycle, STAY, 0)
    arcs["olabel"][ends] = FIRST_WORD_END + kind

    # Where a word ends on a choice of labels, such as silence or none, its own label comes first.
    is_choice = (origins >= 0) & (np.bincount(kinds[:, 1] + 1)[origins + 1] > 1)
    onward = np.stack([np.append(0, last * is_choice), np.append(lexicon.start, targets[ends])], 1)
    backoffs, backoff = distinct_rows(onward)
    arcs["ilabel"][ends[is_choice]] = 0
    arcs["target"][ends] = lexicon.num_states + backoff[1:]
    fst = append_states(
        lexicon._replace(arcs=arcs), _backoff_states(lexicon.num_states, *backoffs.T)
    )

    both = np.flatnonzero((arcs["olabel"] != 0) & (arcs["ilabel"] != 0))
    word_of = np.concatenate([np.zeros(FIRST_WORD_END, np.int32), kinds[:, 0]])
    return WordEndFst(split_arcs(fst, both, arcs["ilabel"][both], 0), word_of)


def _backoff_states(first: int, labels: Ints, targets: Ints) -> FlatFst:
    """States numbered from `first`, each with a loop for back-off and one arc onward."""
    loops = make_arcs(0, BACK_OFF, 0.0, first + np.arange(len(labels)))
    arcs = np.stack([loops, make_arcs(labels, 0, 0.0, targets)], axis=1).ravel()
    finals = np.full(len(labels), np.inf, np.float32)
    return FlatFst(first, np.arange(0, len(arcs) + 1, 2, dtype=np.int32), arcs, finals)


def split_arcs(fst: FlatFst, which: np.ndarray, first: ArrayLike, second: ArrayLike) -> FlatFst:
    """Make two arcs of each arc in `which`, with these input labels.

    The first keeps the weight, and the second the output label.
    """
    old = fst.arcs.take(which)
    arcs = concatenate_arcs(fst.arcs, make_arcs(second, old["olabel"], 0.0, old["target"]))
    arcs.put(which, make_arcs(first, 0, old["weight"], fst.num_states + np.arange(len(which))))
    offsets = np.concatenate(
        [fst.offsets, fst.num_arcs + 1 + np.arange(len(which), dtype=np.int32)]
    )
    finals = np.concatenate([fst.finals, np.full(len(which), np.inf, np.float32)])
    return FlatFst(fst.start, offsets, arcs, finals)


def add_arcs(fst: FlatFst, sources: np.ndarray, arcs: Arcs) -> FlatFst:
    """Give states more arcs, before their own. `sources` must be sorted."""
    offsets = fst.offsets + offsets_of(np.bincount(sources, minlength=fst.num_states))
    raw = np.insert(fst.arcs.view("V16"), fst.offsets[sources], arcs.view("V16"))
    return fst._replace(offsets=offsets, arcs=raw.view(arcs.dtype))


@kernel
def _find_owners(offsets: Ints, arcs: Arcs, shared: Bools, owners: Ints, stack: Ints) -> None:
    """For each state, the word that every path into it wrote last, or else `_SHARED`."""
    depth = 0  # an owner changes at most twice, so `stack` has two places a state
    for state in range(len(shared)):
        owners[state] = _SHARED if shared[state] else _UNSEEN
        if shared[state]:
            stack[depth], depth = state, depth + 1
    while depth:
        state, depth = stack[depth - 1], depth - 1
        for arc in arcs[offsets[state] : offsets[state + 1]]:
            word = arc.olabel if arc.olabel else owners[state]
            if owners[arc.target] != word and owners[arc.target] != _SHARED:
                owners[arc.target] = word if owners[arc.target] == _UNSEEN else _SHARED
                stack[depth], depth = arc.target, depth + 1
