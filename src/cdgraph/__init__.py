"""Decoding graphs for speech recognition: min(det(C∘L))∘G from a tagged lexicon and a tree.

The names in `__all__` are the public interface. Each is imported when it is first used, so that
`import cdgraph` costs nothing.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "CdgraphError": "base.errors",
    "CdgraphWarning": "base.errors",
    "Entry": "lexicon.lexicon",
    "Label": "lexicon.tagging.labels",
    "Lexicon": "lexicon.lexicon",
    "tag_sentence": "lexicon.tagging.neighbours",
    "tagged_arcs": "lexicon.tagging.arcs",
    "Grammar": "grammar.grammar",
    "Feature": "tree.tree",
    "Statistics": "clustering.statistics",
    "Tree": "tree.tree",
    "TreeRecipe": "clustering.recipe",
    "Model": "acoustic.model",
    "load_model": "kaldi.models",
    "save_model": "acoustic.directory",
    "CompiledLexicon": "graph.compiled",
    "Graph": "graph.graph",
    "build": "builders.build",
    "build_stages": "diagnostics.stages",
    "check": "diagnostics.check",
    "compile_lexicon": "builders.build",
    "ctc": "builders.ctc",
    "grow": "clustering.api",
    "inspect": "clustering.api",
    "info": "diagnostics.info",
    "mkgraph": "builders.mkgraph",
    "verify": "diagnostics.verify",
    "Corpus": "corpus.corpus",
    "adapt": "training.adapt",
    "decode": "decoding.decode",
    "score": "decoding.wer",
    "stats": "training.statistics",
    "train": "training.training",
    "estimate_lexicon": "training.pronunciations",
    "prune_lexicon": "training.pronunciations",
    "compare_lexicons": "diagnostics.compare",
    "coverage": "diagnostics.compare",
    "homophones": "diagnostics.homophones",
    "run_experiment": "experiment.run",
    "lesson": "teaching.page",
    "demo": "teaching.demo",
    "draw": "visualization.draw",
    "explain": "visualization.explain",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cdgraph' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cdgraph.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
