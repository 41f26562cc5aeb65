import numpy as np
import pytest

from cdgraph.acoustic.gmm.adaptation import AdaptationOptions, Adapter
from cdgraph.acoustic.gmm.mixtures import Mixtures
from tests.acoustic.toy_models import TREE, random_mixtures, toy_model

EXTENDED_TREE = [[[0, 1], [2, 3]], [[[4, 5], [6, 7]], [[8, 9], [10, 11]]]]
"""The toy tree, with two densities under each tied state."""


def by_the_paper(means, counts, sums, options):
    """Paul's steps as he gives them, with a mean at every node and offsets between them."""

    def old(node):
        return means[node] if isinstance(node, int) else np.mean([old(c) for c in node], axis=0)

    def new(node):
        if isinstance(node, int):
            return counts[node], sums[node] / max(counts[node], 1e-9)
        parts = [(*new(child), old(node) - old(child)) for child in node]
        count = sum(n for n, _, _ in parts)
        return count, sum(n * (mean + offset) for n, mean, offset in parts) / max(count, 1e-9)

    def descend(node, prior_mean, parent_count):
        most = options.density_prior if isinstance(node, int) else options.tree_prior
        is_constant = options.discount == "constant"
        weight = most if is_constant else parent_count * most / (parent_count + most)
        count, mean = new(node)
        mean = (count * mean + weight * prior_mean) / (count + weight)
        if isinstance(node, int):
            return [prior_mean if options.method == "tree" else mean]
        return [m for c in node for m in descend(c, mean + old(c) - old(node), count + weight)]

    return np.array(descend(EXTENDED_TREE, old(EXTENDED_TREE), 1e15))


def two_densities_each(rng):
    return Mixtures.plain(rng.normal(size=(12, 3)), np.ones((12, 3)), [2] * 6, np.full(12, 0.5))


@pytest.mark.parametrize("method", ["both", "tree"])
@pytest.mark.parametrize("discount", ["saturating", "constant"])
@pytest.mark.parametrize("seed", range(3))
def test_means_move_as_in_the_paper(method, discount, seed):
    rng = np.random.default_rng(seed)
    mixtures, options = two_densities_each(rng), AdaptationOptions(method, discount, 30, 7)
    counts = rng.uniform(1, 40, 12) * (rng.random(12) < 0.6)
    sums = counts[:, None] * rng.normal(1, 1, (12, 3))
    adapted = Adapter(toy_model(mixtures), options).adapted(counts, sums)
    assert adapted.means == pytest.approx(by_the_paper(mixtures.means, counts, sums, options))


def test_mixtures_alone_move_only_what_was_seen():
    mixtures = two_densities_each(np.random.default_rng(0))
    counts = np.eye(12)[3] * 30
    options = AdaptationOptions("mixtures", density_prior=10)
    adapted = Adapter(toy_model(mixtures), options).adapted(
        counts, counts[:, None] * (mixtures.means + 4)
    )
    assert (adapted.means - mixtures.means)[:, 0] == pytest.approx(np.eye(12)[3] * 3)


@pytest.mark.parametrize("tree", [TREE, TREE.replace("else: 3", "elif word is a: 5\n  else: 3")])
def test_a_channel_reaches_unseen_and_shared_densities_and_frames_count_once(tree):
    mixtures = random_mixtures(np.random.default_rng(2))
    counts = np.eye(12)[5] * 3000
    adapter = Adapter(toy_model(mixtures, tree), AdaptationOptions(tree_prior=1000))
    shifts = adapter.adapted(counts, counts[:, None] * (mixtures.means + 4)).means - mixtures.means
    assert shifts.min() == pytest.approx(3)
    assert shifts[5] == pytest.approx(4, abs=0.01)
