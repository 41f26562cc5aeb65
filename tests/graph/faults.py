"""Faults to plant in a graph, each at a random place."""

import numpy as np

from cdgraph.fst.flat import assemble
from cdgraph.fst.ops import connect, without_arcs


def _changed(fst, rng, column, change, among=None):
    arcs = fst.arcs.copy()
    arc = rng.choice(fst.num_arcs if among is None else np.flatnonzero(among))
    arcs[column][arc] = change(arcs[column][arc])
    return fst._replace(arcs=arcs)


def _relabelled(fst, rng, side):
    used = np.unique(fst.arcs[side])[1:]
    return _changed(fst, rng, side, lambda old: rng.choice(used[used != old]), fst.arcs[side] != 0)


def wrong_label(fst, rng):
    return _relabelled(fst, rng, "ilabel")


def wrong_word(fst, rng):
    return _relabelled(fst, rng, "olabel")


def wrong_weight(fst, rng):
    return _changed(fst, rng, "weight", lambda old: old + rng.choice([-0.25, 0.25]))


def lost_arc(fst, rng):
    return without_arcs(fst, np.arange(fst.num_arcs) == rng.integers(fst.num_arcs))


def lost_arc_then_trimmed(fst, rng):
    """No dead end is left to give it away."""
    return connect(lost_arc(fst, rng))


def extra_arc(fst, rng):
    """A copy of some arc, from some other state."""
    arc, sources = rng.integers(fst.num_arcs), fst.sources()
    source = (sources[arc] + rng.integers(1, fst.num_states)) % fst.num_states
    return assemble(
        fst.start, np.append(sources, source), np.append(fst.arcs, fst.arcs[arc]), fst.finals
    )


FAULTS = (wrong_label, wrong_word, wrong_weight, lost_arc, lost_arc_then_trimmed, extra_arc)
