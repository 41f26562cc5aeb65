"""What a tree looks like from afar: its size, what it asks about, and the words it singles out."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from cdgraph.lexicon.column import ABSENT
from cdgraph.tree.tree import LEAF, NO_STATE, STATE, Feature, Tree

_WORD = Feature("word")
_CENTRE = (Feature("phone"), Feature("unit"), STATE)


@dataclass(frozen=True)
class TreeSummary:
    leaves: int
    """The number of tied states. Pooled leaves count once."""
    depth: int
    mean_depth: float
    reach: tuple[int, int]
    splits: dict[str, float]
    """The number of splits on each feature. One that has two conditions counts half for each."""
    shares: dict[str, float]
    """Each feature's share of the splits on context: all but the centre phone and the state."""
    words: dict[str, int]
    """The words that have tied states of their own, with how many."""
    grouped_words: dict[str, int]
    """The words that have tied states open only to a listed group of words, with how many."""

    @classmethod
    def of(cls, tree: Tree) -> "TreeSummary":
        depths = np.zeros(len(tree.asks), int)
        splits: dict[Feature, float] = {}
        for node in np.flatnonzero(tree.asks != LEAF):
            depths[tree.yes[node]] = depths[tree.no[node]] = depths[node] + 1
            question = tree.questions[tree.asks[node]]
            for feature, _, _ in question:
                splits[feature] = splits.get(feature, 0) + 1 / len(question)
        splits = dict(sorted(splits.items(), key=lambda item: (-item[1], item[0])))
        context = {feature: count for feature, count in splits.items() if feature not in _CENTRE}
        is_leaf = (tree.asks == LEAF) & (tree.states != NO_STATE)
        groups = [sorted(words) for words in _words_by_state(tree).values() if words]
        return cls(
            leaves=len(np.unique(tree.states[is_leaf])),
            depth=int(depths.max()),
            mean_depth=float(depths[is_leaf].mean()) if is_leaf.any() else 0.0,
            reach=tree.reach,
            splits={str(feature): count for feature, count in splits.items()},
            shares={str(f): count / sum(context.values()) for f, count in context.items()},
            words=dict(Counter(g[0] for g in groups if len(g) == 1).most_common()),
            grouped_words=dict(Counter(w for g in groups if len(g) > 1 for w in g).most_common()),
        )


def _words_by_state(tree: Tree) -> dict[int, frozenset[str] | None]:
    """The only words that can reach each tied state, or None if unlisted ones can."""
    found: dict[int, frozenset[str] | None] = {}
    pending: list[tuple[int, frozenset[str] | None, frozenset[str]]] = [(0, None, frozenset())]
    while pending:
        node, listed, barred = pending.pop()
        if tree.asks[node] == LEAF:
            others = found.get(state := int(tree.states[node]), frozenset())
            if listed is None or others is None or ABSENT in listed - barred:
                found[state] = None
            else:
                found[state] = others | (listed - barred)
            continue
        question = tree.questions[tree.asks[node]]
        sets = [condition.values for condition in question if condition.feature == _WORD]
        limits = sets if listed is None else [listed, *sets]
        pending.append(
            (tree.yes[node], frozenset.intersection(*limits) if limits else None, barred)
        )
        if len(sets) == len(question):
            barred |= frozenset.intersection(*sets)
        pending.append((tree.no[node], listed, barred))
    found.pop(NO_STATE, None)
    return found
