"""Keeping a cache within its size: the entries that were used longest ago go first."""

import contextlib
import os
import re
import shutil
import time
from pathlib import Path
from typing import NamedTuple

from cdgraph.base.errors import CdgraphError

LIMIT_VARIABLE, DEFAULT_LIMIT = "CDGRAPH_CACHE_LIMIT", 5.0
"""In gigabytes."""

_NAME = re.compile(r"(.+)[-_][0-9a-f]{20,32}(\.npz|\.so|\.o)?")
"""Nothing else is ever removed, whatever directory a user names."""
_MAY_BE_IN_USE = 24 * 3600
"""Seconds. A step's files are read long after it is found, while a value is read at once."""


class CacheEntry(NamedTuple):
    path: Path
    kind: str
    size: int
    last_used: float

    def remove(self) -> None:
        if self.path.is_dir():
            (self.path / "step.json").unlink(missing_ok=True)  # first, so no half is taken as whole
            shutil.rmtree(self.path, ignore_errors=True)
        else:
            self.path.unlink(missing_ok=True)


def entries_in(directory: Path) -> list[CacheEntry]:
    """The most recently used first."""
    entries = []
    for path in directory.iterdir() if directory.is_dir() else ():
        match = _NAME.fullmatch(path.name)
        if match and (match[2] or (path / "step.json").exists()):
            with contextlib.suppress(OSError):  # another run has removed it
                files = [path] if match[2] else filter(Path.is_file, path.rglob("*"))
                size = sum(file.stat().st_size for file in files)
                kind = "kernel" if match[2] in (".so", ".o") else match[1]
                entries.append(CacheEntry(path, kind, size, path.stat().st_mtime))
    return sorted(entries, key=lambda entry: -entry.last_used)


def mark_used(path: Path) -> None:
    with contextlib.suppress(OSError):
        os.utime(path)


def size_limit() -> float:
    """In gigabytes."""
    text = os.environ.get(LIMIT_VARIABLE) or str(DEFAULT_LIMIT)
    with contextlib.suppress(ValueError):
        if float(text) >= 0:
            return float(text)
    raise CdgraphError(f"{LIMIT_VARIABLE} is {text!r}", "Set it to gigabytes, such as 5 or 0.5.")


def beyond(entries: list[CacheEntry], gigabytes: float) -> list[CacheEntry]:
    """Those that do not fit after the more recently used ones."""
    total = 0
    return [entry for entry in entries if (total := total + entry.size) > gigabytes * 1e9]


def make_space(directory: Path, newest: Path, *, steps: bool) -> None:
    """Remove what is over the limit, but never the `newest` entry. Steps go only if `steps`."""
    entries = [entry for entry in entries_in(directory) if steps or entry.path.is_file()]
    for entry in beyond(entries, size_limit()):
        is_idle = entry.path.is_file() or time.time() - entry.last_used > _MAY_BE_IN_USE
        if is_idle and entry.path != newest:
            with contextlib.suppress(OSError):
                entry.remove()
