"""A pronunciation dictionary, with its files."""

import dataclasses

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.lexicon.entries import Entry, EntryTable, SentenceSilence
from cdgraph.lexicon.formats.reading import read_entries
from cdgraph.lexicon.formats.write import write_lexicon

__all__ = ["Entry", "Lexicon", "SentenceSilence", "read_lexicon"]


class Lexicon(EntryTable):
    """Pronunciations, and the silence that may come between words."""

    @classmethod
    def from_file(
        cls, path: StrPath, *, format: str | None = None, encoding: str | None = None
    ) -> "Lexicon":
        return read_lexicon(path, format=format, encoding=encoding)

    def to_file(self, path: StrPath) -> None:
        write_lexicon(self, path)


def read_lexicon(
    path: StrPath,
    *,
    format: str | None = None,
    encoding: str | None = None,
    faults: list[CdgraphError] | None = None,
) -> Lexicon:
    """As `Lexicon.from_file`, but with a list of `faults`, bad entries go there instead."""
    table = read_entries(path, format, encoding, faults)
    return Lexicon(*(getattr(table, field.name) for field in dataclasses.fields(table)))
