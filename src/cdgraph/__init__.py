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
    "Label": "lexicon.labels",
    "Lexicon": "lexicon.lexicon",
    "tag_sentence": "lexicon.neighbours",
    "tagged_arcs": "lexicon.arcs",
    "Grammar": "grammar.grammar",
    "Feature": "tree.tree",
    "Statistics": "tree.statistics",
    "Tree": "tree.tree",
    "TreeRecipe": "tree.recipe",
    "Model": "model.model",
    "load_model": "kaldi.models",
    "save_model": "model.directory",
    "CompiledLexicon": "graph.compiled",
    "Graph": "graph.graph",
    "build": "tasks.build",
    "build_stages": "tasks.stages",
    "check": "tasks.check",
    "compile_lexicon": "tasks.build",
    "ctc": "tasks.ctc",
    "grow": "tasks.trees",
    "inspect": "tasks.trees",
    "info": "tasks.info",
    "mkgraph": "tasks.mkgraph",
    "verify": "tasks.verify",
    "Corpus": "speech.corpus",
    "adapt": "speech.adapt",
    "decode": "speech.decode",
    "score": "speech.score",
    "stats": "speech.statistics",
    "train": "speech.training",
    "estimate_lexicon": "speech.pronunciations",
    "prune_lexicon": "speech.pronunciations",
    "compare_lexicons": "tasks.dictionaries",
    "coverage": "tasks.dictionaries",
    "homophones": "tasks.homophones",
    "run_experiment": "experiment.run",
    "lesson": "teach.lesson.page",
    "demo": "teach.demo",
    "draw": "teach.draw",
    "explain": "teach.explain",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cdgraph' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cdgraph.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
