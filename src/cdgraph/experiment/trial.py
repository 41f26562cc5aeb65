"""Measuring one variant. Whatever takes long is a step of the store, and so is shared."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.base.cache import Step
from cdgraph.base.errors import some
from cdgraph.base.progress import track
from cdgraph.builders.build import build
from cdgraph.clustering.criteria import Gaussians
from cdgraph.clustering.evaluate import states_of, tied_moments
from cdgraph.clustering.kernels import sum_rows
from cdgraph.clustering.recipe import MOST_FOLDS, TreeRecipe
from cdgraph.clustering.tying import coverage
from cdgraph.corpus.corpus import Corpus
from cdgraph.decoding.wer import Transcripts, in_words
from cdgraph.experiment.executors import Executor
from cdgraph.experiment.inputs import LoadedInputs
from cdgraph.experiment.recognition import RecognitionTask, batches_of
from cdgraph.experiment.settings import Settings
from cdgraph.grammar.grammar import Grammar
from cdgraph.training.recipe import MixtureRecipe
from cdgraph.training.stages import Aligned, TrainingStages, model_of, statistics_of, tree_of
from cdgraph.training.training import Training
from cdgraph.tree.summary import TreeSummary


@dataclass
class Outcome:
    """What was measured before the variant ended or failed."""

    figures: dict[str, Any] = field(default_factory=dict)
    """By the names of `Result`'s fields."""
    blocks: Sequence[Sequence[float]] = ()
    """For each block of test utterances: its log likelihood under the tree, and its frames."""
    test_key: str = ""
    """Equal where the test frames are, so that likelihoods can be compared."""
    references: Transcripts = field(default_factory=dict)
    hypotheses: Transcripts = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    error: str = ""


class Trial:
    def __init__(self, settings: Settings, inputs: LoadedInputs, executor: Executor) -> None:
        self.settings, self.inputs, self.executor = settings, inputs, executor
        self.store = inputs.store

    def prepare(self, _: Outcome) -> None:
        """Read the files and align all speech: the work that most variants have in common."""
        if self._needs_graph:
            self.inputs.grammar(self.settings)
            self.inputs.lexicon_key(self.settings)
        if self.settings.reaches("decoding"):
            list(batches_of(self._test_corpus, self.settings.adaptation))
        self._align_test()

    def measure(self, outcome: Outcome) -> None:
        """Fill in the outcome stage by stage, so that a failure keeps what came before it."""
        self._measure_tree(outcome)
        if self.settings.reaches("model"):
            self._measure_model(outcome)
        if self._needs_graph:
            summary = self._graph.summary
            outcome.figures |= summary["figures"]
            if missing := summary["missing"]:
                outcome.notes.append(_note(missing, "Words of the grammar without a pronunciation"))
        if self.settings.reaches("decoding"):
            self._decode(outcome)

    @property
    def _needs_graph(self) -> bool:
        return self.settings.reaches("graph") and self.settings.grammar is not None

    @property
    def _text(self) -> dict[str, Any]:
        return {"guess": self.settings.guess, "text_language": self.settings.text_language}

    @cached_property
    def _test_corpus(self) -> Corpus:
        return self.inputs.corpus(self.settings.test, self.settings)

    @cached_property
    def _test(self) -> TrainingStages:
        return self._stages_on(self.settings.test)

    @cached_property
    def _training(self) -> Training:
        settings, inputs = self.settings, self.inputs
        corpus, lexicon = inputs.corpus(settings.train, settings), inputs.lexicon(settings)
        training = Training(corpus, lexicon, settings.recipe, self.store, self.executor.shards)
        training.stages = self._stages_on(settings.train)
        aligning = replace(
            settings.recipe, tree=TreeRecipe(), mixtures=MixtureRecipe(), weights=None, network=None
        )
        training.aligned = inputs.once(
            (training.stages.speech.key, aligning), lambda: training.aligned
        )
        return training

    def _align_test(self) -> Aligned:
        """By the model whose alignments the tree is grown from."""
        test, model = self._test, self._training.aligned.model
        return self.inputs.once((test.speech.key, model.key), lambda: test.align(model))

    def _stages_on(self, path: Path) -> TrainingStages:
        speech = self.inputs.speech(path, self.settings, self.executor.shards)
        return TrainingStages(speech, self.settings.recipe.beams, self.store, self.executor.shards)

    def _measure_tree(self, outcome: Outcome) -> None:
        training, recipe = self._training, self.settings.recipe.tree
        aligned = self._align_test()
        in_blocks = TreeRecipe(
            features=recipe.features, folds=MOST_FOLDS, criterion="gaussian-held-out"
        )
        steps = training.tree, training.statistics, self._test.statistics(aligned, in_blocks)
        summary = self.store.step("fit", steps, lambda _: _fit(*steps, recipe)).summary
        outcome.blocks, outcome.test_key = summary["blocks"], self._test.speech.features.key
        outcome.figures |= summary["figures"] | {"tree_step": training.tree.path.name}
        if recipe.leaves not in (None, states := training.tree.summary["tied_states"]):
            outcome.notes.append(f"The tree has {states:,} tied states, not {recipe.leaves:,}.")
        outcome.notes += _left_out("Training", training.stages, training.aligned.alignments)
        outcome.notes += _left_out("Test", self._test, aligned.alignments)

    def _measure_model(self, outcome: Outcome) -> None:
        step = self._training.model
        model = model_of(step)
        outcome.figures |= _shape(TreeSummary.of(model.tree)) | {"model_step": step.path.name}
        outcome.figures["gaussians"] = model.require_mixtures().num_densities
        if self.settings.uses_network:
            outcome.figures["model_step"] = self._training.finished().path.name
        if not self.settings.adaptation and self.settings.normalize_means is None:
            summary = self._test.align(step).alignments.summary
            outcome.figures["model_likelihood"] = summary["log_likelihood"]

    @cached_property
    def _graph(self) -> Step:
        """Without a trained model there is nothing to decode with, so only the sizes are kept."""
        settings, training = self.settings, self._training
        is_trained = settings.reaches("model")
        source = training.model if is_trained else training.tree
        grammar = self.inputs.grammar(settings)

        def make(directory: Path) -> dict[str, Any]:
            if is_trained:
                return self._build(grammar, model_of(source), directory)
            topology = model_of(training.aligned.model).transitions.topology
            return self._build(grammar, training.stages.flat_model(tree_of(source), topology), None)

        lexicon = self.inputs.lexicon_key(settings)
        inputs = (source, lexicon, grammar.fst, grammar.words, settings.graph, self._text)
        return self.store.step("graph", inputs, make)

    def _build(self, grammar: Grammar, model: Model, directory: Path | None) -> dict[str, Any]:
        lexicon, options = self.inputs.lexicon(self.settings), vars(self.settings.graph)
        first = replace(lexicon, entries=lexicon.entries[:1])
        _ = build(first, [first.entries[0].word], model, **options).fst  # loads the kernels
        start = time.thread_time()
        graph = build(lexicon, grammar, model, **options, **self._text)
        figures = {"graph_states": graph.fst.num_states, "graph_arcs": graph.fst.num_arcs}
        seconds = time.thread_time() - start
        if directory:
            graph.write(directory)
        return {"figures": figures | {"build_seconds": seconds}, "missing": graph.missing_words}

    def _decode(self, outcome: Outcome) -> None:
        training, speech = self._training, self._test.speech
        model = training.finished() if self.settings.uses_network else training.model
        parts = list(batches_of(self._test_corpus, self.settings.adaptation))
        task = RecognitionTask(self.store, model, self._graph, speech.key, self.settings)
        steps = track(self.executor.processes(task, parts), "decoding", len(parts))
        summaries = [step.summary for step in steps]
        outcome.hypotheses = {key: words for s in summaries for key, words in s["words"].items()}
        typed = {u.id: u.words or () for p in parts for u in p.scored.utterances}
        lexicon = self.inputs.lexicon(self.settings)
        outcome.references = in_words(typed, lexicon, self.settings.text_language)
        outcome.hypotheses = in_words(outcome.hypotheses, lexicon, self.settings.text_language)
        outcome.figures["decoding_seconds"] = sum(s["seconds"] for s in summaries)
        outcome.figures["graph_step"] = self._graph.path.name
        if partial := [key for s in summaries for key in s["partial"]]:
            outcome.notes.append(_note(partial, "Utterances that reached no final state"))


def _fit(tree_step: Step, train_step: Step, test_step: Step, recipe: TreeRecipe) -> dict[str, Any]:
    """How well one Gaussian for each tied state predicts each block of the test speech."""
    tree, train, test = tree_of(tree_step), statistics_of(train_step), statistics_of(test_step)
    moments, states = tied_moments(tree, train), states_of(tree, test)
    gaussians = Gaussians(moments.sum(0), recipe.variance_floor)
    blocks = []
    for fold in np.unique(test.folds):
        rows = test.folds == fold
        block = sum_rows(states[rows], test.moments[rows], len(moments))
        blocks.append([gaussians.predict(moments, block).sum(), block[:, 0].sum()])
    figures = _shape(TreeSummary.of(tree))
    figures["tree_likelihood"] = np.divide(*np.sum(blocks, axis=0))
    if recipe.tying:
        figures["coverage"] = 100 * coverage(train, test, recipe)
    return {"figures": figures, "blocks": blocks}


def _shape(summary: TreeSummary) -> dict[str, Any]:
    shares: Mapping[str, float] = {name: 100 * share for name, share in summary.shares.items()}
    return {"tied_states": summary.leaves, "splits": shares}


def _left_out(kind: str, stages: TrainingStages, alignments: Step) -> Iterator[str]:
    if unknown := [word for word, _ in stages.speech.unknown_words.most_common()]:
        yield _note(unknown, f"{kind} words that are not in the lexicon")
    if problems := list(stages.speech.problems):
        yield _note(problems, f"{kind} utterances that could not be used")
    if failures := alignments.summary["failures"]:
        yield _note(failures, f"{kind} utterances that could not be aligned")


def _note(names: Sequence[str], what: str) -> str:
    return f"{what} ({len(names):,}): {some(names)}."
