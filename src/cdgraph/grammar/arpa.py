"""G from a back-off n-gram model in ARPA format.

The n-grams are the nodes of a trie, in which node 0 is the empty history. A node that has children
becomes a state, its children become the state's arcs, and its longest suffix is where it backs off.
"""

from typing import NamedTuple

import numpy as np

from cdgraph.base.errors import CdgraphError, StrPath, some, warn
from cdgraph.base.jit import helper, kernel
from cdgraph.base.text import read_utf8
from cdgraph.fst.basic import connect
from cdgraph.fst.flat import ARC, Arcs, FlatFst, Floats, Ints, offsets_of
from cdgraph.fst.symbols import EPSILON
from cdgraph.grammar.grammar import BACKOFF, SENTENCE_END, SENTENCE_START, Grammar
from cdgraph.grammar.ngrams import NgramReader, Ngrams

_ABSENT = -1


class _Trie(NamedTuple):
    """The children of node `n` are the nodes from `first[n]` up to `first[n + 1]`, sorted by word.

    Shorter n-grams come first. The longest have no children, and no entry in `first`.
    """

    first: Ints
    words: Ints
    costs: Floats
    backoffs: Floats


def read_arpa(path: StrPath, *, encoding: str | None = None) -> Grammar:
    """The grammar that Kaldi's `arpa2fst` makes, with epsilon for its back-off symbol."""
    return parse_arpa(read_utf8(path, encoding=encoding), path)


def parse_arpa(data: bytes, path: StrPath) -> Grammar:
    """As `read_arpa`, from UTF-8 text with `\\n` line ends."""
    trie, vocabulary = _read_trie(NgramReader(data, path), path)
    is_word = np.array([word not in (SENTENCE_START, SENTENCE_END) for word in vocabulary], bool)
    labels = (np.cumsum(is_word) * is_word).astype(np.int32)
    fst = FlatFst(*_trie_to_fst(trie, labels, *_marks(vocabulary)))
    if np.isinf(fst.arcs["weight"]).any():
        fst = connect(fst)
    if not np.isfinite(fst.finals).any():
        raise CdgraphError(
            f"the grammar accepts nothing, as {SENTENCE_END} has no probability",
            f"Add {SENTENCE_END} to the 1-grams.",
            path,
        )
    words = [word for word, label in zip(vocabulary, labels.tolist(), strict=True) if label]
    if reserved := sorted({EPSILON, BACKOFF}.intersection(words)):
        raise CdgraphError(f"{some(reserved)} cannot be a word", "Rename it.", path)
    return Grammar(fst, [EPSILON, *words], path)


def _marks(vocabulary: list[str]) -> tuple[int, int]:
    """The indices of the sentence start and end."""
    start, end = (
        vocabulary.index(mark) if mark in vocabulary else _ABSENT
        for mark in (SENTENCE_START, SENTENCE_END)
    )
    return start, end


def _read_trie(reader: NgramReader, path: StrPath) -> tuple[_Trie, list[str]]:
    no_cost = np.zeros(1, np.float32)
    trie = _Trie(np.ones(1, np.int32), np.full(1, _ABSENT, np.int32), no_cost, no_cost)
    for ngrams in reader.sections():
        if ngrams.words.shape[1] == reader.order:
            ngrams.backoffs.fill(0)  # nothing backs off from the highest order
        trie = _extended(trie, ngrams, reader.vocabulary(), path)
    return trie, reader.vocabulary()


def _extended(trie: _Trie, ngrams: Ngrams, vocabulary: list[str], path: StrPath) -> _Trie:
    """The trie with the n-grams of the next order as children of its longest ones."""
    rows, parents = _usable_rows(trie, ngrams, vocabulary, path)
    num_parents = len(trie.first) - 1
    counts = np.bincount(parents - num_parents, minlength=len(trie.words) - num_parents)
    return _Trie(
        np.concatenate((trie.first[:-1], trie.first[-1] + offsets_of(counts))),
        np.concatenate((trie.words, ngrams.words[:, -1][rows])),
        np.concatenate((trie.costs, ngrams.costs[rows])),
        np.concatenate((trie.backoffs, ngrams.backoffs[rows])),
    )


def _usable_rows(
    trie: _Trie, ngrams: Ngrams, vocabulary: list[str], path: StrPath
) -> tuple[np.ndarray, Ints]:
    """The rows that a sentence can reach, in the trie's order, and the nodes of their histories."""

    def report(rows: np.ndarray, what: str) -> None:
        if len(rows):
            example = " ".join(vocabulary[word] for word in words[rows[0]])
            warn(f"{len(rows):,} {words.shape[1]}-gram(s), such as {example!r}, {what}", path)

    words, (start, end) = ngrams.words, _marks(vocabulary)
    misplaced = np.zeros(len(words), bool)
    for position in range(1, words.shape[1]):
        misplaced |= (words[:, position] == start) | (words[:, position - 1] == end)
    parents = _find_histories(trie, words)
    orphans = (parents == _ABSENT) & ~misplaced
    report(np.flatnonzero(misplaced), "cross the edge of a sentence and are left out")
    report(np.flatnonzero(orphans), "have a history that the model lacks and are left out")
    report(np.flatnonzero(ngrams.costs < -1e-3), "have a probability above 1")
    rows = np.flatnonzero(~(misplaced | orphans))
    keys = parents[rows].astype(np.int64) << 32 | words[:, -1][rows]
    if not (keys[1:] > keys[:-1]).all():
        order = np.argsort(keys)
        if (np.diff(keys[order]) == 0).any():
            order = np.lexsort((ngrams.costs[rows], keys))
        rows, repeats = rows[order], np.diff(keys[order], prepend=-1) == 0
        report(rows[repeats], "are repeated, and only the likeliest of each is kept")
        rows = rows[~repeats]
    return rows, parents[rows]


@kernel
def _find_histories(trie: _Trie, words: Ints) -> Ints:
    """The node of each row without its last word."""
    nodes = np.zeros(len(words), np.int32)
    for row in range(len(words)):
        for position in range(words.shape[1] - 1):
            if nodes[row] != _ABSENT:
                nodes[row] = _child(trie, nodes[row], words[row, position])
    return nodes


@kernel
def _trie_to_fst(trie: _Trie, labels: Ints, start: int, end: int) -> tuple[int, Ints, Arcs, Floats]:
    """The fields of a FlatFst. State 0 is the empty history; arcs are sorted by label."""
    suffixes = np.zeros(len(trie.words), np.int32)
    _link_suffixes(trie, suffixes)
    start_node = max(_child(trie, 0, start), 0)
    states = np.full(len(trie.words), _ABSENT, np.int32)
    num_states = 0
    for node in range(len(trie.first) - 1):
        has_children = trie.first[node] < trie.first[node + 1]
        if node == 0 or has_children or (node == start_node and trie.backoffs[node] != 0):
            states[node] = num_states
            num_states += 1
    offsets, finals = np.zeros(num_states + 1, np.int32), np.full(num_states, np.inf, np.float32)
    arcs = np.empty(len(trie.words) + num_states, ARC)
    size = 0
    for node in range(len(trie.first) - 1):
        if states[node] == _ABSENT:
            continue
        if node:
            _set_arc(arcs, size, 0, trie.backoffs[node], suffixes[node], trie, suffixes, states)
            size += 1
        for child in range(trie.first[node], trie.first[node + 1]):
            word = trie.words[child]
            if word == end:
                finals[states[node]] = trie.costs[child]
            elif word != start:
                _set_arc(arcs, size, labels[word], trie.costs[child], child, trie, suffixes, states)
                size += 1
        offsets[states[node] + 1] = size
    return max(states[start_node], 0), offsets, arcs[:size], finals


@helper
def _link_suffixes(trie: _Trie, suffixes: Ints) -> None:
    """Find for each node the longest of its proper suffixes that is a node too."""
    for parent in range(1, len(trie.first) - 1):
        for node in range(trie.first[parent], trie.first[parent + 1]):
            history, suffix = parent, _ABSENT
            while history and suffix == _ABSENT:
                history = suffixes[history]
                suffix = _child(trie, history, trie.words[node])
            suffixes[node] = max(suffix, 0)


@helper
def _set_arc(
    arcs: Arcs, at: int, label: int, cost: float, node: int,
    trie: _Trie, suffixes: Ints, states: Ints,
) -> None:  # fmt: skip
    """An arc to `node`. From a node that could only back off, it backs off at once."""
    while states[node] == _ABSENT:
        cost += trie.backoffs[node]
        node = suffixes[node]
    arc = arcs[at]
    arc.ilabel, arc.olabel, arc.weight, arc.target = label, label, cost, states[node]


@helper
def _child(trie: _Trie, node: int, word: int) -> int:
    if node >= len(trie.first) - 1:
        return _ABSENT
    low, size = trie.first[node], trie.first[node + 1] - trie.first[node]
    if node == 0 and 0 <= word < size and trie.words[low + word] == word:
        return low + word  # the vocabulary is in the order of the 1-grams
    while size > 1:
        half = size >> 1
        low += half * (trie.words[low + half] <= word)
        size -= half
    return low if size and trie.words[low] == word else _ABSENT
