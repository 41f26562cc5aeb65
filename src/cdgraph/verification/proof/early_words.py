"""Taking back the delay of word labels, which in a CTC graph may carry them past back-off."""

import numpy as np

from cdgraph.base.arrays import Longs
from cdgraph.fst.flat import FlatFst, arcs_leaving


def write_early(fst: FlatFst, ahead: Longs) -> bool:
    """Move a word in front of the states that can write no other next. Says whether any moved.

    Each path keeps its words: it is given the word as it enters such states, and leaves them only
    by an arc that had that word.
    """
    words, targets = fst.arcs["olabel"], fst.arcs["target"]
    may_wait = (ahead & (ahead - 1) == 0) & (fst.finals == np.inf)
    may_wait[fst.start] = may_wait[targets[words != 0]] = False
    states = np.flatnonzero(may_wait).astype(np.int32)
    arcs = arcs_leaving(fst.offsets, states)
    sources = np.repeat(states, np.diff(fst.offsets)[states])
    own, onward, waiting = words[arcs], targets[arcs], np.zeros(fst.num_states, np.int32)
    while (is_new := (waiting[sources] == 0) & ((own | waiting[onward]) != 0)).any():
        waiting[sources[is_new]] = (own | waiting[onward])[is_new]
    while (is_wrong := (waiting[sources] != 0) & (own | waiting[onward] != waiting[sources])).any():
        waiting[sources[is_wrong]] = 0
    words |= waiting[targets]  # no arc with a word of its own leads to a waiting state
    words[arcs[waiting[sources] != 0]] = 0
    return bool(waiting.any())
