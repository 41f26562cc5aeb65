"""Pronunciations that are written without spaces, as in Wiktionary: `/ˈdɔɡ/, /ˈdɑɡ/`."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence

from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.source import MAX_PHONES, Source
from cdgraph.lexicon.phones import PhoneSet

_IPA = PhoneSet("ipa")
_TIES = "\u0361\u035c"
_STRESS = {"ˈ": "1", "'": "1", "ˌ": "2"}
_DIACRITICS = "\u0300-\u035b\u035d-\u0360\u0362-\u036f\u1ab0-\u1aff\u1dc0-\u1dff"
_MODIFIERS = "ʰ-ʸʼˀːˑ˞ˠ-ˤⁿᵊᶣᵝ:"
_BASE = rf"[^\W\d_ˈˌ⁰¹²³⁴-⁹{_MODIFIERS}][{_DIACRITICS}{_MODIFIERS}]*"
_PART = re.compile(
    rf"(?P<phone>[{_MODIFIERS}]?{_BASE}(?:[{_TIES}]{_BASE})*)|(?P<tone>[˥-˩]+ˀ?|[⁰¹²³⁴-⁹]+)"
    r"|(?P<stress>[ˈˌ'])|(?P<gap>[.\s-])|[‿⁀|‖↗↘↑↓ꜛꜜ⁻\u200d]|(?P<other>.)"
)
_XSAMPA_PHONE = re.compile(r'["%.]|[^\s_][\\`]*(?:_.|[:~=\\`])*')
_IPA_ONLY = re.compile(f"[\u0250-\u02ff{_TIES}æðθŋœø]")
_ENCLOSED = re.compile(r"/([^/]+)/|\[([^][]+)\]")
_ALL_ENCLOSED = re.compile(rf"(?:(?:{_ENCLOSED.pattern})[ ,;~]*)+")
_OPTIONAL = re.compile(r"\(([^()]*)\)")
_MOST_OPTIONAL = 3
_SAMPLE = 2000


def is_joined(entries: Sequence[Entry]) -> bool:
    """Whether most pronunciations are between slashes, or are IPA with no space between phones."""
    texts = [" ".join(entry.phones) for entry in entries[:: 1 + len(entries) // _SAMPLE]]
    has_ipa = bool(_IPA_ONLY.search("".join(texts)))
    enclosed = (text for text in texts if _ALL_ENCLOSED.fullmatch(text))
    if 2 * sum(has_ipa or text[0] == "/" for text in enclosed) > len(texts):
        return True
    spaced = sum(" " in text.replace(", ", "") for text in texts)
    return has_ipa and 4 * spaced < len(texts) and _has_long_fields(texts)


def part_phones(entries: Sequence[Entry], source: Source) -> list[Entry]:
    """An entry for each variant, in the model's phones or, failing those, by IPA's rules.

    Stress becomes the tag `stress`, and stays on a vowel that the model has with it.
    """
    pairs = [(entry, text) for entry in entries for text in _variants(" ".join(entry.phones))]
    texts = [text for _, text in pairs]
    if 2 * sum(" " in text for text in texts) > len(texts) and not _has_long_fields(texts):
        return [entry._replace(phones=tuple(text.split())) for entry, text in pairs]
    units = {_untied(unit): unit for unit in sorted(source.model_phones(), reverse=True)}
    has_stress = any(mark in text for text in texts for mark in _STRESS)
    parted = []
    for entry, text in pairs:
        stranger = next((part[0] for part in _PART.finditer(text) if part["other"]), None)
        if stranger or len(text) > 4 * MAX_PHONES:
            fault = f"has {stranger!r}, which is not IPA" if stranger else "is too long"
            problem = f"the pronunciation of {entry.word!r:.60} {fault}"
            source.fault(problem, "Correct it, or part the phones by spaces.", entry.line)
        else:
            parted.append(_parted(entry, text, units, has_stress))
    return parted


def xsampa_phones(text: str) -> list[str]:
    return text.split() if " " in text.strip() else _XSAMPA_PHONE.findall(text)


def _variants(text: str) -> list[str]:
    """`/a/, /b/` and `a, b` are two pronunciations, and so is `a(b)`. There is at least one."""
    matches = _ENCLOSED.findall(text) if _ALL_ENCLOSED.fullmatch(text) else []
    variants: list[str] = []
    for variant in [a or b for a, b in matches] or re.split(r" ?[,;~] ?", text):
        fixed_and_optional = _OPTIONAL.split(variant.strip(), _MOST_OPTIONAL)
        choices = [(part, "") if i % 2 else (part,) for i, part in enumerate(fixed_and_optional)]
        variants += filter(None, map("".join, itertools.product(*choices)))
    return variants or [""]


def _has_long_fields(texts: Sequence[str]) -> bool:
    fields = [field[:100] for text in texts[:_SAMPLE] for field in text.split()]
    return 2 * sum(len(_phones_and_marks(field)[0]) > 2 for field in fields) > len(fields)


def _phones_and_marks(text: str) -> tuple[list[str], dict[int, str]]:
    """The phones, and by the index of the phone after it, each stress mark or `.` for a break."""
    phones: list[str] = []
    marks: dict[int, str] = {}
    for part in _PART.finditer(text):
        ends_diphthong = "\u032f" in part[0] and len(phones) not in marks
        if part["phone"] and ends_diphthong and phones and _is_vowel(phones[-1]):
            phones[-1] += part[0]
        elif part["phone"]:
            phones.append(part[0])
        elif part["tone"] and phones:
            backwards = reversed(range(len(phones)))
            phones[next((i for i in backwards if _is_vowel(phones[i])), -1)] += part[0]
        elif part["stress"]:
            marks[len(phones)] = part[0]
        elif part["gap"]:
            marks.setdefault(len(phones), ".")
    return phones, marks


def _parted(entry: Entry, text: str, units: dict[str, str], has_stress: bool) -> Entry:
    by_rule, marks = _phones_and_marks(text)
    phones, stresses, starts = list[str](), list[str](), []
    for first, last in itertools.pairwise(sorted({0, *marks, len(by_rule)})):
        starts.append(len(phones))
        mark = marks.get(first, ".")
        for phone in _in_units(by_rule[first:last], units):
            stress = ""
            if _is_vowel(phone):
                phone, stress = units.get(mark + _untied(phone), phone), _STRESS.get(mark, "0")
                mark = "."
            phones.append(phone)
            stresses.append(stress)
    tags = (*entry.tags, ("stress", tuple(stresses))) if has_stress else entry.tags
    syllables = tuple(starts) if "." in text else ()
    return entry._replace(phones=tuple(phones), syllables=syllables, tags=tags)


def _in_units(phones: list[str], units: dict[str, str]) -> Iterator[str]:
    """Join phones that are one unit, such as a and ɪ, and part those that are two, such as t͡s."""
    at = 0
    while at < len(phones) and units:
        runs = (("".join(phones[at : at + n]), n) for n in (3, 2, 1) if at + n <= len(phones))
        text, count = next((run for run in runs if _is_unit(run[0], units)), (phones[at], 1))
        halves = [half for half in re.findall(_BASE, text) if _is_unit(half, units)]
        is_two = not _is_unit(text, units) and _untied("".join(halves)) == _untied(text)
        yield from (units.get(_untied(part), part) for part in (halves if is_two else [text]))
        at += count
    yield from phones[at:]


def _is_unit(text: str, units: dict[str, str]) -> bool:
    return _untied(text) in units or f"ˈ{_untied(text)}" in units


def _untied(text: str) -> str:
    """What two spellings of one phone have in common."""
    bare = re.sub(f"[{_TIES}\u032f]", "", unicodedata.normalize("NFD", text))
    return bare.replace("g", "ɡ").replace(":", "ː")


@functools.lru_cache(4096)
def _is_vowel(phone: str) -> bool:
    return _IPA.parse(phone).is_vowel
