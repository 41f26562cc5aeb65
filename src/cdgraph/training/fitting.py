"""The iterations that train the mixtures and transitions of one tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from cdgraph.acoustic.gmm.densities import cluster_densities, phone_groups
from cdgraph.acoustic.gmm.estimation import (
    Occupancy,
    accumulate,
    reestimate,
    reestimate_transitions,
    resize,
)
from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.model import Model
from cdgraph.base.arrays import Doubles
from cdgraph.base.errors import CdgraphError, some
from cdgraph.base.progress import track
from cdgraph.base.threads import Workers, total
from cdgraph.corpus.shards import Shard
from cdgraph.corpus.warping import can_warp, warped_frames
from cdgraph.lexicon.tagging.tags import TaggedLexicon
from cdgraph.training.alignments import (
    ShardAlignment,
    align_shard,
    read_graphs,
    shard_graphs,
    write_graphs,
)
from cdgraph.training.recipe import Clustering, MixtureRecipe


@dataclass(frozen=True)
class Counts:
    """What one pass over some shards found."""

    occupancy: Occupancy
    transitions: np.ndarray
    failures: list[str]

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.occupancy + other.occupancy,
            self.transitions + other.transitions,
            self.failures + other.failures,
        )


@dataclass(frozen=True)
class Fitting:
    """Each shard comes with the file of its alignment, which realignment replaces."""

    shards: Sequence[tuple[Shard, Path]]
    tagged: TaggedLexicon
    variance: Doubles
    beams: tuple[float, ...]
    workers: Workers

    def fit(
        self, model: Model, recipe: MixtureRecipe, gaussians: int, name: str
    ) -> tuple[Model, Counts]:
        """The trained model, and the counts from which it was last estimated."""
        rng, floor = np.random.default_rng(0), recipe.variance_floor * self.variance
        for iteration in track(range(1, recipe.iterations + 1), name):
            counts = self._count(model, recipe, iteration)
            mixtures = reestimate(
                model.require_mixtures(), counts.occupancy, floor=floor, smoothing=recipe.smoothing
            )
            transitions = reestimate_transitions(model.transitions, counts.transitions)
            frames = np.add.reduceat(counts.occupancy.component_counts, mixtures.offsets[:-1])
            for clustering in recipe.clustering:
                if iteration == (clustering.after or recipe.last_split + 1):
                    mixtures = _clustered(replace(model, mixtures=mixtures), frames, clustering)
            if iteration <= recipe.last_split:
                mixtures = resize(
                    mixtures,
                    _component_counts(mixtures, frames),
                    _next_size(mixtures.num_densities, gaussians, recipe.last_split - iteration),
                    power=recipe.power,
                    least_frames=recipe.min_count,
                    rng=rng,
                )
            model = replace(model, mixtures=mixtures, transitions=transitions)
        for _, path in self.shards:
            _graphs_beside(path).unlink(missing_ok=True)
        return model, counts

    def _count(self, model: Model, recipe: MixtureRecipe, iteration: int) -> Counts:
        tagged = self.tagged if recipe.realigns(iteration) else None
        warp = recipe.warp if can_warp(model.features) else 0
        task = partial(_count_shard, model, tagged, self.beams, warp, iteration)
        counts = total(self.workers, task, self.shards)
        if not counts.occupancy.frames:
            raise nothing_aligns(counts.failures)
        return counts


def nothing_aligns(failures: Sequence[str]) -> CdgraphError:
    return CdgraphError(
        f"no utterance could be aligned to its transcript ({some(failures)})",
        "Check that the transcripts belong to the audio, and that it has a frame for each state.",
    )


def _count_shard(
    model: Model,
    tagged: TaggedLexicon | None,
    beams: tuple[float, ...],
    warp: float,
    iteration: int,
    item: tuple[Shard, Path],
) -> Counts:
    """Given a lexicon, the shard is aligned afresh first."""
    shard, path = item
    if tagged:
        if not _graphs_beside(path).exists():
            write_graphs(shard_graphs(shard, tagged, model), _graphs_beside(path))
        alignment, _ = align_shard(shard, read_graphs(_graphs_beside(path)), model, beams)
        alignment.to_file(path)
    else:
        alignment = ShardAlignment.from_file(path)
    ids, transitions = alignment.transition_ids, model.transitions
    frames = warped_frames(shard, model.features, warp, iteration) if warp else shard.frames()
    return Counts(
        accumulate(model.require_mixtures(), frames, transitions.tied_state_of[ids]),
        np.bincount(ids, minlength=transitions.num_ids + 1),
        alignment.failures(shard),
    )


def _graphs_beside(alignment: Path) -> Path:
    return alignment.with_suffix(".graphs.npz")


def _next_size(size: int, goal: int, later_splits: int) -> int:
    """Grow by the same factor each time."""
    return min(goal, math.ceil(size * (goal / size) ** (1 / (later_splits + 1))))


def _component_counts(mixtures: Mixtures, frames: Doubles) -> Doubles:
    """Each tied state's frames, shared out by its weights."""
    return frames[mixtures.owners()] * mixtures.weights


def _clustered(model: Model, frames: Doubles, clustering: Clustering) -> Mixtures:
    mixtures = model.require_mixtures()
    return cluster_densities(
        mixtures,
        np.bincount(mixtures.densities, _component_counts(mixtures, frames)),
        clustering.densities,
        phone_groups(model) if clustering.within == "phone" else None,
        criterion=clustering.criterion,
    )
