"""The one error and the one warning that users see."""

import difflib
import importlib
import os
import warnings
from collections.abc import Iterable
from types import ModuleType

StrPath = str | os.PathLike[str]


class CdgraphError(Exception):
    """Input that cannot be used. Reads as `file, line 3: the problem. The remedy.`"""

    def __init__(
        self, problem: str, remedy: str = "", path: StrPath | None = None, line: int | None = None
    ) -> None:
        super().__init__(problem, remedy, path, line)
        self.problem, self.remedy, self.path, self.line = problem, remedy, path, line

    def __str__(self) -> str:
        return f"{_place(self.path, self.line)}{self.problem}. {self.remedy}".rstrip()


class CdgraphWarning(UserWarning):
    """Something was left out or assumed, and the work went on."""


def warn(message: str, path: StrPath | None = None, line: int | None = None) -> None:
    warnings.warn(_place(path, line) + message, CdgraphWarning, stacklevel=3)


def _place(path: StrPath | None, line: int | None) -> str:
    parts = [os.fspath(path) if path else "", f"line {line}" if line else ""]
    place = ", ".join(part for part in parts if part)
    return f"{place}: " if place else ""


def some(names: Iterable[object], most: int = 5) -> str:
    """The first few names for a message: `'a', 'b' and 7 more`."""
    names = list(names)
    shown = ", ".join(repr(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def suggest(name: str, known: Iterable[str]) -> str:
    """The remedy for a misspelt name: the nearest known one, or else the choices."""
    known = sorted(known)
    near = difflib.get_close_matches(name, known, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from {some(known, 20)}."


def require(module: str, extra: str) -> ModuleType:
    """Import a module that belongs to an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise CdgraphError(
            f"this needs the package {error.name}, which is not installed",
            f"In cdgraph's source folder, run: pip install '.[{extra}]'",
        ) from None
