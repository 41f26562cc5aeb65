"""A store of finished steps, which any number of runs may share.

A step's key is made from its name, its options and the keys of the steps that it reads, and the
first keys from the content of the user's files. So a result is found again exactly when nothing
that it depends on has changed.
"""

import contextlib
import dataclasses
import fcntl
import hashlib
import json
import shutil
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cdgraph import __version__
from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import read_bytes, writing
from cdgraph.base.progress import log

VERSION = 1
"""Part of every key. Raise it when a step's files or their meaning change."""

_RECORD = "step.json"


@dataclass(frozen=True)
class Step:
    """A finished step: its files, what it found, and the wall time that it once took."""

    key: str
    path: Path
    facts: dict[str, Any]
    seconds: float


class Store:
    """A directory with one subdirectory for each step. It may be deleted between runs."""

    def __init__(self, directory: StrPath) -> None:
        self.directory = Path(directory).resolve()

    def step(self, name: str, inputs: object, make: Callable[[Path], Mapping[str, Any]]) -> Step:
        """The step of that name and those inputs, made now unless it has been made before.

        `make` fills a directory and returns facts that JSON can hold. It may depend on nothing
        but `inputs`. If another run is making the same step, this one waits for it.
        """
        key = digest((__version__, VERSION, name, inputs))
        path = self.directory / f"{name}-{key}"
        if step := _finished(key, path):
            return step
        try:
            with _turn(self.directory / "locks" / path.name):
                return _finished(key, path) or _made(name, key, path, make)
        except OSError as error:
            raise CdgraphError(
                f"cannot be written ({error.strerror or error})",
                "Check the path, its permissions and the free space on the disk.",
                self.directory,
            ) from None


def digest(value: object) -> str:
    """A name for the content of plain values, arrays, files, steps and what holds them."""
    text = json.dumps(value, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _plain(value: object) -> object:
    if isinstance(value, Step):
        return value.key
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, Path):
        return hashlib.sha256(read_bytes(value)).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(map(digest, value))
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    raise TypeError(f"a {type(value).__name__} cannot be part of a key")


@contextlib.contextmanager
def _turn(lock: Path) -> Iterator[None]:
    """Hold a lock that the system frees if the run is killed."""
    lock.parent.mkdir(parents=True, exist_ok=True)
    with lock.open("w") as file:
        with contextlib.suppress(OSError):  # a file system without locks
            fcntl.flock(file, fcntl.LOCK_EX)
        yield


def _made(name: str, key: str, path: Path, make: Callable[[Path], Mapping[str, Any]]) -> Step:
    """The record is written last. Whatever lies in `path` without one is a killed run's litter."""
    shutil.rmtree(path, ignore_errors=True)
    path.mkdir()
    start = time.perf_counter()
    try:
        facts = json.loads(json.dumps(make(path)))
    except BaseException:
        shutil.rmtree(path, ignore_errors=True)
        raise
    seconds = time.perf_counter() - start
    record = {"facts": facts, "seconds": seconds, "sizes": _sizes(path)}
    with writing(path / _RECORD) as aside:
        aside.write_text(json.dumps(record))
    log.info("%s: done in %.1f s", name, seconds)
    return Step(key, path, facts, seconds)


def _finished(key: str, path: Path) -> Step | None:
    """The step in `path`, unless one of its files is missing or has been cut short."""
    try:
        record = json.loads((path / _RECORD).read_bytes())
        if all((path / name).stat().st_size == size for name, size in record["sizes"].items()):
            return Step(key, path, record["facts"], record["seconds"])
    except (OSError, ValueError, KeyError):
        pass
    return None


def _sizes(directory: Path) -> dict[str, int]:
    files = (file for file in sorted(directory.rglob("*")) if file.is_file())
    return {str(file.relative_to(directory)): file.stat().st_size for file in files}
