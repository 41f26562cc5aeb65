"""Letting the classes of any room show themselves in a notebook."""

import importlib
from typing import Any, TypeVar

T = TypeVar("T", bound=type)


def displayed(cls: T) -> T:
    """Have notebooks show the class as `draw` does. That is imported only when one asks."""
    cls._repr_mimebundle_ = _as_drawing  # type: ignore[attr-defined]
    return cls


def _as_drawing(self: object, **options: Any) -> dict[str, str]:
    return (
        importlib.import_module("cdgraph.visualization.draw")
        .draw(self)
        ._repr_mimebundle_(**options)
    )
