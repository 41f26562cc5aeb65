"""Files of phone classes: YAML, HTK's `QS` lines and Kaldi's lists."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cdgraph.base.config import load_recipe, read_yaml
from cdgraph.base.errors import CdgraphError, StrPath, warn
from cdgraph.base.files import find
from cdgraph.base.text import fields, read_text
from cdgraph.fst.symbols import read_symbols


@dataclass(frozen=True)
class ValueClass:
    """Values of a tag that may behave alike. Without `positions` it is asked at every one."""

    name: str
    values: tuple[str, ...]
    tag: str = "phone"
    positions: tuple[int, ...] | None = None


_QS = re.compile(r"""QS[ \t]+("[^"]*"|'[^']*'|\S+)[ \t]*\{(.*)\}""")
_PATTERN = re.compile(r"([-+^=]?)([^-+^=@*?/|:,]+)([-+^=@]?)")
_POSITIONS = {
    **{("", "-"): -1, ("-", "+"): 0, ("+", ""): 1},  # HTK's l-c+r
    **{("", "^"): -2, ("^", "-"): -1, ("+", "="): 1, ("=", "@"): 2},  # HTS's ll^l-c+r=rr@
}
"""The marks on either side of a phone in a pattern say where it stands."""


def read_classes(path: StrPath) -> list[ValueClass]:
    name = Path(path).name.removesuffix(".gz")
    if name.lower().endswith((".yaml", ".yml")):
        classes = list(_yaml_classes(path))
    elif re.search(r"^[ \t]*QS[ \t]", text := read_text(path), re.MULTILINE):
        classes = list(_htk_classes(text, path))
    else:
        classes = list(_listed_classes(text, name, path))
    if not classes:
        remedy = "Give YAML, `QS` lines, or a class on each line."
        raise CdgraphError("holds no phone class", remedy, path)
    return classes


def _yaml_classes(path: StrPath) -> Iterator[ValueClass]:
    content = read_yaml(path)
    if not isinstance(content, dict):
        raise CdgraphError("does not map names to classes", "Write `nasal: [M, N, NG]`.", path)
    for name, entry in content.items():
        entry = entry if isinstance(entry, dict) else {"values": entry}
        if isinstance(entry.get("values"), str):
            entry = {**entry, "values": fields(entry["values"])}
        try:
            yield load_recipe(ValueClass, {**entry, "name": name})
        except CdgraphError as error:
            line = error.line or getattr(name, "line", None)
            raise CdgraphError(
                f"class {name!r}: {error.problem}", error.remedy, path, line
            ) from None


def _htk_classes(text: str, path: StrPath) -> Iterator[ValueClass]:
    """The questions whose patterns all name a phone. Other commands are passed over."""
    num_others = 0
    for number, line in enumerate(text.split("\n"), 1):
        if fields(line)[:1] != ["QS"]:
            continue
        question = _QS.match(line.strip())
        if not question:
            remedy = 'Write it as QS "L_Nasal" {m-*,n-*}.'
            raise CdgraphError("cannot read this question", remedy, path, number)
        patterns = [_PATTERN.fullmatch(p.strip(" \t\"'*")) for p in question[2].split(",")]
        phones = [(_POSITIONS.get((p[1], p[3])), p[2]) for p in patterns if p]
        positions = {position for position, _ in phones if position is not None}
        if len(phones) < len(patterns) or any(position is None for position, _ in phones):
            num_others += 1
            continue
        for position in sorted(positions):
            values = tuple(phone for place, phone in phones if place == position)
            yield ValueClass(question[1].strip("\"'"), values, positions=(position,))
    if num_others:
        warn(f"left out {num_others} questions that are not about phones", path)


def _listed_classes(text: str, name: str, path: StrPath) -> Iterator[ValueClass]:
    """A class on each line. A file named `*.int` gives the phones by number."""
    phones = _phones_near(path) if name.lower().endswith(".int") else None
    for number, line in enumerate(text.split("\n"), 1):
        values = fields(line)
        if phones is not None:
            if unknown := [value for value in values if value not in phones]:
                problem = f"{unknown[0]!r} is not the number of a phone"
                raise CdgraphError(problem, "Check the phones.txt near this file.", path, number)
            values = [phones[value] for value in values]
        if values:
            yield ValueClass(f"{Path(name).stem}_{number}", tuple(values))


def _phones_near(path: StrPath) -> dict[str, str]:
    for folder in Path(path).resolve().parents[:2]:
        if table := find(folder / "phones.txt"):
            return {str(number): phone for number, phone in enumerate(read_symbols(table))}
    raise CdgraphError(
        "numbers its phones, and there is no phones.txt in its folder or the one above",
        "Copy phones.txt there, or list the phones by name in a .txt file.",
        path,
    )
