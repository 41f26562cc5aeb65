"""What a network learns from a shard's alignment: tied states, and where words can be cut out."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.clustering.gather import AlignedUtterance, contexts
from cdgraph.corpus.shards import Shard
from cdgraph.fst.flat import Ints
from cdgraph.lexicon.tagging.tags import TaggedLexicon
from cdgraph.training.alignments import ShardAlignment
from cdgraph.tree.tree import Tree

TARGET = np.dtype([("state", np.int32), ("alone", np.int32), ("word", np.int32)])
"""A frame's tied state; the one that it would have if its word were the whole utterance; and the
number of that word in the utterance, from 1, or 0 in silence. All are -1 if it was not aligned."""


def write_targets(
    tagged: TaggedLexicon, old: TransitionModel, tree: Tree, item: tuple[Shard, Path, Path]
) -> None:
    """From an alignment in the transition-ids of `old`, whose tree may be another."""
    shard, source, path = item
    targets = np.full(shard.num_frames, -1, TARGET)
    alignment = ShardAlignment.from_file(source)
    if utterances := [utterance for _, utterance in alignment.utterances(shard, old)]:
        is_aligned = alignment.transition_ids > 0
        words = [_word_numbers(tagged, utterance.rows) for utterance in utterances]
        pairs = list(zip(utterances, words, strict=True))
        pieces = [piece for utterance, numbers in pairs for piece in _pieces(utterance, numbers)]
        targets["state"][is_aligned] = _tied_states(tagged, utterances, tree)
        targets["alone"][is_aligned] = _tied_states(tagged, pieces, tree)
        targets["word"][is_aligned] = np.concatenate([numbers[u.phone_of] for u, numbers in pairs])
    np.save(path, targets)


def _tied_states(tagged: TaggedLexicon, utterances: Sequence[AlignedUtterance], tree: Tree) -> Ints:
    columns, lengths = contexts(tagged, utterances, tree.features)
    return np.repeat(tree.tied_states(columns), lengths)


def _word_numbers(tagged: TaggedLexicon, rows: Ints) -> Ints:
    is_spoken = rows != tagged.silence_row
    begins = tagged.offsets.take(np.searchsorted(tagged.offsets, rows), mode="clip") == rows
    return (begins & is_spoken).cumsum() * is_spoken


def _pieces(utterance: AlignedUtterance, words: Ints) -> list[AlignedUtterance]:
    """Each word and each pause as an utterance of its own."""
    phones = np.append(np.flatnonzero(np.diff(words, prepend=-1)), len(words))
    frames = np.searchsorted(utterance.phone_of, phones)
    return [
        replace(
            utterance,
            rows=utterance.rows[first:last],
            phone_of=utterance.phone_of[start:end] - first,
            states=utterance.states[start:end],
        )
        for (first, start), (last, end) in itertools.pairwise(zip(phones, frames, strict=True))
    ]
