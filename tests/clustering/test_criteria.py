"""Each formula against the same quantity computed frame by frame."""

import numpy as np
import pytest

from cdgraph.clustering import chou
from cdgraph.clustering.criteria import Criterion, Gaussians, MixtureWeights
from cdgraph.clustering.evaluate import log_likelihood, tied_moments
from cdgraph.clustering.merging import MeanDistances, merges
from tests.clustering.synthetic import CODEBOOK_SIZE, gaussian_likelihood, noise, plant, speech


def sums(frames, mask):
    """By fold: count, sums, squares and codebook counts."""
    top = np.eye(CODEBOOK_SIZE)[frames.densities().argmax(1)]
    vectors = np.hstack([np.ones((len(top), 1)), frames.x, frames.x**2, top])
    return np.array([vectors[mask & (frames.folds == fold)].sum(0) for fold in range(4)])


def gaussians(frames, floor=1e-9):
    return Gaussians(sums(frames, True).sum(0)[:-CODEBOOK_SIZE], floor)


def top_gaussian_likelihood(frames, train, test, extra=0.0):
    """log Π γ(m) G_m(x), where m is the top Gaussian of x and γ comes from the frames `train`."""
    densities = frames.densities()
    top = densities.argmax(1)
    counts = np.bincount(top[train], minlength=CODEBOOK_SIZE) + extra / CODEBOOK_SIZE
    return (np.log((counts / counts.sum())[top[test]]) + densities.max(1)[test]).sum()


@pytest.fixture(params=range(3))
def split(request):
    frames = speech(request.param, size=900, dimension=19)
    return frames, frames.has("phone[-1]", "M", "N")


def gain_of(score, yes):
    return score(yes) + score(~yes) - score(yes | ~yes)


def held_out(frames, score):
    return lambda m: sum(score(m & (frames.folds != k), m & (frames.folds == k)) for k in range(4))


@pytest.mark.parametrize("floor", [1e-9, 0.9])
def test_gaussian_gain(split, floor):
    frames, yes = split
    x = frames.x
    expected = gain_of(lambda m: gaussian_likelihood(x[m], x[m], floor * x.var(0)), yes)
    criterion = Criterion(gaussians(frames, floor))
    assert criterion.gain(sums(frames, yes), sums(frames, True)) == pytest.approx(expected)
    assert criterion.loss(sums(frames, yes), sums(frames, ~yes)) == pytest.approx(expected)


def test_held_out_gaussian_gain(split):
    frames, yes = split
    score = held_out(frames, lambda a, b: gaussian_likelihood(frames.x[a], frames.x[b]))
    gain = Criterion(gaussians(frames), True).gain(sums(frames, yes), sums(frames, True))
    assert gain == pytest.approx(gain_of(score, yes))


def test_entropy_distance_equals_likelihood_distance_with_top_gaussian_and_no_folds(split):
    frames, yes = split

    def minus_count_times_entropy(mask):
        shares = np.unique(frames.densities().argmax(1)[mask], return_counts=True)[1] / mask.sum()
        return mask.sum() * (shares * np.log(shares)).sum()

    gain = Criterion(MixtureWeights(CODEBOOK_SIZE)).gain(sums(frames, yes), sums(frames, True))
    assert gain == pytest.approx(gain_of(minus_count_times_entropy, yes))
    assert gain == pytest.approx(gain_of(lambda m: top_gaussian_likelihood(frames, m, m), yes))


def test_cross_validated_mixture_gain(split):
    frames, yes = split
    score = held_out(frames, lambda a, b: top_gaussian_likelihood(frames, a, b, extra=1))
    criterion = Criterion(MixtureWeights(CODEBOOK_SIZE), True)
    assert criterion.gain(sums(frames, yes), sums(frames, True)) == pytest.approx(
        gain_of(score, yes)
    )


def test_the_moments_and_likelihood_of_tied_states():
    train, test = speech(0), speech(1)
    tree = train.grow(leaves=9)
    states, test_states = train.states(tree), test.states(tree)
    moments = tied_moments(tree, train.statistics())
    counts = moments[:, 0]
    means, variances = Gaussians(moments.sum(0), 0.01).fit(moments)
    expected = 0.0
    for state in range(9):
        own = train.x[states == state]
        assert counts[state] == len(own)
        assert np.allclose(means[state], own.mean(0)) and np.allclose(variances[state], own.var(0))
        expected += gaussian_likelihood(own, test.x[test_states == state])
    fit = log_likelihood(tree, train.statistics(), test.statistics())
    assert fit == pytest.approx(expected / len(test.x))


def word_sums(frames):
    return np.array([sums(frames, frames.has("word", f"w{n}")) for n in range(12)])


@pytest.mark.parametrize("seed", range(4))
def test_chou_is_two_means_over_frames(seed):
    frames = speech(seed, size=600)
    parts = [frames.x[frames.has("word", f"w{n}")] for n in range(12)]
    mean, deviation = frames.x.mean(0), frames.x.std(0)
    models = [(mean + 0.2 * deviation, deviation), (mean - 0.2 * deviation, deviation)]
    for _ in range(30):
        costs = [[(np.log(s) + ((x - m) / s) ** 2 / 2).sum() for m, s in models] for x in parts]
        side = np.argmin(costs, axis=1)
        halves = [
            np.vstack([x for x, s in zip(parts, side, strict=True) if s == k]) for k in (0, 1)
        ]
        models = [(x.mean(0), x.std(0)) for x in halves]
    found = chou.partition(word_sums(frames).sum(1), gaussians(frames), 0)
    assert (found == side).all() or (found != side).all()
    assert 0 < found.sum() <= 6


def test_rare_values_share_the_side_of_unseen_ones():
    frames = noise()
    frames.tags["word"][np.flatnonzero(frames.has("word", "w0"))[20:]] = "w1"
    plant(frames, frames.has("word", "w0", "w1", "w2"))
    found = chou.partition(word_sums(frames).sum(1), gaussians(frames), 100)
    assert found.tolist() == [False] * 3 + [True] * 9


@pytest.mark.parametrize("rule", ["furthest", "likelihood", "criterion"])
def test_merges_against_a_search_of_all_pairs(rule):
    frames = speech(size=1200)
    parts = [frames.x[frames.has("word", f"w{n}")] for n in range(12)]
    scale = frames.x.std(0)

    def gap(first, second):
        a, b = (np.vstack([parts[i] for i in group]) for group in (first, second))
        if rule == "furthest":
            means = [part.mean(0) / scale for part in parts]
            return max(np.abs(means[i] - means[j]).sum() for i in first for j in second)
        if rule == "likelihood":
            squared = (((a.mean(0) - b.mean(0)) / scale) ** 2).sum()
            return len(a) * len(b) / (len(a) + len(b)) * squared
        one, other, both = (gaussian_likelihood(x, x) for x in (a, b, np.vstack([a, b])))
        return one + other - both

    distance = {
        "furthest": MeanDistances(scale).city_block,
        "likelihood": MeanDistances(scale).weighted,
        "criterion": Criterion(gaussians(frames)).loss,
    }[rule]
    groups = {n: [n] for n in range(12)}
    for found in merges(word_sums(frames), distance, furthest=rule == "furthest"):
        best = min((gap(groups[i], groups[j]), i, j) for i in groups for j in groups if i < j)
        assert found == pytest.approx(best, rel=1e-5)
        groups[found.kept] += groups.pop(found.gone)
    assert len(groups) == 1
