"""Making a grown tree smaller by what unseen data says, and by pooling its leaves."""

from collections.abc import Sequence

import numpy as np

from cdgraph.base.progress import log
from cdgraph.tree.criteria import Criterion
from cdgraph.tree.forest import Node, collapse, descend, leaves, split_best_first
from cdgraph.tree.kernels import Doubles
from cdgraph.tree.recipe import Pruning
from cdgraph.tree.splitter import Splitter


def grow_and_prune(
    roots: Sequence[Node], splitter: Splitter, min_gain: float, options: Pruning
) -> None:
    """Grow on the even folds and prune on the odd ones; swap, until pruning gives the same tree."""
    before = None
    for turn in range(options.rounds):
        split_best_first(roots, splitter, min_gain, is_visible=splitter.folds % 2 == turn % 2)
        num_grown = len(leaves(roots))
        prune(roots, splitter, turn % 2, options.severity)
        log.info(f"round {turn + 1}: grew {num_grown:,} leaves, pruned to {len(leaves(roots)):,}")
        shape = [node.question if node.children else () for node in descend(roots)]
        if shape == before:
            break
        before = shape
    else:
        log.info(f"the tree was still changing after {options.rounds} rounds")
    sums = _sums(roots, splitter)
    for node in descend(roots):
        if node.children:  # so far its gain was that on one half
            node.gain = float(splitter.criterion.gain(sums[node.children[0]], sums[node]))


def prune(roots: Sequence[Node], splitter: Splitter, half: int, severity: float) -> None:
    """Keep a subtree if, trained on one half, it beats its root on the other by over `severity`."""
    kept: dict[Node, float] = {}
    for node, sums in _sums(roots, splitter).items():
        train, test = sums[half::2].sum(0), sums[1 - half :: 2].sum(0)
        alone = float(splitter.criterion.family.predict(train, test))
        below = sum(kept[child] for child in node.children)
        if below - alone <= severity:
            node.children = ()
        kept[node] = below if node.children else alone


def _sums(roots: Sequence[Node], splitter: Splitter) -> dict[Node, Doubles]:
    """The sums of every node, children before their parents."""
    sums: dict[Node, Doubles] = {}
    for node in reversed(list(descend(roots))):
        parts = [sums[child] for child in node.children]
        sums[node] = parts[0] + parts[1] if parts else splitter.sums(node.rows)
    return sums


def pool(
    roots: Sequence[Node], splitter: Splitter, most_loss: float, num_states: int | None
) -> list[tuple[Node, Node]]:
    """Pairs of leaves under one root that lose less than `most_loss` together, cheapest first.

    Given `num_states`, pooling stops there; if it cannot get there, splits are collapsed first.
    """
    is_held_out = splitter.criterion.is_held_out or splitter.recipe.prune is not None
    criterion = Criterion(splitter.criterion.family, is_held_out)
    while True:
        found = [
            p for root in roots for p in _pairs(leaves([root]), splitter, criterion, most_loss)
        ]
        pairs = [(first, second) for _, first, second in sorted(found, key=lambda pair: pair[0])]
        if num_states is None:
            return pairs
        excess = len(leaves(roots)) - num_states
        if excess <= len(pairs):
            return pairs[: max(excess, 0)]
        collapse(roots, num_states + len(pairs))


def _pairs(
    nodes: Sequence[Node], splitter: Splitter, criterion: Criterion, most_loss: float
) -> list[tuple[float, Node, Node]]:
    """No leaf is in two pairs, or a few would draw in all the rest."""
    sums = np.array([splitter.sums(node.rows) for node in nodes])
    seconds, firsts = np.tril_indices(len(nodes), -1)
    losses = np.concatenate([criterion.loss(sums[i], sums[:i]) for i in range(len(nodes))])
    cheap = np.flatnonzero(losses < most_loss)
    pairs, is_free = [], np.ones(len(nodes), bool)
    for batch in np.array_split(cheap[losses[cheap].argsort(kind="stable")], len(nodes)):
        for index in batch[is_free[firsts[batch]] & is_free[seconds[batch]]]:
            first, second = firsts[index], seconds[index]
            if is_free[first] and is_free[second]:
                is_free[[first, second]] = False
                pairs.append((float(losses[index]), nodes[first], nodes[second]))
    return pairs
