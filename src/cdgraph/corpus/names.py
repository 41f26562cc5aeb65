"""File names as text, whatever the locale and the Unicode form that they were stored in."""

import os
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from cdgraph.base.files import find


def name_text(name: str) -> str:
    """A file's name as it would stand in a transcript: read as UTF-8, with composed accents."""
    return unicodedata.normalize("NFC", os.fsencode(name).decode(errors="backslashreplace"))


def as_id(text: str) -> str:
    return re.sub(r"\s", "_", unicodedata.normalize("NFC", text))


def on_disk(text: str) -> str:
    """The name for the file system, which holds UTF-8 even if the locale is ASCII."""
    return os.fsdecode(text.encode(errors="surrogateescape"))


def find_listed(text: str, starts: Iterable[Path]) -> Path:
    """The file that a list names, from the first of `starts` that has it, or else the first."""
    forms = dict.fromkeys(on_disk(unicodedata.normalize(form, text)) for form in ("NFC", "NFD"))
    places = [start / form for start in starts for form in forms]
    return next(filter(None, map(find, places)), places[0]).absolute()


def starts_of(listing: Path) -> list[Path]:
    """Where a list's relative paths may start: beside it, here, or in a folder above it."""
    return [listing.parent, Path(), *listing.absolute().parents[1:4]]
