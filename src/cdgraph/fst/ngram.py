"""OpenFst's `ngram` type: a back-off model whose histories are a trie, packed as bit strings.

The trie reads a history backwards, from its latest word. Its nodes are the FST's states in
breadth-first order, so state 0 is the unigram state and a state backs off to its parent. An arc's
target is not stored: it is the longest history that the trie has for the word and what came before.
"""

import struct

import numpy as np

from cdgraph.fst.flat import Arcs, Floats, Ints, make_arcs, offsets_of

START = 1
_MOST_ORDERS = 64


def unpack_ngrams(data: bytes, at: int) -> tuple[Ints, Arcs, Floats]:
    """The offsets, arcs and final weights of the body at `at`. Damage raises `ValueError`."""
    num_states, num_ngrams, num_finals = struct.unpack_from("<3Q", data, at)
    at += 24

    def take(dtype: str, count: int) -> np.ndarray:
        nonlocal at
        array = np.frombuffer(data, dtype, count, at)
        at += array.nbytes
        return array

    def ones(num_bits: int, count: int) -> np.ndarray:
        bits = np.unpackbits(take("u1", -(-num_bits // 64) * 8), count=num_bits, bitorder="little")
        if np.count_nonzero(bits) != count:
            raise ValueError
        return np.flatnonzero(bits)

    def owners(num_bits: int, count: int) -> Ints:
        """After a zero, each state has a one for each of its items and then a zero."""
        return (ones(num_bits, count) - np.arange(count) - 1).astype(np.int32)

    parents = owners(2 * num_states + 1, num_states)
    sources = owners(num_ngrams + num_states + 1, num_ngrams)
    final_states = ones(num_states, num_finals)
    oldest, words = take("<i4", num_states + 1)[:-1], take("<i4", num_ngrams)
    backoffs, finals = take("<f4", num_states + 1)[:-1], np.full(num_states, np.inf, np.float32)
    finals[final_states] = take("<f4", num_finals)
    costs = take("<f4", num_ngrams + 1)[:-1]
    is_trie = num_states > START and parents[1] >= 0 and (parents < np.arange(num_states)).all()
    if not is_trie or ((sources < 0) | (sources >= num_states)).any():
        raise ValueError

    counts = np.bincount(sources, minlength=num_states)
    counts[1:] += 1
    offsets = offsets_of(counts)
    arcs = make_arcs(np.zeros(offsets[-1], np.int32), 0, 0.0, 0)
    arcs[offsets[1:-1]] = make_arcs(0, 0, backoffs[1:], parents[1:])
    targets = _targets(parents, oldest, sources, words)
    arcs[np.arange(num_ngrams) + sources] = make_arcs(words, words, costs, targets)
    return offsets, arcs, finals


def _targets(parents: Ints, oldest: Ints, sources: Ints, words: Ints) -> Ints:
    """Walk all arcs down the trie together: by their word, then by their source's history."""
    keys = parents[1:].astype(np.int64) << 32 | oldest[1:]
    targets = np.zeros(len(words), np.int32)
    walking = np.arange(len(words))
    ancestors = np.arange(len(parents))  # of each state, at the depth that has been reached
    depths = _depths(parents)
    for depth in range(1, depths.max() + 1):
        wanted = targets[walking].astype(np.int64) << 32 | words
        found = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        is_there = keys[found] == wanted
        targets[walking[is_there]] = found[is_there] + 1
        walking = walking[is_there & (depths[sources[walking]] >= depth)]
        ancestors[:] = np.arange(len(parents))
        while (is_deeper := depths[ancestors] > depth).any():
            ancestors[is_deeper] = parents[ancestors[is_deeper]]
        words = oldest[ancestors[sources[walking]]]
    return targets


def _depths(parents: Ints) -> Ints:
    """The length of each state's history. States of one length are neighbours."""
    depths, end = np.zeros(len(parents), np.int32), 1
    for _ in range(_MOST_ORDERS):
        depths[end:] += 1
        end = int(parents.searchsorted(end))
    if end < len(parents):
        raise ValueError
    return depths
