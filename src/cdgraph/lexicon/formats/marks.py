"""Fields of a pronunciation that are not phones: syllable marks, lone stress and tone marks."""

import re
import sys
from collections.abc import Collection
from itertools import chain

from cdgraph.base.text import composed
from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.source import MAX_PHONES, Source, inventory
from cdgraph.lexicon.phones import STRESS_MARKS, TONE_MARK, PhoneSet

_DISAMBIGUATOR = re.compile(r"#\d+")
_LINKS = re.compile("[‿⁀‖↗↘↑↓ꜛꜜ]")
"""IPA's marks of liaison and intonation."""
_MODIFIER = re.compile("[ːˑʰʲʷˠˤ˞\u0300-\u036f]+")


def read_marks(entries: list[Entry], source: Source) -> list[Entry]:
    """Entries whose fields are all phones.

    Syllable marks become `Entry.syllables`. A lone stress mark joins the next phone, a lone tone
    mark the last vowel, and a lone length mark or diacritic the last phone. Marks of liaison and
    intonation are dropped, as are Kaldi's disambiguation symbols.
    """
    known = inventory(entries)
    reader = _MarkReader(known)
    special = {field for field in known if reader.is_special(field)}
    if not special:
        return entries
    slashed = {field for field in special if field.startswith("/") and field[1:]}
    read = []
    for entry in entries:
        if special.isdisjoint(entry.phones) or len(entry.phones) > 2 * MAX_PHONES:
            read.append(entry)
        elif not slashed.isdisjoint(entry.phones) and any(f.endswith("/") for f in entry.phones):
            problem = f"the pronunciation of {entry.word!r:.60} is between slashes"
            source.fault(
                problem, "Write all in one way, and name any other columns in a header.", entry.line
            )
        elif "<eps>" in entry.phones:
            problem = f"{entry.word!r:.60} has <eps> as a phone"
            source.fault(problem, "Give it a real phone, such as silence.", entry.line)
        else:
            read.append(reader.read(entry))
    return read


class _MarkReader:
    def __init__(self, known: Collection[str]) -> None:
        self.phone_set = PhoneSet.of(
            part for field in known for part in field.split(".") if part not in ('"', "%", "-")
        )
        self.is_spelling = self.phone_set.name == "letters"
        self.breaks = {".", "-"} if self.phone_set.name in ("arpabet", "ipa") else {"."}

    def is_special(self, field: str) -> bool:
        return (
            self._is_mark(field)
            or self._parts(field) != [field]
            or field.startswith(("/", "<eps>"))
            or bool(_DISAMBIGUATOR.fullmatch(field))
        )

    def read(self, entry: Entry) -> Entry:
        phones: list[str] = []
        starts, stress = set(), ""
        for field in chain.from_iterable(map(self._parts, entry.phones)):
            if phones and _DISAMBIGUATOR.fullmatch(field):
                continue
            if not self._is_mark(field) or (self.is_spelling and field in entry.word):
                phones.append(stress + field)
                stress = ""
            elif field in self.breaks:
                starts |= {0, len(phones)}
            elif field in STRESS_MARKS:
                stress = field
            elif phones and _MODIFIER.fullmatch(field):
                phones[-1] = composed(phones[-1] + field)
            elif phones and field != "|":
                phones[self._last_vowel(phones)] += field
        syllables = tuple(sorted(starts - {len(phones)}))
        return entry._replace(phones=tuple(map(sys.intern, phones)), syllables=syllables)

    def _is_mark(self, field: str) -> bool:
        if self.phone_set.name == "ipa" and (field == "|" or _MODIFIER.fullmatch(field)):
            return True
        return field in self.breaks or field in STRESS_MARKS or bool(TONE_MARK.fullmatch(field))

    def _parts(self, field: str) -> list[str]:
        """No phone holds white space of any kind, and outside spelling none holds a dot."""
        field = _LINKS.sub(" ", field)
        return (field if self.is_spelling else field.replace(".", " . ")).split()

    def _last_vowel(self, phones: list[str]) -> int:
        backwards = reversed(range(len(phones)))
        return next((i for i in backwards if self.phone_set.parse(phones[i]).is_vowel), -1)
