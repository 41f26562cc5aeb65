"""Training mixtures on aligned frames: accumulate, re-estimate, split."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cdgraph.acoustic.gmm.emission import Emissions, log_likelihood
from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.base.arrays import Cube, Doubles, Matrix
from cdgraph.base.kernel import float_kernel
from cdgraph.fst.flat import Floats, Ints, offsets_of

_LEAST_FRAMES = 3.0
"""A density with fewer frames is starved: it is not re-estimated."""
_WEIGHT_PRIOR = 0.1
"""Frames added to each component, so that no weight is zero."""
_TRANSITION_PRIOR = 5.0
_STEP = 0.2
"""How far the halves of a split density move apart from its mean, in standard deviations."""


@dataclass(frozen=True)
class Occupancy:
    """What each density (the first three) and each component saw of some frames. These add up."""

    counts: Doubles
    sums: Doubles
    squares: Doubles
    component_counts: Doubles
    log_likelihood: float

    def __add__(self, other: "Occupancy") -> "Occupancy":
        return Occupancy(
            self.counts + other.counts,
            self.sums + other.sums,
            self.squares + other.squares,
            self.component_counts + other.component_counts,
            self.log_likelihood + other.log_likelihood,
        )

    @property
    def frames(self) -> int:
        return round(self.counts.sum())


def accumulate(mixtures: Mixtures, features: Floats, tied_states: Ints) -> Occupancy:
    """Share each frame among the components of its tied state. A negative state skips a frame."""
    num_densities, dimension = mixtures.means.shape
    if features.shape != (len(tied_states), dimension):
        raise ValueError("the features do not match the alignment and the mixtures")
    if tied_states.max(initial=0) >= mixtures.num_tied_states:
        raise ValueError("the alignment has tied states that the mixtures lack")
    emissions = Emissions.of(mixtures)
    moments = np.zeros((num_densities, 2, emissions.scales.shape[1]))
    component_counts = np.zeros(len(mixtures.densities))
    order = np.argsort(tied_states, kind="stable")[np.count_nonzero(tied_states < 0) :]
    frames = emissions.frames(features.take(order, axis=0))
    shares = np.empty(emissions.largest_mixture, np.float32)
    score = _accumulate(
        emissions, frames, tied_states[order].astype(np.int32), moments, component_counts, shares
    )
    counts = np.bincount(mixtures.densities, component_counts, num_densities).astype(np.float64)
    return Occupancy(
        counts, moments[:, 0, :dimension], moments[:, 1, :dimension], component_counts, score
    )


@float_kernel
def _accumulate(
    emissions: Emissions,
    frames: Matrix[Floats],
    tied_states: Ints,
    moments: Cube[Doubles],
    counts: Doubles,
    shares: Floats,
) -> float:
    score = 0.0
    for time, state in enumerate(tied_states):
        frame, first = frames[time], emissions.offsets[state]
        score += log_likelihood(emissions, state, frame, shares)
        for component in range(first, emissions.offsets[state + 1]):
            share, density = np.float64(shares[component - first]), emissions.densities[component]
            if share > 0:
                counts[component] += share
                for i in range(len(frame)):
                    moments[density, 0, i] += share * frame[i]
                    moments[density, 1, i] += share * frame[i] * frame[i]
    return score


def flat_mixtures(num_tied_states: int, mean: Doubles, variance: Doubles) -> Mixtures:
    """The same single Gaussian for every tied state, each with a copy of its own."""
    copies, ones = (num_tied_states, 1), np.ones(num_tied_states, np.int32)
    return Mixtures.plain(np.tile(mean, copies), np.tile(variance, copies), ones, ones)


def reestimate(
    mixtures: Mixtures, occupancy: Occupancy, *, floor: Doubles, smoothing: float = 0.0
) -> Mixtures:
    """The maximum-likelihood mixtures, but that variances are smoothed and then floored.

    A density's variance is that of its frames and of `smoothing` more, which have the variance of
    its tied state as a whole. Starved densities, and tied states without frames, stay as they are.
    """
    counts = occupancy.counts[:, None]
    is_fed = counts >= _LEAST_FRAMES
    means = np.where(is_fed, occupancy.sums / np.maximum(counts, _LEAST_FRAMES), mixtures.means)
    variances = occupancy.squares / np.maximum(counts, _LEAST_FRAMES) - means**2
    variances = np.where(is_fed, np.maximum(variances, 0), mixtures.variances)

    owners, starts = mixtures.owners(), mixtures.offsets[:-1]
    weights = occupancy.component_counts + _WEIGHT_PRIOR
    weights /= np.add.reduceat(weights, starts)[owners]
    is_heard = np.add.reduceat(occupancy.component_counts, starts) > 0
    weights = np.where(is_heard[owners], weights, mixtures.weights)

    def state_average(values: Doubles) -> Doubles:
        return np.add.reduceat(weights[:, None] * values[mixtures.densities], starts)

    state_variances = state_average(variances + means**2) - state_average(means) ** 2
    prior = state_variances[mixtures.homes(occupancy.component_counts)]
    variances += is_fed * smoothing / np.maximum(counts + smoothing, 1) * (prior - variances)
    return replace(mixtures, means=means, variances=np.maximum(variances, floor), weights=weights)


def reestimate_transitions(transitions: TransitionModel, counts: np.ndarray) -> TransitionModel:
    """From how often each transition-id was taken, and a few more that follow the topology."""
    topology, tuples = transitions.topology, transitions.tuples
    prior = np.exp(TransitionModel(topology, tuples).log_probs)
    smoothed, owners = (counts + _TRANSITION_PRIOR * prior)[1:], transitions.tuple_of[1:]
    log_probs = np.log(smoothed / np.bincount(owners, smoothed)[owners])
    return TransitionModel(topology, tuples, np.concatenate(([0], log_probs)))


def resize(
    mixtures: Mixtures,
    component_counts: Doubles,
    target: int,
    *,
    power: float,
    least_frames: float,
    rng: np.random.Generator,
) -> Mixtures:
    """Drop starved densities, then split others until there are `target`.

    A tied state with N frames ends with about βN^power densities, for the β that meets the target.
    No split leaves less than `least_frames` to each half, so the target may not be reached. A
    shared density is split in every tied state that has it.
    """
    mixtures, counts = _without_starved(mixtures, component_counts)
    while mixtures.num_densities < target:
        claims = _claims(mixtures, counts, power, least_frames)
        chosen = np.argsort(-claims, kind="stable")[: target - mixtures.num_densities]
        if not (claims[chosen] > 0).any():
            break
        mixtures, counts = _split(mixtures, counts, chosen[claims[chosen] > 0], rng)
    return mixtures


def _claims(mixtures: Mixtures, counts: Doubles, power: float, least_frames: float) -> Doubles:
    """How much each density deserves a split, or 0 if it has too few frames.

    Densities are handed out like seats under the Sainte-Laguë rule: a tied state with M of them
    claims one more with N^power / (M + ½), and spends it on its heaviest.
    """
    homes = mixtures.homes(counts)
    frames = np.bincount(mixtures.densities, counts, mixtures.num_densities)
    votes = np.add.reduceat(counts, mixtures.offsets[:-1]) ** power
    order = np.lexsort((-frames, homes))
    rank = np.empty(len(order))
    rank[order] = np.arange(len(order)) - np.searchsorted(homes[order], homes[order])
    seats = np.bincount(homes, minlength=mixtures.num_tied_states)[homes] + rank
    return np.where(frames >= 2 * least_frames, votes[homes] / (seats + 0.5), 0)


def _split(
    mixtures: Mixtures, counts: Doubles, chosen: NDArray[np.intp], rng: np.random.Generator
) -> tuple[Mixtures, Doubles]:
    """Each chosen density becomes two, which halve its weights and its counts."""
    signs = rng.choice((-1.0, 1.0), (len(chosen), mixtures.dimension))
    step = _STEP * signs * np.sqrt(mixtures.variances[chosen])
    means = np.concatenate((mixtures.means, mixtures.means[chosen] + step))
    means[chosen] -= step
    twins = np.full(mixtures.num_densities, -1)
    twins[chosen] = mixtures.num_densities + np.arange(len(chosen))
    pairs = np.stack((mixtures.densities, twins[mixtures.densities]), axis=1)
    copies = np.count_nonzero(pairs >= 0, axis=1)
    split = Mixtures(
        means,
        np.concatenate((mixtures.variances, mixtures.variances[chosen])),
        offsets_of(np.add.reduceat(copies, mixtures.offsets[:-1])),
        pairs[pairs >= 0],
        np.repeat(mixtures.weights / copies, copies),
    )
    return split, np.repeat(counts / copies, copies)


def _without_starved(mixtures: Mixtures, counts: Doubles) -> tuple[Mixtures, Doubles]:
    """A tied state keeps its heaviest component, however starved."""
    owners, starts = mixtures.owners(), mixtures.offsets[:-1]
    keep = np.bincount(mixtures.densities, counts)[mixtures.densities] >= _LEAST_FRAMES
    keep[np.lexsort((-counts, owners))[starts]] = True
    used, densities = np.unique(mixtures.densities[keep], return_inverse=True)
    weights = mixtures.weights[keep]
    fewer = Mixtures(
        mixtures.means[used],
        mixtures.variances[used],
        offsets_of(np.bincount(owners[keep])),
        densities.astype(np.int32),
        weights / np.bincount(owners[keep], weights)[owners[keep]],
    )
    return fewer, counts[keep]
