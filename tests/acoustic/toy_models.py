"""Small models whose every number is known."""

import numpy as np

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.model import Model
from cdgraph.acoustic.topology import Topology
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.tree.tree import Tree

PHONES = ["<eps>", "SIL", "AA", "B"]
TREE = """cdgraph-tree 1
if phone is SIL:
  if state is 0: 0
  else: 1
elif phone is AA:
  if state is 0: 2
  else: 3
elif state is 0: 4
else: 5
"""


def random_mixtures(rng, num_tied_states=6, dimension=4, num_densities=12):
    """Tied states share densities, and every density is used."""
    lists = [
        np.union1d(
            np.arange(state, num_densities, num_tied_states),
            rng.choice(num_densities, rng.integers(1, 3)),
        )
        for state in range(num_tied_states)
    ]
    return Mixtures(
        rng.normal(0, 2, (num_densities, dimension)),
        rng.uniform(0.3, 2, (num_densities, dimension)),
        np.cumsum([0, *map(len, lists)]),
        np.concatenate(lists),
        np.concatenate([rng.dirichlet(np.ones(len(densities))) for densities in lists]),
    )


def toy_model(mixtures=None, tree=TREE):
    """Three phones of two states. By default, tied state `s` lies 8 along axis `s`."""
    tree = Tree.from_text(tree)
    transitions = TransitionModel.for_tree(Topology.uniform([1, 2, 3], 2), tree, PHONES)
    mixtures = mixtures or Mixtures.plain(8 * np.eye(6), np.ones((6, 6)), [1] * 6, np.ones(6))
    features = FrontEnd(num_ceps=mixtures.dimension, delta_order=0, normalize_means=False)
    return Model(PHONES, tree, transitions, mixtures, features, "SIL")


def plain_log_likelihoods(mixtures, frames):
    gaps = frames[:, None].astype(float) - mixtures.means
    densities = -0.5 * (gaps**2 / mixtures.variances + np.log(2 * np.pi * mixtures.variances)).sum(
        2
    )
    components = densities[:, mixtures.densities] + np.log(mixtures.weights)
    return np.logaddexp.reduceat(components, mixtures.offsets[:-1], axis=1)
