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
    "Tree": "tree.tree",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cdgraph' has no attribute {name!r}")
    return getattr(importlib.import_module(f"cdgraph.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
