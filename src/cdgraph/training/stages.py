"""The steps of training. Each takes finished steps, and gives one that the store may have already.

A step with a model keeps it in `model/`, and one with alignments has a file for each shard.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cdgraph.acoustic.directory import read_model, save_model
from cdgraph.acoustic.gmm.estimation import flat_mixtures
from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.model import Model
from cdgraph.acoustic.topology import Topology
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.base.cache import Step, Store
from cdgraph.base.progress import track
from cdgraph.base.threads import Workers
from cdgraph.clustering.evaluate import parent_states
from cdgraph.clustering.gather import gather
from cdgraph.clustering.grow import grow
from cdgraph.clustering.recipe import PHONE, Codebooks, TreeRecipe
from cdgraph.clustering.statistics import Statistics
from cdgraph.corpus.shards import Shard, shortest_clips
from cdgraph.fst.flat import offsets_of
from cdgraph.graph.lexicon.tagging import tag_for
from cdgraph.lexicon.tagging.tags import TaggedLexicon
from cdgraph.training.alignments import (
    ShardAlignment,
    align_evenly,
    align_shard,
    carry_over,
    shard_graphs,
)
from cdgraph.training.codebooks import posteriors
from cdgraph.training.fitting import Fitting, nothing_aligns
from cdgraph.training.recipe import MixtureRecipe, MonophoneRecipe, gaussians_for
from cdgraph.training.transcribed import Speech
from cdgraph.tree.builder import TreeBuilder
from cdgraph.tree.tree import STATE, Tree

_MONOPHONE_GAUSSIANS = 8
"""For each state, if the speech allows."""


class Aligned(NamedTuple):
    """Alignments, and the model whose transition-ids they are."""

    alignments: Step
    model: Step


def model_of(step: Step) -> Model:
    return read_model(step.path / "model")


def tree_of(step: Step) -> Tree:
    return Tree.from_file(step.path / "tree")


def statistics_of(step: Step) -> Statistics:
    return Statistics.from_file(step.path / "statistics.npz")


def alignment_files(shards: Sequence[Shard], directory: Path) -> list[tuple[Shard, Path]]:
    return [(shard, directory / f"{number}.npz") for number, shard in enumerate(shards)]


@dataclass(frozen=True)
class TrainingStages:
    """The steps that can be taken on one body of speech."""

    speech: Speech
    beams: tuple[float, ...]
    store: Store
    workers: Workers

    def monophones(self, recipe: MonophoneRecipe, states: int) -> Step:
        """A model without context, from a flat start on the shortest utterances."""

        def make(directory: Path) -> dict[str, Any]:
            speech = self.speech
            topology = Topology.uniform(range(1, len(speech.phones)), states)
            model = self.flat_model(_monophone_tree(speech.phones[1:], states), topology)
            frames = round(recipe.minutes * 60 / speech.front_end.frame_shift)
            shards = shortest_clips(speech.shards, frames, directory)
            files, tagged = alignment_files(shards, directory), tag_for(speech.lexicon, model)
            list(self.workers(partial(_start_evenly, tagged, model), files))
            gaussians = recipe.gaussians or min(
                gaussians_for(sum(shard.num_frames for shard in shards)),
                _MONOPHONE_GAUSSIANS * model.tree.num_tied_states,
            )
            summary = self._fit(model, tagged, files, recipe, gaussians, "monophones", directory)
            for shard, path in files:
                shard.path.unlink()
                path.unlink()
            return summary

        return self.store.step("monophones", (self.speech.key, self.beams, recipe, states), make)

    def align(self, model_step: Step) -> Aligned:
        """All the speech, aligned by a model. This also measures a model on held-out speech."""
        model = model_of(model_step)
        tagged = tag_for(self.speech.lexicon, model)

        def make(directory: Path) -> dict[str, Any]:
            files = alignment_files(self.speech.shards, directory)
            results = self.workers(partial(_align, tagged, model, self.beams), files)
            scores, frames, lists = zip(*track(results, "alignment", len(files)), strict=True)
            failures = [name for names in lists for name in names]
            if not sum(frames):
                raise nothing_aligns(failures)
            return _fit_summary(sum(scores), sum(frames), failures)

        inputs = (self.speech.key, tagged.columns, model_step, self.beams)
        return Aligned(self.store.step("alignment", inputs, make), model_step)

    def statistics(
        self, aligned: Aligned, recipe: TreeRecipe, codebooks: Step | None = None
    ) -> Step:
        """The sums by context that `recipe` needs. The tied states of a model are the codebooks."""
        old = model_of(aligned.model)
        books = model_of(codebooks) if codebooks else None
        features = dict.fromkeys([*recipe.gathered, *(books.tree.features if books else ())])
        recipe = TreeRecipe(  # without what only growing cares about, so that variants share this
            features=tuple(sorted(map(str, features))),
            folds=recipe.folds if (has_folds := recipe.is_held_out or recipe.prune) else 1,
            fold_by=recipe.fold_by if has_folds else "utterance",
            seed=recipe.seed if has_folds else 0,
            codebooks=Codebooks(top=(recipe.codebooks or Codebooks()).top) if books else None,
        )
        tagged = tag_for(self.speech.lexicon, old, recipe.tags)

        def make(directory: Path) -> dict[str, Any]:
            task = partial(_gather, tagged, old.transitions, recipe, self.speech.silences, books)
            files = alignment_files(self.speech.shards, aligned.alignments.path)
            parts = track(self.workers(task, files), "statistics", len(files))
            statistics = Statistics.total(part for part in parts if part is not None)
            statistics.to_file(directory / "statistics.npz")
            unheard = set(self.speech.phones[1:]) - set(statistics.columns[PHONE].values)
            return {"unheard": sorted(unheard - set(self.speech.silences))}

        inputs = (self.speech.key, tagged.columns, aligned, recipe, codebooks)
        return self.store.step("statistics", inputs, make)

    def tree(self, statistics: Step, recipe: TreeRecipe, start: Step | None = None) -> Step:
        """A tree from its roots, or under the tree of the model `start`."""

        def make(directory: Path) -> dict[str, Any]:
            top = model_of(start).tree if start else None
            tree = grow(statistics_of(statistics), recipe, start=top)
            tree.to_file(directory / "tree")
            return {"tied_states": tree.num_tied_states}

        return self.store.step("tree", (statistics, recipe, start), make)

    def mixtures(
        self, aligned: Aligned, tree: Step, recipe: MixtureRecipe, start: Step | None = None
    ) -> Step:
        """A model for a tree, with the last alignments that it was trained on.

        Its tied states begin with one Gaussian each, or share those of the model `start`.
        """
        old = model_of(aligned.model).transitions
        model = self.flat_model(tree_of(tree), old.topology)
        if start:
            model = replace(model, mixtures=_inherited(model.tree, model_of(start)))
        tagged = tag_for(self.speech.lexicon, model)

        def make(directory: Path) -> dict[str, Any]:
            files = alignment_files(self.speech.shards, directory)
            task = partial(_carry_over, tagged, old, model, aligned.alignments.path)
            list(self.workers(task, files))
            gaussians = recipe.gaussians or gaussians_for(self.speech.num_frames)
            return self._fit(model, tagged, files, recipe, gaussians, "mixtures", directory)

        inputs = (self.speech.key, tagged.columns, aligned, tree, recipe, start, self.beams)
        return self.store.step("mixtures", inputs, make)

    def kept(self, aligned: Aligned, model: Model) -> Step:
        """A model that was trained before, with the alignments carried over to its tree."""
        old, model = model_of(aligned.model).transitions, replace(model, network=None)
        tagged = tag_for(self.speech.lexicon, model)

        def make(directory: Path) -> dict[str, Any]:
            task = partial(_carry_over, tagged, old, model, aligned.alignments.path)
            list(self.workers(task, alignment_files(self.speech.shards, directory)))
            save_model(model, directory / "model")
            return aligned.alignments.summary

        parts = (model.tree.to_text(), model.transitions.log_probs, model.mixtures)
        inputs = (self.speech.key, tagged.columns, aligned, parts, model.speaker_means)
        return self.store.step("model", inputs, make)

    def flat_model(self, tree: Tree, topology: Topology) -> Model:
        """An untrained model: enough to compile a graph, and the start of training."""
        speech = self.speech
        return Model(
            speech.phones,
            tree,
            TransitionModel.for_tree(topology, tree, speech.phones),
            flat_mixtures(tree.num_tied_states, speech.mean, speech.variance),
            speech.front_end,
            speech.lexicon.silence,
            speech.lexicon.phonology,
        )

    def _fit(
        self,
        model: Model,
        tagged: TaggedLexicon,
        files: Sequence[tuple[Shard, Path]],
        recipe: MixtureRecipe,
        gaussians: int,
        name: str,
        directory: Path,
    ) -> dict[str, Any]:
        fitting = Fitting(files, tagged, self.speech.variance, self.beams, self.workers)
        model, counts = fitting.fit(model, recipe, gaussians, name)
        save_model(model, directory / "model")
        occupancy = counts.occupancy
        return _fit_summary(occupancy.log_likelihood, occupancy.frames, counts.failures)


def _fit_summary(log_likelihood: float, frames: int, failures: list[str]) -> dict[str, Any]:
    return {"log_likelihood": log_likelihood / frames, "frames": frames, "failures": failures}


def _monophone_tree(phones: Iterable[str], states: int) -> Tree:
    builder, hmms = TreeBuilder(), {}
    for number, phone in enumerate(phones):
        leaves = {str(state): builder.leaf(number * states + state) for state in range(states)}
        hmms[phone] = builder.switch(STATE, leaves)
    return builder.tree(builder.switch(PHONE, hmms))


def _inherited(tree: Tree, start: Model) -> Mixtures:
    """Each tied state has the very densities of the one that it was split from."""
    parents, mixtures = parent_states(tree, start.tree), start.require_mixtures()
    spans = [np.arange(*mixtures.offsets[parent : parent + 2]) for parent in parents]
    components = np.concatenate(spans)
    return replace(
        mixtures,
        offsets=offsets_of([len(span) for span in spans]),
        densities=mixtures.densities[components],
        weights=mixtures.weights[components],
    )


def _start_evenly(tagged: TaggedLexicon, model: Model, item: tuple[Shard, Path]) -> None:
    shard, path = item
    align_evenly(shard, tagged, model).to_file(path)


def _align(
    tagged: TaggedLexicon, model: Model, beams: tuple[float, ...], item: tuple[Shard, Path]
) -> tuple[float, int, list[str]]:
    shard, path = item
    alignment, score = align_shard(shard, shard_graphs(shard, tagged, model), model, beams)
    alignment.to_file(path)
    return score, int(np.count_nonzero(alignment.transition_ids)), alignment.failures(shard)


def _carry_over(
    tagged: TaggedLexicon, old: TransitionModel, new: Model, source: Path, item: tuple[Shard, Path]
) -> None:
    shard, path = item
    carry_over(ShardAlignment.from_file(source / path.name), shard, tagged, old, new).to_file(path)


def _gather(
    tagged: TaggedLexicon,
    transitions: TransitionModel,
    recipe: TreeRecipe,
    silences: tuple[str, ...],
    codebooks: Model | None,
    item: tuple[Shard, Path],
) -> Statistics | None:
    shard, path = item
    alignment = ShardAlignment.from_file(path)
    pairs = list(alignment.utterances(shard, transitions))
    if not pairs:
        return None
    utterances = [replace(u, fold=recipe.fold(clip.id, clip.speaker)) for clip, u in pairs]
    if codebooks and recipe.codebooks:
        ids = carry_over(alignment, shard, tagged, transitions, codebooks).transition_ids
        books = codebooks.transitions.tied_state_of[ids].clip(0)
        shares = posteriors(
            codebooks.require_mixtures(), shard.frames(), books, recipe.codebooks.top
        )
        utterances = [
            replace(u, codebooks=books[c.start : c.end], posteriors=shares[c.start : c.end])
            for (c, _), u in zip(pairs, utterances, strict=True)
        ]
    return gather(tagged, utterances, recipe.gathered, silences=silences)
