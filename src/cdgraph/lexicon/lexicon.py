"""A pronunciation dictionary, with its files."""

import dataclasses
from collections.abc import Callable, Collection

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.lexicon.entries import Entry, EntryTable, SentenceSilence
from cdgraph.lexicon.formats.read import read_entries
from cdgraph.lexicon.formats.write import write_lexicon

__all__ = ["Entry", "Lexicon", "SentenceSilence", "read_lexicon"]


class Lexicon(EntryTable):
    """Pronunciations, and the silence that may come between words.

    Attributes:
        entries: The pronunciations.
        path: The file that they came from, for messages.
        silence: The phone of optional silence, or None for no optional silence.
        silence_probability: The probability of silence after a word.
        sentence: Silence at the ends of a sentence, if it has probabilities of its own.
        phonology: How to read the phones and find syllables. None learns it from the entries.

    Example:
        >>> lexicon = cdgraph.Lexicon([cdgraph.Entry("tea", ("T", "IY1"))])
        >>> lexicon.words
        {'tea': [0]}
    """

    @classmethod
    def from_file(
        cls, path: StrPath, *, format: str | None = None, encoding: str | None = None
    ) -> "Lexicon":
        """Read a dictionary.

        Args:
            path: A file, which may be gzipped, or a Kaldi dict directory.
            format: One of the names that `--lexicon-format` takes. None recognises it.
            encoding: The text's encoding, if it is neither UTF-8 nor told by a byte-order mark.

        Example:
            >>> "seven" in cdgraph.Lexicon.from_file("lexicons/digits.txt").words
            True
        """
        return read_lexicon(path, format=format, encoding=encoding)

    def to_file(self, path: StrPath) -> None:
        """Write the dictionary.

        Args:
            path: A name that ends in `.yaml` gets our own format, and any other gets Kaldi's.

        Example:
            >>> cdgraph.Lexicon([cdgraph.Entry("tea", ("T", "IY1"))]).to_file("tea.yaml")
            >>> cdgraph.Lexicon.from_file("tea.yaml").entries[0].phones
            ('T', 'IY1')
        """
        write_lexicon(self, path)


def read_lexicon(
    path: StrPath,
    *,
    format: str | None = None,
    encoding: str | None = None,
    faults: list[CdgraphError] | None = None,
    phones: Callable[[], Collection[str]] = tuple,
) -> Lexicon:
    """As `Lexicon.from_file`, with the `faults` and `phones` of `read_entries`."""
    return lexicon_of(read_entries(path, format, encoding, faults, phones))


def lexicon_of(table: EntryTable) -> Lexicon:
    return Lexicon(*(getattr(table, field.name) for field in dataclasses.fields(table)))
