"""The numbers between a word and its phones, in a file that does not say how many there are."""

import re
from collections.abc import Sequence
from itertools import takewhile

from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.source import NUMBER, NUMBERS, Source, inventory, parse_number
from cdgraph.lexicon.phones import PhoneSet

_GARBLED = re.compile(r"[-+]?\d*[.,]\d|[-+]?(?i:nan|inf)$|#[A-Z/0]+[!?]$")
_WHOLE_PROBABILITIES = frozenset("01")


def count_numbers(entries: Sequence[Entry], phone_set: PhoneSet) -> list[int]:
    """How many fields after each word are numbers.

    Outside ARPAbet and IPA a lone digit is a phone, except for a 0 or 1 that comes first where
    every line starts with a number, or where other lines have fractions and it is no phone.
    """
    numbers = set(filter(NUMBER.fullmatch, inventory(entries)))
    runs = [len(list(takewhile(numbers.__contains__, entry.phones))) for entry in entries]
    firsts = {entry.phones[0] for entry, run in zip(entries, runs, strict=True) if run}
    has_fractions = any(len(first) > 1 for first in firsts)
    later = {field for entry in entries for field in entry.phones[1:]}
    digits = set() if phone_set.name in ("arpabet", "ipa") else {n for n in numbers if not n[1:]}
    is_whole = firsts <= _WHOLE_PROBABILITIES and all(entry.phones[1:] for entry in entries)
    if all(runs) and (has_fractions or is_whole):
        first_phones = digits - _WHOLE_PROBABILITIES
    elif has_fractions and phone_set.name != "xsampa":
        phones = {f for entry, run in zip(entries, runs, strict=True) for f in entry.phones[run:]}
        first_phones = digits - (_WHOLE_PROBABILITIES - phones)
    else:
        first_phones = digits
    least = len(NUMBERS) if min(runs, default=0) >= len(NUMBERS) else 1

    def count(fields: tuple[str, ...], run: int) -> int:
        if not run:  # a number that was garbled counts, so that it is refused
            return sum(
                has_fractions and f not in later and bool(_GARBLED.match(f)) for f in fields[:1]
            )
        if fields[0] in first_phones:
            return 0
        sure = run
        while sure > least and fields[sure - 1] in digits:
            sure -= 1
        return len(NUMBERS) if 1 < sure < len(NUMBERS) <= run else sure

    return [count(entry.phones, run) for entry, run in zip(entries, runs, strict=True)]


def take_numbers(
    entries: Sequence[Entry], counts: Sequence[int], source: Source, *, as_mfa: bool = False
) -> list[Entry]:
    """The entries, with so many of their fields read as numbers.

    To the Montreal Forced Aligner, a 0 in a silence column stands for the default.
    """
    kept = []
    for entry, count in zip(entries, counts, strict=True):
        if count not in (0, 1, len(NUMBERS)):
            remedy = "Give a probability alone, or with Kaldi's three silence columns."
            source.fault(f"{count} numbers follow {entry.word!r:.60}", remedy, entry.line)
            continue
        numbers = dict(zip(NUMBERS, entry.phones[:count], strict=False))
        for name in NUMBERS[1:count] if as_mfa else ():
            if name in numbers and parse_number(numbers[name]) == 0:
                del numbers[name]
        if numbered := source.with_numbers(entry._replace(phones=entry.phones[count:]), numbers):
            kept.append(numbered)
    return kept
