"""Letting the classes of any package show themselves in a notebook.

They know nothing of drawing: the package's root, which sees both sides, supplies the function.
"""

from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T", bound=type)

_draw: Callable[[Any], Any]


def display_with(draw: Callable[[Any], Any]) -> None:
    """Have a notebook show `draw(x)` for each object `x` of a `displayed` class."""
    global _draw
    _draw = draw


def displayed(cls: T) -> T:
    """Have notebooks show the objects of a class as drawings."""
    cls._repr_mimebundle_ = _as_drawing  # type: ignore[attr-defined]
    return cls


def _as_drawing(self: object, **options: Any) -> dict[str, str]:
    return _draw(self)._repr_mimebundle_(**options)
