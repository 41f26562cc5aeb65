"""What statistics say about the tied states of a finished tree."""

import numpy as np

from cdgraph.base.arrays import Doubles
from cdgraph.base.errors import CdgraphError
from cdgraph.clustering.criteria import Gaussians
from cdgraph.clustering.kernels import sum_rows
from cdgraph.clustering.recipe import PHONE, TreeRecipe
from cdgraph.clustering.statistics import Statistics
from cdgraph.fst.flat import Ints
from cdgraph.tree.tree import LEAF, NO_STATE, STATE, Tree


def states_of(tree: Tree, statistics: Statistics) -> Ints:
    """The tied state of each row."""
    statistics.require(tree.features)
    states = tree.tied_states(statistics.columns)
    if len(lost := np.flatnonzero(states == NO_STATE)):
        phone, state = (statistics.columns[feature].value(lost[0]) for feature in (PHONE, STATE))
        raise CdgraphError(
            f"the tree has no tied state for state {state} of {phone!r} in some context",
            "Use a tree for the phones and the topology of these statistics.",
        )
    return states


def tied_moments(tree: Tree, statistics: Statistics) -> Doubles:
    """The count, sums and squares of each tied state."""
    return sum_rows(states_of(tree, statistics), statistics.moments, tree.num_tied_states)


def log_likelihood(
    tree: Tree,
    train: Statistics,
    test: Statistics,
    variance_floor: float = TreeRecipe.variance_floor,
) -> float:
    """Per frame of `test`, with one Gaussian for each tied state, estimated from `train`."""
    if train.dimension != test.dimension:
        problem = f"the statistics have {train.dimension} and {test.dimension} dimensions"
        raise CdgraphError(problem, "Gather both with one model.")
    moments = tied_moments(tree, train)
    gaussians = Gaussians(moments.sum(0), variance_floor)
    return float(gaussians.predict(moments, tied_moments(tree, test)).sum() / test.num_frames)


def parent_states(tree: Tree, start: Tree) -> Ints:
    """For a tree grown from `start`: the tied state of `start` above each of its own."""
    parents = np.full(tree.num_tied_states, NO_STATE, np.int32)
    pending = [(0, 0)]
    while pending:
        node, above = pending.pop()
        if tree.asks[node] != LEAF:
            yes, no = (
                (above, above) if start.asks[above] == LEAF else (start.yes[above], start.no[above])
            )
            pending += [(tree.yes[node], yes), (tree.no[node], no)]
        elif tree.states[node] != NO_STATE:
            parents[tree.states[node]] = start.states[above]
    return parents
