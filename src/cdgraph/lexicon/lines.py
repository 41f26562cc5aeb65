"""Dictionaries with a pronunciation on each line: Kaldi, CMUdict, Sphinx, MFA and HTK.

Every line is first read as a word and its fields. Later steps take out the fields that are not
phones. Each step looks at the inventory of fields first, so a plain file passes through quickly.
"""

import re
import sys
from collections.abc import Iterable, Sequence
from itertools import chain, takewhile

from cdgraph.base.text import fields
from cdgraph.lexicon.lexicon import Entry
from cdgraph.lexicon.phones import PhoneSet, is_noise
from cdgraph.lexicon.source import NUMBER, NUMBERS, Source

NUMBER_COLUMNS = {"lexicon": 0, "lexiconp": 1, "lexiconp_silprob": 4, "cmudict": 0, "sphinx": 0}
"""How many numbers follow the word. In other formats it may differ from line to line."""
LINE_FORMATS = (*NUMBER_COLUMNS, "mfa", "htk")

_VARIANT = re.compile(r"(.+)\(\d+\)")
_OUTPUT = re.compile(r"\[(.*)\]")
_COMMENT = re.compile(r";;.*|##.*")
_MAYBE_COMMENT = re.compile(r"[#;%]|//")
_SPACED_WORD = re.compile(r"^([^ \t\n#;]+(?: +[^ \t\n]+)+) *\t(?=.*\S)", re.MULTILINE)
_LOOSE_NO_BREAK_SPACE = re.compile(r"(?<!\S)[\xa0\u200b]++|(?<![\xa0\u200b])[\xa0\u200b]++(?!\S)")
_MAX_TITLE_LINES = 5


def read_lines(text: str, source: Source, format: str | None) -> list[Entry]:
    """The entries of a file in one of `LINE_FORMATS`. With None, each convention is recognised."""
    if "\xa0" in text or "\u200b" in text:
        text = _LOOSE_NO_BREAK_SPACE.sub(" ", text)
    lines = source.lines(text)
    entries = _split(lines)
    if "\t" in text:
        _join_spaced_words(entries, lines, source)
    del lines
    if "\xa0" in text:
        entries = _split_no_break_spaces(entries)
    if format in (None, "cmudict", "sphinx", "htk", "mfa"):
        entries = _without_comments(entries, source)
    known = _inventory(entries)
    phone_set = _phone_set(entries, known)
    is_cmu = format in ("cmudict", "sphinx") or (format is None and phone_set.name == "arpabet")
    if is_cmu and any(field.startswith("#") for field in known):
        entries = [_without_remark(entry) for entry in entries]
    if format in (None, "cmudict", "sphinx") and ")" in text:
        entries = [_without_variant_number(entry) for entry in entries]
    if format == "htk" or (format is None and _looks_like_htk(entries, known)):
        entries = _from_htk(entries, source)
    if format in NUMBER_COLUMNS:
        counts = [NUMBER_COLUMNS[format]] * len(entries)
    elif any(NUMBER.match(field) for field in known):
        counts = _count_numbers(entries, phone_set)
    else:
        return entries
    taken = (_take_numbers(*pair, source) for pair in zip(entries, counts, strict=True))
    return [entry for entry in taken if entry]


def _split(lines: Sequence[str]) -> list[Entry]:
    new, intern, rest = tuple.__new__, sys.intern, Entry("", ())[2:-1]  # quicker than Entry(...)
    return [
        new(Entry, (row[0], tuple(map(intern, row[1:])), *rest, number))
        for number, row in enumerate(map(fields, lines), 1)
        if row
    ]


def _inventory(entries: Iterable[Entry]) -> set[str]:
    return set(chain.from_iterable([entry.phones for entry in entries]))


def _phone_set(entries: Sequence[Entry], known: set[str]) -> PhoneSet:
    """A first guess, from the fields that are no numbers, outputs or remarks."""
    if any(field.startswith("#") for field in known):
        known = _inventory(map(_without_remark, entries))
    return PhoneSet.of(f for f in known if not NUMBER.match(f) and not _OUTPUT.fullmatch(f))


def _join_spaced_words(entries: list[Entry], lines: Sequence[str], source: Source) -> None:
    """In `new york<TAB>n u j o r k`, "york" is no phone, since it never comes after a tab."""
    matches = (_SPACED_WORD.match(line) for line in lines if line.strip(" \t"))
    spaced = {index: match for index, match in enumerate(matches) if match}
    if not spaced:
        return
    phones = {field for line in lines for field in fields(line.partition("\t")[2])}
    phones |= _inventory(entry for index, entry in enumerate(entries) if index not in spaced)
    for index, match in spaced.items():
        entry, more = entries[index], fields(match[1])[1:]
        if not (NUMBER.fullmatch(more[0]) or more[0][0] == "[" or phones.issuperset(more)):
            entry = entry._replace(word=match[1], phones=entry.phones[len(more) :])
            entries[index] = source.one_word(entry)


def _split_no_break_spaces(entries: list[Entry]) -> list[Entry]:
    """A word may hold a no-break space, but not if a phone or the line's end comes next."""
    known = _inventory(entries)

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
    known = _inventory(entry for index, entry in enumerate(entries) if index not in suspects)
    is_wordy = sum(map(_is_prose, known)) > len(known) / 10  # units are words or syllables
    dropped = set()
    for index in sorted(suspects):
        entry = entries[index]
        strangers = [f for f in entry.phones if f not in known and not NUMBER.fullmatch(f)]
        is_strange = 2 * len(strangers) >= len(entry.phones)
        if _COMMENT.fullmatch(entry.word):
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


def _looks_like_htk(entries: Sequence[Entry], known: set[str]) -> bool:
    outputs = set(filter(_OUTPUT.fullmatch, known))
    if outputs and any(entry.phones[0] in outputs for entry in entries if entry.phones[1:]):
        return True
    return "sp" in known and _ends_in_pauses(entries)


def _ends_in_pauses(entries: Sequence[Entry]) -> bool:
    return 3 * sum(entry.phones[1:][-1:] == ("sp",) for entry in entries) >= len(entries)


def _from_htk(entries: Sequence[Entry], source: Source) -> list[Entry]:
    """Take out `[output]`, quotes, and the `sp` that is HTK's way to write optional silence."""
    has_pauses = _ends_in_pauses(entries)
    read = []
    for entry in entries:
        phones, output = entry.phones, None
        if phones and (match := _OUTPUT.fullmatch(phones[0])) and (phones[1:] or not match[1]):
            phones, output = phones[1:], _unquote(match[1])
        is_spoken = any(not is_noise(phone) and not NUMBER.fullmatch(phone) for phone in phones)
        if has_pauses and is_spoken and phones[-1] in ("sp", "sil"):
            phones = phones[:-1]
            source.note("ends in sp or sil, which is left to optional silence", entry)
        word = _unquote(entry.word)
        entry = entry._replace(word=word, phones=phones, output=None if output == word else output)
        read.append(source.one_word(entry))
    return read


def _unquote(text: str) -> str:
    """HTK's quotes and backslashes, with octal escapes for the bytes of other scripts."""
    if len(text) > 2 and text[0] == text[-1] == '"':
        text = text[1:-1]
    if "\\" not in text:
        return text
    data = re.sub(
        rb"\\([0-3][0-7]{2})|\\(.)", lambda m: m[2] or bytes([int(m[1], 8)]), text.encode()
    )
    try:
        return data.decode()
    except UnicodeDecodeError:
        return text


def _count_numbers(entries: Sequence[Entry], phone_set: PhoneSet) -> list[int]:
    """How many fields after each word are numbers.

    Outside ARPAbet and IPA a lone digit may be a phone. It is then a probability only if every
    line starts with a number, or if it is 0 or 1, other lines have fractions, and it is nowhere
    found among phones.
    """
    known = _inventory(entries)
    numbers = set(filter(NUMBER.fullmatch, known))
    runs = [len(list(takewhile(numbers.__contains__, entry.phones))) for entry in entries]
    firsts = {entry.phones[0] for entry, run in zip(entries, runs, strict=True) if run}
    has_fractions = any(len(first) > 1 for first in firsts)
    digits = {number for number in numbers if len(number) == 1}
    if phone_set.name in ("arpabet", "ipa"):
        digits = set()
    among_phones = {f for entry, run in zip(entries, runs, strict=True) for f in entry.phones[run:]}
    is_column = all(runs) and (
        has_fractions or (firsts <= {"0", "1"} and all(entry.phones[1:] for entry in entries))
    )
    is_mixed = has_fractions and phone_set.name != "xsampa"
    whole = {"0", "1"} if is_column else {"0", "1"} - among_phones if is_mixed else set()
    has_silence_columns = min(runs, default=0) >= len(NUMBERS)
    garbled = {f for f in known - numbers if re.match(r"[-+]?\d*[.,]\d|[-+]?(?i:nan|inf)$", f)}
    garbled = garbled - {f for e in entries for f in e.phones[1:]} if has_fractions else set()

    def count(phones: tuple[str, ...], run: int) -> int:
        if not run or (phones[0] in digits and phones[0] not in whole):
            return int(bool(phones) and phones[0] in garbled)
        longest, least = run, len(NUMBERS) if has_silence_columns else 1
        while run > least and phones[run - 1] in digits:
            run -= 1
        return len(NUMBERS) if 1 < run < len(NUMBERS) <= longest else run

    return [count(entry.phones, run) for entry, run in zip(entries, runs, strict=True)]


def _take_numbers(entry: Entry, count: int, source: Source) -> Entry | None:
    if not count:
        return entry
    if count not in (1, len(NUMBERS)):
        remedy = "Give a probability alone, or with Kaldi's three silence columns."
        source.fault(f"{count} numbers follow {entry.word!r:.60}", remedy, entry.line)
        return None
    numbers = dict(zip(NUMBERS, entry.phones[:count], strict=False))
    return source.with_numbers(entry._replace(phones=entry.phones[count:]), numbers)
