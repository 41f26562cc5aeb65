"""Kaldi's pruning in a plain loop over arrays, for comparisons that decode hours many times.

It gives only the words, and takes a fraction of the time of the search that `decode` uses.
"""

import numba
import numpy as np


class QuickSearch:
    def __init__(self, graph, model):
        fst, self.words = graph.fst, graph.words
        owners = np.repeat(np.arange(fst.num_states), np.diff(fst.offsets))
        arcs = fst.arcs[np.lexsort((fst.arcs["ilabel"] == 0, owners))]
        emitting = np.bincount(owners, fst.arcs["ilabel"] > 0, fst.num_states).astype(np.int32)
        arcs["ilabel"] = model.transitions.tied_state_of[arcs["ilabel"]]
        bounds = np.column_stack((fst.offsets[:-1], fst.offsets[:-1] + emitting, fst.offsets[1:]))
        self.states = np.column_stack((bounds, np.zeros(fst.num_states))).astype(np.int32)
        self.graph = fst.start, self.states, arcs, fst.finals

    def __call__(self, scores, options):
        costs = np.ascontiguousarray(scores * np.float32(-options.acoustic_scale))
        labels = _search(*self.graph, costs, options.beam, options.max_active)
        return [self.words[label] for label in labels[::-1]]


@numba.njit
def _search(start, states, arcs, finals, costs, beam, max_active):
    """A state's row has the bounds of its emitting and its epsilon arcs, and its token's slot."""
    size = 1 << 18
    at, cost, last = (
        np.empty((2, size), np.int32),
        np.empty((2, size)),
        np.empty((2, size), np.int32),
    )
    trail, pending = np.empty((1 << 23, 2), np.int32), np.empty(4 * size, np.int32)
    at[0, 0], cost[0, 0], last[0, 0], states[start, 3] = start, 0, 0, 0
    counts, now, limit = np.array([1, 1]), 0, np.inf  # of tokens, and of words in `trail`

    tables = states, at, cost, last, trail, counts
    for time in range(len(costs) + 1):
        depth = counts[0]
        pending[:depth] = np.arange(depth)
        while depth:
            depth -= 1
            token = pending[depth]
            if cost[now, token] < limit:
                for a in range(states[at[now, token], 1], states[at[now, token], 2]):
                    total = cost[now, token] + arcs[a]["weight"]
                    slot = (
                        _relax(tables, now, arcs[a], total, last[now, token])
                        if total < limit
                        else -1
                    )
                    if slot >= 0:
                        pending[depth] = slot
                        depth += 1
        if time == len(costs):
            break
        assert counts[1] + size < len(trail)
        count, row = counts[0], costs[time]
        best = cost[now, :count].argmin()
        cutoff = cost[now, best] + beam
        if count > max_active:
            cutoff = min(cutoff, np.partition(cost[now, :count], max_active)[max_active])
        width, limit, counts[0] = cutoff - cost[now, best] + 0.5, np.inf, 0
        for turn in range(-1, count):  # the best token goes first, to set a limit
            token = best if turn < 0 else turn
            if cost[now, token] <= cutoff:
                for a in range(states[at[now, token], 0], states[at[now, token], 1]):
                    total = cost[now, token] + arcs[a]["weight"] + row[arcs[a]["ilabel"]]
                    if total < limit:
                        limit = min(limit, total + width)
                        _relax(tables, 1 - now, arcs[a], total, last[now, token])
        now = 1 - now
    ends = cost[now, : counts[0]] + finals[at[now, : counts[0]]]
    history = last[now, (ends if np.isfinite(ends).any() else cost[now, : counts[0]]).argmin()]
    words = []
    while history:
        words.append(trail[history, 0])
        history = trail[history, 1]
    return words


@numba.njit(_nrt=False)
def _relax(tables, side, arc, total, history):
    """The slot of the target's token if this path is its best so far, and else -1."""
    states, at, cost, last, trail, counts = tables
    target, slot = arc["target"], states[arc["target"], 3]
    if slot >= counts[0] or at[side, slot] != target:
        slot = states[target, 3] = counts[0]
        at[side, slot] = target
        counts[0] += 1
    elif total >= cost[side, slot]:
        return -1
    if arc["olabel"]:
        trail[counts[1], 0], trail[counts[1], 1], history = arc["olabel"], history, counts[1]
        counts[1] += 1
    cost[side, slot], last[side, slot] = total, history
    return slot
