"""Dictionaries with a pronunciation on each line: Kaldi, CMUdict, Sphinx, MFA and HTK.

Every line is first read as a word and its fields. Later steps take out the fields that are not
phones. Each step looks at the inventory of fields first, so a plain file passes through quickly.
"""

import re
import sys
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

from cdgraph.base.errors import CdgraphError
from cdgraph.base.text import fields
from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.htk import OUTPUT, from_htk, looks_like_htk
from cdgraph.lexicon.formats.ipa import is_joined, part_phones
from cdgraph.lexicon.formats.numbers import count_numbers, take_numbers
from cdgraph.lexicon.formats.source import NUMBER, Source, inventory
from cdgraph.lexicon.phones import PhoneSet, is_noise

NUMBER_COLUMNS = {"lexicon": 0, "lexiconp": 1, "lexiconp_silprob": 4, "cmudict": 0, "sphinx": 0}
"""How many numbers follow the word. In other formats it may differ from line to line."""
LINE_FORMATS = (*NUMBER_COLUMNS, "mfa", "htk", "ipa")

_VARIANT = re.compile(r"(.+)\(\d+\)")
_COMMENT = re.compile(r";;.*|##.*")
_JULIUS_CATEGORY = re.compile(r"% ?[A-Z][\w-]+")
_MAYBE_COMMENT = re.compile(r"[#;%]|//")
_SPACED_WORD = re.compile(r"^([^ \t\n#;]+(?: +[^ \t\n]+)+) *\t(?=.*\S)", re.MULTILINE)
_LOOSE_NO_BREAK_SPACE = re.compile(r"(?<!\S)[\xa0\u200b]++|(?<![\xa0\u200b])[\xa0\u200b]++(?!\S)")
_MAX_TITLE_LINES = 5
_HEAD_LINES = 100


def read_lines(text: str, source: Source, format: str | None) -> list[Entry]:
    """The entries of a file in one of `LINE_FORMATS`. With None, each convention is recognised."""
    if "\xa0" in text or "\u200b" in text:
        text = _LOOSE_NO_BREAK_SPACE.sub(" ", text)
    lines = source.lines(text)
    entries = _split(lines)
    if "\t" in text:
        _check_columns(lines, source)
        _join_spaced_words(entries, lines, source)
    del lines
    if "\xa0" in text:
        entries = _split_no_break_spaces(entries)
    if format in (None, "cmudict", "sphinx", "htk", "mfa", "ipa"):
        entries = _without_comments(entries, source)
    known = inventory(entries)
    phone_set = _phone_set(entries, known)
    is_cmu = format in ("cmudict", "sphinx") or (format is None and phone_set.name == "arpabet")
    if is_cmu and any(field.startswith("#") for field in known):
        entries = [_without_remark(entry) for entry in entries]
    if format in (None, "cmudict", "sphinx") and ")" in text:
        entries = [_without_variant_number(entry) for entry in entries]
    if format == "ipa" or (format is None and is_joined(entries)):
        return part_phones(entries, source)
    if format == "htk" or (format is None and looks_like_htk(entries, known)):
        entries = from_htk(entries, source)
    if format in NUMBER_COLUMNS:
        return take_numbers(entries, [NUMBER_COLUMNS[format]] * len(entries), source)
    if any(NUMBER.match(field) for field in known):
        as_mfa = format is not None or "lexiconp_silprob" not in Path(source.path).name
        return take_numbers(entries, count_numbers(entries, phone_set), source, as_mfa=as_mfa)
    return entries


def _split(lines: Sequence[str]) -> list[Entry]:
    new, intern, rest = tuple.__new__, sys.intern, Entry("", ())[2:-1]  # quicker than Entry(...)
    return [
        new(Entry, (row[0], tuple(map(intern, row[1:])), *rest, number))
        for number, row in enumerate(map(fields, lines), 1)
        if row
    ]


def _phone_set(entries: Sequence[Entry], known: set[str]) -> PhoneSet:
    """A first guess, from the fields that are no numbers, outputs or remarks."""
    if any(field.startswith("#") for field in known):
        known = inventory(map(_without_remark, entries))
    return PhoneSet.of(f for f in known if not NUMBER.match(f) and not OUTPUT.fullmatch(f))


def _check_columns(lines: Sequence[str], source: Source) -> None:
    """In a sheet of words and pronunciations, a third column or a blank word would be misread."""
    head = [line.rstrip().split("\t") for line in lines[:_HEAD_LINES] if line.strip()]
    is_wide = [row[2:] and " " in row[1].strip() and not NUMBER.match(row[1]) for row in head]
    if 2 * sum(map(bool, is_wide)) > len(head):
        remedy = "Name the columns in a header, such as `word`, `pronunciation` and `pos`."
        raise CdgraphError("a column follows the pronunciations", remedy, source.path, 1)
    if 2 * sum(bool(row[0] and row[1:]) for row in head) > len(head):
        for number, line in enumerate(lines, 1):
            if line.startswith("\t") and line.strip() and "\t" not in line.strip():
                source.fault("the row has no word", "Repeat the word on each of its rows.", number)


def _join_spaced_words(entries: list[Entry], lines: Sequence[str], source: Source) -> None:
    """In `new york<TAB>n u j o r k`, "york" is no phone, since it never comes after a tab."""
    matches = (_SPACED_WORD.match(line) for line in lines if line.strip(" \t"))
    spaced = {index: match for index, match in enumerate(matches) if match}
    if not spaced:
        return
    phones = {field for line in lines for field in fields(line.partition("\t")[2])}
    phones |= inventory(entry for index, entry in enumerate(entries) if index not in spaced)
    for index, match in spaced.items():
        entry, more = entries[index], fields(match[1])[1:]
        if not (NUMBER.fullmatch(more[0]) or more[0][0] == "[" or phones.issuperset(more)):
            entry = entry._replace(word=match[1], phones=entry.phones[len(more) :])
            entries[index] = source.one_word(entry)


def _split_no_break_spaces(entries: list[Entry]) -> list[Entry]:
    """A word may hold a no-break space, but not if a phone or the line's end comes next."""
    known = inventory(entries)

    def split(entry: Entry) -> Entry:
        word, *rest = entry.word.split("\xa0")
        if not rest or (entry.phones and rest[0] not in known):
            word, rest = entry.word, []
        return entry._replace(word=word, phones=tuple(" ".join([*rest, *entry.phones]).split()))

    return [split(entry) for entry in entries]


def _without_comments(entries: list[Entry], source: Source) -> list[Entry]:
    """Drop comments and a title. `#one w V n` is neither, since its fields look like phones."""
    marked = {i for i, entry in enumerate(entries) if entry.word[0] in "#;%/"}
    suspects = {i for i in marked if _MAYBE_COMMENT.match(entries[i].word)}
    titles = list(takewhile(lambda i: i in suspects or _has_prose(entries[i]), range(len(entries))))
    if len(set(titles) - suspects) <= _MAX_TITLE_LINES and len(titles) < len(entries):
        suspects.update(titles)
    if not suspects:
        return entries
    known = inventory(entry for index, entry in enumerate(entries) if index not in suspects)
    is_wordy = sum(map(_is_prose, known)) > len(known) / 10  # units are words or syllables
    dropped = set()
    for index in sorted(suspects):
        entry = entries[index]
        strangers = [f for f in entry.phones if f not in known and not NUMBER.fullmatch(f)]
        is_strange = 2 * len(strangers) >= len(entry.phones)
        if _JULIUS_CATEGORY.fullmatch(" ".join([entry.word, *entry.phones])) and is_strange:
            is_comment = True
            source.note("starts a category of Julius, which is passed over", entry)
        elif _COMMENT.fullmatch(entry.word):
            is_comment = entry.word.startswith(";;;") or is_strange
        elif entry.word in ("#", ";", "%", "//"):
            is_comment = is_strange and (not entry.phones or any(map(_is_prose, strangers)))
        else:
            is_comment = is_strange and not is_wordy and _has_prose(entry)
            if is_comment:
                source.note("starts a line that is read as a title or a comment", entry)
        if is_comment:
            dropped.add(index)
    return [entry for index, entry in enumerate(entries) if index not in dropped]


def _has_prose(entry: Entry) -> bool:
    fields = [field for field in entry.phones if field.casefold() != entry.word.casefold()]
    return entry.word[0] not in "<[!+" and any(map(_is_prose, fields))


def _is_prose(field: str) -> bool:
    return bool(re.fullmatch(r"\W?[A-Za-z][a-z]{3,}\W?|[A-Z]{5,}", field)) and not is_noise(field)


def _without_remark(entry: Entry) -> Entry:
    """CMUdict's `# place, dutch`."""
    phones = tuple(takewhile(lambda field: field[0] != "#", entry.phones))
    return entry if len(phones) == len(entry.phones) else entry._replace(phones=phones)


def _without_variant_number(entry: Entry) -> Entry:
    match = entry.word.endswith(")") and _VARIANT.fullmatch(entry.word)
    return entry._replace(word=match[1]) if match else entry
