"""The tagged lexicon: for every phone of every entry, the values of some tags."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cdgraph.base.errors import CdgraphError, suggest
from cdgraph.fst.flat import Ints
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.lexicon.entries import OVERRIDABLE, TAGS
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.syllables import Flags, plain_phones, spell_runs, syllable_starts, vowel_flags

PLACES = ("inside", "begin", "end", "single")


@dataclass(frozen=True, eq=False)
class TaggedLexicon:
    """The phones of entry `e` are rows `offsets[e]:offsets[e + 1]` of each column.

    Two more rows follow those of the entries: `silence_row` and `edge_row`.
    """

    lexicon: Lexicon
    offsets: Ints
    columns: dict[str, Column]

    @property
    def silence_row(self) -> int:
        """Optional silence. It has a `phone` and a `symbol`, and no other tag."""
        return int(self.offsets[-1])

    @property
    def edge_row(self) -> int:
        """What lies beyond the ends of an utterance. It has no tags."""
        return self.silence_row + 1

    def rows_of(self, entry: int) -> range:
        return range(self.offsets[entry], self.offsets[entry + 1])

    def entry_of(self, row: int) -> int:
        return int(self.lexicon.entry_of(row))


def tag_lexicon(lexicon: Lexicon, tags: Iterable[str]) -> TaggedLexicon:
    """Work out these tags, and no others. Each must be in `TAGS` or `user_tags(lexicon)`."""
    tagger = _Tagger(lexicon)
    columns = {}
    for tag in dict.fromkeys(tags):
        is_users = tag not in TAGS or (tag in OVERRIDABLE and tag in user_tags(lexicon))
        column = tagger.user_tag(tag) if is_users else getattr(tagger, tag)()
        silence = lexicon.silence if tag in ("phone", "symbol") else None
        columns[tag] = _extended(column, [silence or ABSENT, ABSENT])
    return TaggedLexicon(lexicon, lexicon.offsets, columns)


def user_tags(lexicon: Lexicon) -> list[str]:
    """The names of the tags that the lexicon's file supplies."""
    return list(dict.fromkeys(name for entry in lexicon.entries for name, _ in entry.tags))


def _extended(column: Column, rows: Sequence[str]) -> Column:
    values = list(column.values)
    values += [value for value in dict.fromkeys(rows) if value not in values]
    codes = np.array([values.index(value) for value in rows], np.int32)
    return Column(np.concatenate((column.codes, codes), dtype=np.int32), values)


def _booleans(flags: Flags) -> Column:
    return Column(flags.astype(np.int32), ("false", "true"))


def _counts(from_zero: NDArray) -> Column:
    return Column(from_zero, [str(n + 1) for n in range(from_zero.max(initial=0) + 1)])


class _Tagger:
    """One method for each of `TAGS`, giving its column over the phones of all entries."""

    def __init__(self, lexicon: Lexicon) -> None:
        self.lexicon = lexicon
        self.lengths = np.diff(lexicon.offsets)
        self.parsed_phones = lexicon.parsed_phones

    def phone(self) -> Column:
        return plain_phones(self.lexicon)

    def symbol(self) -> Column:
        return self.lexicon.symbols

    def stress(self) -> Column:
        if self.lexicon.phone_set.stress != "marks":
            return self._by_symbol(parsed.stress for parsed in self.parsed_phones)
        # The mark may stand on the syllable's first consonant.
        codes, values = _extended(self.syllable_stress(), [ABSENT])
        return Column(np.where(vowel_flags(self.lexicon), codes[:-1], codes[-1]), values)

    def tone(self) -> Column:
        return self._by_symbol(parsed.tone for parsed in self.parsed_phones)

    def word(self) -> Column:
        """An entry that only spells a word in another way names that word among its tags."""
        entries = self.lexicon.entries
        return self._by_entry(
            str(dict(e.tags).get("word", e.word)) if e.tags else e.word for e in entries
        )

    def wb(self) -> Column:
        return _booleans(self.place().codes > 0)

    def place(self) -> Column:
        codes = np.zeros(self.lexicon.offsets[-1], np.int32)
        codes[self.lexicon.offsets[:-1]] += PLACES.index("begin")
        codes[self.lexicon.offsets[1:] - 1] += PLACES.index("end")  # both make "single"
        return Column(codes, PLACES)

    def from_start(self) -> Column:
        return _counts(self._rows() - np.repeat(self.lexicon.offsets[:-1], self.lengths))

    def from_end(self) -> Column:
        return _counts(np.repeat(self.lexicon.offsets[1:] - 1, self.lengths) - self._rows())

    def syllable(self) -> Column:
        firsts = np.flatnonzero(self._starts)
        ends = np.append(firsts, len(self._starts))[1:]
        return spell_runs(self.phone(), firsts, ends, "_").take(self._syllable_of)

    def sb(self) -> Column:
        return _booleans(self._starts | np.roll(self._starts, -1))

    def syllable_stress(self) -> Column:
        return self._spread("stress")

    def syllable_tone(self) -> Column:
        return self._spread("tone")

    def user_tag(self, name: str) -> Column:
        known = user_tags(self.lexicon)
        if name not in known:
            problem = f"the lexicon has no tag {name!r}"
            raise CdgraphError(problem, suggest(name, [*TAGS, *known]), self.lexicon.path)
        given = [dict(entry.tags).get(name, ABSENT) for entry in self.lexicon.entries]
        return Column.of(
            value
            for values, length in zip(given, self.lengths.tolist(), strict=True)
            for value in ([values] * length if isinstance(values, str) else values)
        )

    @cached_property
    def _starts(self) -> Flags:
        return syllable_starts(self.lexicon)

    @cached_property
    def _syllable_of(self) -> Ints:
        return np.cumsum(self._starts, dtype=np.int32) - 1

    def _rows(self) -> Ints:
        return np.arange(self.lexicon.offsets[-1], dtype=np.int32)

    def _by_symbol(self, values: Iterable[str]) -> Column:
        return Column.of(values).take(self.lexicon.symbols.codes)

    def _by_entry(self, values: Iterable[str]) -> Column:
        column = Column.of(values)
        return Column(np.repeat(column.codes, self.lengths), column.values)

    def _spread(self, name: str) -> Column:
        """Give every phone the strongest of its syllable's marks, from tags or phones."""
        if name in user_tags(self.lexicon):
            codes, marks = self.user_tag(name)
        else:
            codes, marks = self._by_symbol(getattr(parsed, name) for parsed in self.parsed_phones)
        values = sorted({ABSENT, *marks}, key=lambda mark: (mark == ABSENT, mark == "0", mark))
        ranks = np.array([values.index(mark) for mark in marks], np.int32)
        strongest = np.minimum.reduceat(ranks[codes], np.flatnonzero(self._starts))
        return Column(strongest[self._syllable_of], values)
