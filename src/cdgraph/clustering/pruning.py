"""Growing on one half of the data and pruning on the other."""

from collections.abc import Sequence

from cdgraph.base.progress import log
from cdgraph.clustering.forest import Node, descend, leaves, node_sums, split_best_first
from cdgraph.clustering.recipe import Pruning
from cdgraph.clustering.splitter import Splitter


def grow_and_prune(
    roots: Sequence[Node], splitter: Splitter, min_gain: float, options: Pruning
) -> None:
    """Grow on the even folds and prune on the odd ones; swap, until pruning gives the same tree.

    A split that has passed once stays. Otherwise the halves would undo each other's work for ever.
    """
    for turn in range(options.rounds):
        before = leaves(roots)
        split_best_first(before, splitter, min_gain, is_visible=splitter.folds % 2 == turn % 2)
        num_grown = len(leaves(roots))
        prune(before, splitter, turn % 2, options.severity)
        log.info(f"round {turn + 1}: grew {num_grown:,} leaves, pruned to {len(leaves(roots)):,}")
        if turn > 0 and leaves(roots) == before:
            break
    else:
        log.info(f"the tree was still changing after {options.rounds} rounds")
    sums = node_sums(roots, splitter)
    for node in descend(roots):
        if node.children:  # so far its gain was that on one half
            node.gain = float(splitter.criterion.gain(sums[node.children[0]], sums[node]))


def prune(roots: Sequence[Node], splitter: Splitter, half: int, severity: float) -> None:
    """Keep a subtree if, trained on one half, it beats its root on the other by over `severity`."""
    kept: dict[Node, float] = {}
    for node, sums in node_sums(roots, splitter).items():
        train, test = sums[half::2].sum(0), sums[1 - half :: 2].sum(0)
        alone = float(splitter.criterion.family.predict(train, test))
        below = sum(kept[child] for child in node.children)
        if below - alone <= severity:
            node.children = ()
        kept[node] = below if node.children else alone
