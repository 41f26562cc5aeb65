"""MAP adaptation of the means along the tree, after Paul (1997).

Every node shifts the densities under it. Its shift is a compromise between its own frames and its
parent's shift, so a few frames move all densities together and many move each by itself.
"""

import dataclasses
import math
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.model import Model
from cdgraph.base.arrays import Doubles
from cdgraph.base.errors import CdgraphError, suggest
from cdgraph.fst.flat import Ints
from cdgraph.tree.tree import LEAF, NO_STATE, Tree

Method = Literal["both", "tree", "mixtures"]
Discount = Literal["saturating", "constant"]

_NO_PARENT = -1


@dataclass(frozen=True)
class AdaptationOptions:
    method: Method = "both"
    """`tree` moves each mixture as a whole. `mixtures` moves only densities that saw frames."""
    discount: Discount = "saturating"
    """A parent with n frames weighs as m frames, the prior count, or as nm / (n + m)."""
    tree_prior: float = 1000.0
    """The prior count at the tree's nodes. It is high since neighbouring frames are much alike."""
    density_prior: float = 10.0

    def __post_init__(self) -> None:
        for value, kind in ((self.method, Method), (self.discount, Discount)):
            if value not in get_args(kind):
                raise CdgraphError(f"{value!r} is unknown", suggest(value, get_args(kind)))
        if not (0 < self.tree_prior < math.inf and 0 < self.density_prior < math.inf):
            raise CdgraphError("a prior count must be positive", "Give a number of frames.")


class Adapter:
    """Adapts one model. The nodes of its extended tree are the densities, then all the others.

    The paper keeps a mean at each node and its offset from the parent's. Both cancel once every
    estimate is written as a shift from the trained mean, so only shifts are kept here.
    """

    def __init__(self, model: Model, options: AdaptationOptions) -> None:
        self._mixtures, self._options = model.require_mixtures(), options
        size = self._mixtures.num_densities
        if options.method == "mixtures":
            self._parents = np.full(size, _NO_PARENT)
        else:
            above = _hierarchy(model.tree)
            above[above != _NO_PARENT] += size
            self._parents = np.concatenate((self._mixtures.homes() + size, above))
        self._levels = _levels(self._parents)

    def adapted(self, counts: Doubles, sums: Doubles) -> Mixtures:
        """The trained mixtures, moved towards frames with these counts and sums by density."""
        means, parents, options = self._mixtures.means, self._parents, self._options
        size = len(means)
        # One more row, which _NO_PARENT picks, is the trained model: no shift, and endless frames.
        frames, pulls = np.zeros(len(parents) + 1), np.zeros((len(parents) + 1, means.shape[1]))
        frames[:size], pulls[:size] = counts, sums - counts[:, None] * means
        for nodes in reversed(self._levels[1:]):
            np.add.at(frames, parents[nodes], frames[nodes])
            np.add.at(pulls, parents[nodes], pulls[nodes])
        frames[_NO_PARENT], shifts = np.inf, np.zeros_like(pulls)
        for nodes in self._levels:
            prior = np.where(nodes < size, options.density_prior, options.tree_prior)
            if options.discount == "saturating":
                prior = 1 / (1 / prior + 1 / frames[parents[nodes]])
            frames[nodes] += prior
            shifts[nodes] = pulls[nodes] + prior[:, None] * shifts[parents[nodes]]
            shifts[nodes] /= frames[nodes, None]
        moved = shifts[parents[:size]] if options.method == "tree" else shifts[:size]
        return dataclasses.replace(self._mixtures, means=means + moved)


def _hierarchy(tree: Tree) -> Ints:
    """The parent of each tied state, and then of each question that parts tied states.

    A tied state with several leaves hangs from one of them, so that its frames count once.
    """
    parents = [_NO_PARENT] * tree.num_tied_states
    standing_for: dict[int, int] = {}
    placed = {NO_STATE}
    for node in reversed(range(len(tree.asks))):
        if tree.asks[node] == LEAF:
            if (state := int(tree.states[node])) not in placed:
                placed.add(state)
                standing_for[node] = state
            continue
        branches = int(tree.yes[node]), int(tree.no[node])
        children = [standing_for.pop(branch) for branch in branches if branch in standing_for]
        if len(children) == 1:
            standing_for[node] = children[0]
        elif children:
            standing_for[node] = parents[children[0]] = parents[children[1]] = len(parents)
            parents.append(_NO_PARENT)
    return np.array(parents, np.int32)


def _levels(parents: np.ndarray) -> list[np.ndarray]:
    """The nodes at each depth, from the roots down. A parent comes after its children."""
    depths = [0] * len(parents)
    for node, parent in reversed(list(enumerate(parents.tolist()))):
        depths[node] = 0 if parent == _NO_PARENT else depths[parent] + 1
    return np.split(np.argsort(depths, kind="stable"), np.cumsum(np.bincount(depths))[:-1])
