"""Moving a lexicon's words from their first arcs onto markers at their ends.

With the word at its end, a lexicon determinizes like an acceptor: there is no output to delay,
so words that sound alike do no harm and no disambiguation symbols are needed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdgraph.base.jit import kernel
from cdgraph.fst.basic import Bools
from cdgraph.fst.flat import Arcs, FlatFst, Ints, make_arcs, offsets_of
from cdgraph.fst.order import postorder
from cdgraph.fst.tables import distinct_rows

END = 0
"""Stands for a final weight wherever markers are listed."""
BACK_OFF = 1
"""The marker on a loop between words, where the grammar may take an epsilon arc."""
STAY = 2
"""The marker that cuts a cycle without words. The grammar does not move."""
FIRST_WORD_MARKER = 3

_SHARED, _UNSEEN = 0, -1


class Marked(NamedTuple):
    """A marked FST. Each pronunciation has its own marker `m`, which stands for `words[m]`."""

    fst: FlatFst
    words: Ints


def mark_words(lexicon: FlatFst) -> Marked:
    """Mark any connected transducer from phones to words.

    A word's marker goes where its path joins states that other words share.
    """
    sources, arcs = lexicon.sources(), lexicon.arcs
    place = np.empty(lexicon.num_states, np.int32)
    place[postorder(*lexicon[:3])] = np.arange(lexicon.num_states)
    targets, has_word = arcs["target"], arcs["olabel"] != 0
    closes_cycle = ~has_word & (place[targets] >= place[sources])

    between_words = np.isfinite(lexicon.finals)
    between_words[sources[has_word]] = True
    shared = between_words.copy()
    shared[[lexicon.start, *targets[closes_cycle]]] = True
    owners = _owners(lexicon.offsets, arcs, shared)

    carried = np.where(has_word, arcs["olabel"], owners[sources])
    ends = np.flatnonzero((carried != _SHARED) & (owners[targets] == _SHARED))
    origin = np.where(has_word[ends], -1, sources[ends])
    kinds, kind = distinct_rows(np.stack([carried[ends], origin, arcs["ilabel"][ends]], axis=1))
    markers = np.where(closes_cycle, STAY, 0).astype(np.int32)
    markers[ends] = FIRST_WORD_MARKER + kind

    arcs = arcs.copy()
    arcs["olabel"] = markers
    both = np.flatnonzero((markers != 0) & (arcs["ilabel"] != 0))
    fst = split_arcs(lexicon._replace(arcs=arcs), both, arcs["ilabel"][both], 0)
    hubs = np.flatnonzero(between_words)
    fst = add_arcs(fst, hubs, make_arcs(0, BACK_OFF, 0.0, hubs))
    return Marked(fst, np.concatenate([np.zeros(FIRST_WORD_MARKER, np.int32), kinds[:, 0]]))


def split_arcs(fst: FlatFst, which: np.ndarray, first: ArrayLike, second: ArrayLike) -> FlatFst:
    """Make two arcs of each arc in `which`, with these input labels.

    The first keeps the weight, and the second the output label.
    """
    old = fst.arcs.take(which)
    arcs = np.concatenate([fst.arcs, make_arcs(second, old["olabel"], 0.0, old["target"])])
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
def _owners(offsets: Ints, arcs: Arcs, shared: Bools) -> Ints:
    """For each state, the word that every path into it wrote last, or else `_SHARED`."""
    owners = np.empty(len(shared), np.int32)
    stack, depth = np.empty(2 * len(shared), np.int32), 0  # an owner changes at most twice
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
    return owners
