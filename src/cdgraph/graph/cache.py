"""Keeping a compiled lexicon on disk, under a key made from the content of its inputs.

The file is NumPy's `.npz`, without pickles: each array under its place in the structure, such as
`prepared.lookahead.fst.arcs`, and all else as JSON under `values`.
"""

import dataclasses
import hashlib
import json
import typing
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cdgraph import __version__
from cdgraph.base.errors import StrPath, warn
from cdgraph.base.files import writing
from cdgraph.base.progress import log
from cdgraph.graph.acoustics import Acoustics

T = TypeVar("T")

VERSION = 1
"""It is part of the key, so a file of another version is never read: it is made again."""


def content_key(acoustics: Acoustics, *inputs: object) -> str:
    """A hash of the acoustic side and of other inputs: arrays, dataclasses or what JSON takes."""
    digest = hashlib.sha256(acoustics.content)
    ours = VERSION, __version__, acoustics.tree.to_text(), acoustics.units, acoustics.facts
    for item in (*ours, *inputs):
        if isinstance(item, np.ndarray):
            data = item.tobytes()
        else:
            data = json.dumps(item, default=dataclasses.asdict).encode()
        digest.update(len(data).to_bytes(8) + data)
    return digest.hexdigest()[:32]


def cached(kind: type[T], directory: StrPath, key: str, make: Callable[[], T]) -> T:
    """What is stored under `key`, or else the result of `make`, which is then stored.

    Processes may share the directory: a file appears whole or not at all.
    """
    path = Path(directory) / f"lexicon-{key}.npz"
    if path.exists():
        try:
            with np.load(path, allow_pickle=False) as arrays:
                stored = _assembled(kind, "", arrays, json.loads(arrays["values"].tobytes()))
            log.info(f"Using the compiled lexicon in {path}")
            return stored
        except Exception:  # zipfile and NumPy have a dozen kinds of error for a damaged file
            warn("is damaged, so the lexicon is compiled again", path)
    made = make()
    parts = dict(_taken_apart("", made))
    values = {name: part for name, part in parts.items() if not isinstance(part, np.ndarray)}
    parts = {name: part for name, part in parts.items() if name not in values}
    with writing(path) as aside:
        np.savez(aside, values=np.frombuffer(json.dumps(values).encode(), np.uint8), **parts)
    return made


def _fields(kind: Any) -> dict[str, Any]:
    """The fields of a named tuple or a dataclass, with their types. Anything else has none."""
    is_record = hasattr(kind, "_fields") or dataclasses.is_dataclass(kind)
    return typing.get_type_hints(kind) if is_record else {}


def _taken_apart(place: str, item: Any) -> typing.Iterator[tuple[str, Any]]:
    if fields := _fields(type(item)):
        for name in fields:
            yield from _taken_apart(f"{place}.{name}".lstrip("."), getattr(item, name))
    else:
        yield place, item


def _assembled(kind: Any, place: str, arrays: Any, values: dict[str, Any]) -> Any:
    if place in values:
        return tuple(values[place]) if isinstance(values[place], list) else values[place]
    if place in arrays:
        return arrays[place]
    fields = next(filter(_fields, (kind, *typing.get_args(kind))), None)  # `kind` may be `X | None`
    if fields is None:
        raise KeyError(place)
    return fields(
        **{
            name: _assembled(own, f"{place}.{name}".lstrip("."), arrays, values)
            for name, own in _fields(fields).items()
        }
    )
