"""Pooling: leaves under one root that sound alike share a tied state."""

from collections.abc import Mapping, Sequence

import numpy as np

from cdgraph.base.arrays import Doubles
from cdgraph.clustering.criteria import Criterion
from cdgraph.clustering.forest import Node, collapse, descend, leaves, node_sums
from cdgraph.clustering.merging import ClusterMerge, check_size, cluster, clusters_after
from cdgraph.clustering.recipe import Pooling
from cdgraph.clustering.splitter import Splitter
from cdgraph.fst.flat import Ints


def pool(
    roots: Sequence[Node],
    splitter: Splitter,
    options: Pooling,
    min_gain: float,
    num_states: int | None,
) -> Ints:
    """The tied state of each leaf. Where pooling cannot reach `num_states`, splits collapse too."""
    is_held_out = splitter.criterion.is_held_out or splitter.recipe.prune is not None
    criterion = Criterion(splitter.criterion.family, is_held_out)
    sums_of = node_sums(roots, splitter)
    max_loss = options.max_loss
    if max_loss is None:
        max_loss = np.inf if num_states else min_gain
    while True:
        sums, groups = _leaf_sums(roots, sums_of)
        if not options.pairs:
            states = cluster(
                sums, groups, criterion.loss, max_distance=max_loss, num_clusters=num_states
            )
        else:
            # Pairs soon run out, so one that loses more than a collapse would is not taken.
            gains = [node.gain for node in descend(roots) if num_states and node.is_last_split]
            limit = min([max_loss, *gains])
            pairs = sorted(
                pair for items in groups for pair in _pairs(sums, items, criterion, limit)
            )
            states = clusters_after(pairs[: max(len(sums) - (num_states or 0), 0)], len(sums))
        excess = int(states.max()) + 1 - (num_states or len(sums))
        if excess <= 0:
            return states
        collapse(roots, len(sums) - (excess + 2) // 3)


def _leaf_sums(
    roots: Sequence[Node], sums_of: Mapping[Node, Doubles]
) -> tuple[Doubles, list[Ints]]:
    """The sums of all leaves, and which of them are under each root."""
    sums = np.array([sums_of[leaf] for leaf in leaves(roots)])
    ends = np.cumsum([len(leaves([root])) for root in roots])
    return sums, np.split(np.arange(len(sums), dtype=np.int32), ends[:-1])


def _pairs(sums: Doubles, items: Ints, criterion: Criterion, max_loss: float) -> list[ClusterMerge]:
    """The cheapest pair, then the cheapest of the other items, and so on."""
    check_size(len(items))
    own, cheap = sums[items], []
    for second in range(len(items)):
        losses = criterion.loss(own[second], own[:second])
        firsts = np.flatnonzero(losses < max_loss)
        cheap.append(np.stack([losses[firsts], items[firsts], np.full(len(firsts), items[second])]))
    table = np.hstack(cheap)
    pairs, taken = [], set[float]()
    for loss, first, second in table.T[table[0].argsort(kind="stable")]:
        if first not in taken and second not in taken:
            taken |= {first, second}
            pairs.append(ClusterMerge(loss, int(first), int(second)))
    return pairs
