"""Do questions about words and syllables lower the errors, of mixtures or of a network?

Every tree is grown from one alignment of the three training corpora, to the same size, and decodes
both dev sets. Finished steps stay in the store, so the run can be stopped and taken up again.
"""

import argparse
import functools
import time
from pathlib import Path
from unittest import mock

import numpy as np

import cdgraph
from benchmarks.measure import DATA
from benchmarks.quick_search import QuickSearch
from benchmarks.word_tree_ideas import RivalSplitter, smoothed
from cdgraph.acoustic.gmm.scoring import MixtureScorer
from cdgraph.acoustic.tdnn.network import ACOUSTIC_SCALE
from cdgraph.acoustic.tdnn.scoring import NetworkScorer, decoding_network
from cdgraph.base.cache import Store
from cdgraph.base.config import load_recipe
from cdgraph.base.threads import local_workers
from cdgraph.clustering import grow as growing
from cdgraph.corpus.corpus import as_corpus
from cdgraph.corpus.shards import feature_shards
from cdgraph.decoding.search import SearchOptions, scored_blocks
from cdgraph.experiment.significance import bootstrap, paired_p
from cdgraph.grammar.restrict import cut_vocabulary
from cdgraph.training.recipe import Recipe
from cdgraph.training.stages import model_of, statistics_of
from cdgraph.training.training import Training

TRIPHONE = "phone[-1], phone[+1], stress[-1], stress, stress[+1], place, wb"
TREES = {
    "triphone": TRIPHONE,
    "both": f"{TRIPHONE}, word, syllable",
    "word": f"{TRIPHONE}, word",
    "syllable": f"{TRIPHONE}, syllable",
}
HELD_OUT = {"criterion": "gaussian-held-out", "fold_by": "speaker", "folds": 4}
MIXTURES = {"gaussians": 10_000, "iterations": 15, "realignments": 1}
UNCHANGED = dict.fromkeys(("speed", "gain", "noise", "reverberation", "telephone", "words"), 0)
NETWORK = {"layers": 4, "width": 192, "epochs": 1, "batch_size": 10, "augment": UNCHANGED}
SEARCH = SearchOptions(beam=12, max_active=700)
"""Narrower than that of `decode`, which takes about twice as long."""
VOCABULARY = 5000


class Bench:
    def __init__(self, store, search):
        self.store, self.workers, self.search = Store(store), local_workers(1), search
        corpora = [DATA / "corpus" / name for name in ("train", "learners-train", "an4-train")]
        self.corpus = as_corpus(corpora, from_audio=True)
        self.dev = as_corpus([DATA / "corpus/dev", DATA / "corpus/learners-dev"], from_audio=True)
        self.lexicon = cdgraph.Lexicon.from_file(DATA / "lexicon.txt")
        self.truth = {u.id: u.words for u in self.dev.utterances}
        said = {word for words in self.truth.values() for word in words}
        whole = cdgraph.Grammar.from_file(DATA / "lm/small.arpa.gz")
        self.grammar = cut_vocabulary(whole, VOCABULARY, said)
        self.shared = Training(self.corpus, self.lexicon, Recipe(), self.store, self.workers)

    def training(self, tree, seed=None, **changes):
        keys = {"tree": {"features": TREES[tree], "leaves": 2000, **changes}, "mixtures": MIXTURES}
        keys["network"] = None if seed is None else NETWORK | {"seed": seed}
        recipe = load_recipe(Recipe, keys)
        training = Training(self.corpus, self.lexicon, recipe, self.store, self.workers)
        training.stages, training.aligned = self.shared.stages, self.shared.aligned
        return training

    def errors(self, step, idea="", change=lambda model: model):
        """Of each dev utterance."""

        def make(_):
            model = change(model_of(step))
            built = cdgraph.build(self.lexicon, self.grammar, model)
            graph, network = QuickSearch(built, model), decoding_network(model)
            scorer = NetworkScorer(network) if network else MixtureScorer(model.mixtures)
            search = self.search.unless(None, None, ACOUSTIC_SCALE if network else None)
            features, heard = (network or model).features, {}
            for shard in feature_shards(self.dev, features, self.store, self.workers)[1]:
                for clip in shard.clips:
                    frames = shard.frames()[clip.start : clip.end]
                    frames = network.embed(frames) if network else frames
                    heard[clip.id] = graph(np.vstack(list(scored_blocks(scorer, frames))), search)
            return heard

        heard = self.store.step("dev", (step, idea, self.search), make).summary
        return np.array(
            [own.errors for own in cdgraph.score(self.truth, heard).utterances.values()]
        )

    def systems(self, seeds):
        """The kind, the name and the errors of each. A network's come once for each seed."""
        for tree in TREES:
            yield "mixtures", tree, self.errors(self.training(tree).model)
        for seed in range(seeds):
            for tree in TREES:
                yield "network", tree, self.errors(self.training(tree, seed).finished(1))

    def ideas(self):
        plain, held_out = self.training("both"), self.training("both", **HELD_OUT)
        yield "mixtures", "both, splits on held-out speakers", self.errors(held_out.model)
        smooth = functools.partial(smoothed, statistics=statistics_of(held_out.statistics))
        yield "mixtures", "both, smoothed leaves", self.errors(plain.model, "smoothed", smooth)
        rivals = self.training("both", overgrow=1.3001)  # which gives its tree a key of its own
        with mock.patch.object(growing, "Splitter", RivalSplitter):
            _ = rivals.tree
        yield "mixtures", "both, splits that tell states apart", self.errors(rivals.model)


def print_table(results, truth):
    """Seeds are averaged. Intervals and p are paired by utterance, against the triphone tree."""
    words = np.array([len(own) for own in truth.values()])
    is_read = np.array([key.count("-") == 2 for key in truth])
    print(
        "\n| model | tree | dev | learners-dev | together | by seed | change | 95% interval | p |"
    )
    print("| --- | --- |" + " ---: |" * 7)
    for (kind, name), runs in results.items():
        errors, control = np.mean(runs, 0), np.mean(results[kind, "triphone"][: len(runs)], 0)
        rates = (
            100 * errors[own].sum() / words[own].sum() for own in (is_read, ~is_read, words > 0)
        )
        seeds = ", ".join(f"{100 * run.sum() / words.sum():.2f}" for run in runs)
        change, low, high = bootstrap(errors - control, control)
        cells = [*(f"{rate:.2f}" for rate in rates), seeds if kind == "network" else ""]
        cells += [
            f"{change:+.1%}",
            f"{low:+.1%} to {high:+.1%}",
            f"{paired_p(errors - control):.2f}",
        ]
        print(f"| {kind} | {name} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", type=Path, default=Path("out/word-trees"))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--wide", action="store_true", help="search as widely as `decode` does")
    arguments, results = parser.parse_args(), {}
    bench = Bench(arguments.store, SearchOptions() if arguments.wide else SEARCH)
    for systems in (bench.systems(arguments.seeds), bench.ideas()):
        for kind, name, errors in systems:
            results.setdefault((kind, name), []).append(errors)
            print(
                f"{kind}, {name}: {errors.sum():,} errors, {time.process_time():.0f} s", flush=True
            )
        print_table(results, bench.truth)


if __name__ == "__main__":
    main()
