import numpy as np
import pytest

from cdgraph.acoustic.gmm.estimation import accumulate, flat_mixtures, reestimate, resize
from cdgraph.acoustic.gmm.mixtures import Mixtures


def shared_mixtures(rng, num_states=5, num_densities=7, dimension=11):
    sizes = rng.integers(1, 5, num_states)
    return Mixtures(
        rng.normal(size=(num_densities, dimension)) / 2,
        rng.uniform(0.5, 2, (num_densities, dimension)),
        np.concatenate(([0], np.cumsum(sizes))),
        np.concatenate([rng.choice(num_densities, size, replace=False) for size in sizes]),
        np.concatenate([rng.dirichlet(np.ones(size)) for size in sizes]),
    )


def component_likelihoods(mixtures, state, frame):
    components = np.arange(mixtures.offsets[state], mixtures.offsets[state + 1])
    densities = mixtures.densities[components]
    means, variances = mixtures.means[densities], mixtures.variances[densities]
    values = np.exp(-((frame - means) ** 2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    return components, mixtures.weights[components] * values.prod(axis=1)


def grown(mixtures, counts, target, power=0.4, least_frames=10):
    rng = np.random.default_rng(0)
    counts = np.array(counts, float)
    return resize(mixtures, counts, target, power=power, least_frames=least_frames, rng=rng)


@pytest.mark.parametrize("seed", range(5))
def test_accumulation_equals_the_sums_over_frames(seed):
    rng = np.random.default_rng(seed)
    mixtures = shared_mixtures(rng)
    features = rng.normal(size=(60, 11)).astype(np.float32)
    states = rng.integers(-1, 5, 60).astype(np.int32)
    counts, moments, score = np.zeros(len(mixtures.weights)), np.zeros((7, 2, 11)), 0
    for frame, state in zip(features[states >= 0], states[states >= 0], strict=True):
        components, values = component_likelihoods(mixtures, state, frame)
        score += np.log(values.sum())
        counts[components] += values / values.sum()
        shares = (values / values.sum())[:, None, None]
        moments[mixtures.densities[components]] += shares * [frame, frame**2]

    found = accumulate(mixtures, features[:25], states[:25])
    found += accumulate(mixtures, features[25:], states[25:])
    assert found.frames == np.count_nonzero(states >= 0)
    assert found.log_likelihood == pytest.approx(score, abs=1e-2)
    assert found.component_counts == pytest.approx(counts, abs=1e-3)
    assert found.sums == pytest.approx(moments[:, 0], abs=2e-3)
    assert found.squares == pytest.approx(moments[:, 1], abs=2e-3)


def test_splitting_and_reestimation_find_a_planted_mixture():
    rng = np.random.default_rng(0)
    features = np.concatenate((rng.normal(-3, 1, (3000, 1)), rng.normal(4, 2, (1000, 1))))
    features, states = features.astype(np.float32), np.zeros(4000, np.int32)
    mixtures = grown(flat_mixtures(1, features.mean(axis=0), features.var(axis=0)), [4000], 2)
    scores = []
    for _ in range(40):
        occupancy = accumulate(mixtures, features, states)
        mixtures = reestimate(mixtures, occupancy, floor=np.zeros(1))
        scores.append(occupancy.log_likelihood)
    order = np.argsort(mixtures.means[:, 0])
    assert np.diff(scores).min() > -0.05
    assert mixtures.means[order, 0] == pytest.approx([-3, 4], abs=0.2)
    assert mixtures.variances[order, 0] == pytest.approx([1, 4], rel=0.15)
    assert mixtures.weights[order] == pytest.approx([0.75, 0.25], abs=0.01)


def test_variances_are_smoothed_towards_the_tied_state_and_floored():
    mixtures = Mixtures.plain([[-10, 0], [10, 0]], np.ones((2, 2)), [2], [0.5, 0.5])
    features = np.array([[-11, 0], [-9, 0], [9, 0], [11, 0]] * 5, np.float32)
    occupancy = accumulate(mixtures, features, np.zeros(20, np.int32))
    found = reestimate(mixtures, occupancy, floor=np.array([0.1, 0.3]), smoothing=5)
    assert found.variances[0] == pytest.approx([(10 * 1 + 5 * 101) / 15, 0.3])


def test_tied_states_with_few_frames_or_none_stay_as_they_are():
    mixtures = flat_mixtures(3, np.array([1.0]), np.array([2.0]))
    features = np.array([[5], [6], [7], [8], [9]], np.float32)
    occupancy = accumulate(mixtures, features, np.array([0, 0, 0, 0, 1], np.int32))
    found = reestimate(mixtures, occupancy, floor=np.array([0.01]), smoothing=10)
    assert found.means[:, 0] == pytest.approx([6.5, 1, 1])
    assert found.variances[:, 0] == pytest.approx([1.25, 2, 2])


@pytest.mark.parametrize("power", [0, 0.2, 0.4])
def test_densities_follow_a_power_of_the_frames(power):
    frames = np.array([1e4, 3e4, 1e5, 1e6])
    mixtures = flat_mixtures(4, np.zeros(2), np.ones(2))
    for target in (6, 9, 14, 20, 30, 45, 70, 100):
        mixtures = grown(mixtures, frames[mixtures.owners()] * mixtures.weights, target, power)
    assert mixtures.num_densities == 100
    assert np.diff(mixtures.offsets) == pytest.approx(
        100 * frames**power / (frames**power).sum(), abs=1
    )


def test_splitting_stops_where_the_frames_run_out():
    mixtures = grown(flat_mixtures(3, np.zeros(2), np.ones(2)), [0, 19, 45], 100)
    assert np.diff(mixtures.offsets).tolist() == [1, 1, 4]


def test_a_shared_density_is_split_everywhere_and_a_starved_one_is_dropped():
    mixtures = Mixtures([[0], [5]], [[4], [1]], [0, 1, 3], [0, 0, 1], [1, 0.9, 0.1])
    found = grown(mixtures, [100, 50, 1], 2)
    assert sorted(found.means[:, 0]) == pytest.approx([-0.4, 0.4])
    assert found.densities.tolist() == [0, 1, 0, 1]
    assert found.weights == pytest.approx([0.5] * 4)
