"""What can be read off a phone's spelling: its stress, its tone, and whether it is a vowel."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from cdgraph.lexicon.column import ABSENT


def _set(names: str) -> frozenset[str]:
    return frozenset(names.split())


_ARPABET_VOWELS = _set("AA AE AH AO AW AX AXR AY EH EL EM EN ER EY IH IX IY OW OY UH UW UX")
_ARPABET = _ARPABET_VOWELS | _set(
    "B CH D DH DX F G HH HV JH K L M N NG NX P Q R S SH T TH V W WH Y Z ZH"
)
_NOISE = re.compile(r"(?i:sil|sp|spn|nsn|lau|pau|brh|noise|unk|oov|gbg)|[<\[+].+[>\]+]")

_LETTER_VOWELS = frozenset("aeiouæøœıаеиоуыэюяієαεηιουω")
_IPA_VOWELS = frozenset("aeiouyæøœɐɑɒɔəɘɚɛɜɝɞɤɨɪɯɵɶʉʊʌʏᵻᵿɿʅ\u0329\u030d")  # and "syllabic"
_XSAMPA_VOWELS = frozenset("aeiouyAEIOUYVQM@{}&1236789=")
_SCRIPT_VOWEL = re.compile("VOWEL|JUNGSEONG|SYLLABLE|HIRAGANA|KATAKANA")

STRESS_MARKS = {"ˈ": "1", "ˌ": "2", '"': "1", "%": "2"}
TONE_MARK = re.compile(r"[˥-˩][˥-˩ˀ]*|[⁰¹²³⁴-⁹]+|_\d+$")
_XSAMPA_TONE = re.compile(r"(?:_[THMLBRF]){1,5}$")
_ACCENT_TONES = {"\u0304": "1", "\u0301": "2", "\u030c": "3", "\u0300": "4"}  # as in pinyin
_NUMBERED = re.compile(r"(.*[^\d_])(\d{1,3})")


class ParsedPhone(NamedTuple):
    """A written phone, taken apart."""

    phone: str
    stress: str
    tone: str
    is_vowel: bool
    """Whether it is the nucleus of a syllable, as a syllabic consonant is too."""


@dataclass(frozen=True)
class PhoneSet:
    """The conventions by which some phones are written."""

    name: Literal["arpabet", "ipa", "xsampa", "letters"]
    stress: Literal["digits", "marks", "none"] = "none"
    """Whether stress is written as in `AH1`, as in `ˈa` and `"a`, or not at all."""
    tone: Literal["digits", "accents", "marks"] = "marks"
    """Whether `a3` or `ǎ` has a tone. Marks (`a˥˩`, `a⁵¹`, `a_3`) always count."""
    vowels: tuple[str, ...] = ()
    """The phones that are nuclei, if their spelling is not to be trusted."""

    @classmethod
    def of(cls, symbols: Iterable[str]) -> "PhoneSet":
        """Recognise the conventions from an inventory of written phones."""
        symbols = {symbol for symbol in symbols if symbol and not is_noise(symbol)}
        numbered = [(m[1], m[2]) for m in map(_NUMBERED.fullmatch, symbols) if m]
        name = _name(symbols, numbered)
        if name == "arpabet":
            return cls(name, "digits")
        digits = {digit for _, digit in numbered}
        if name == "xsampa" and not _digits_are_marks(symbols, numbered):
            digits = set()
        is_stress = "0" in digits and digits <= set("012")
        has_marks = any(symbol[0] in STRESS_MARKS and symbol[1:] for symbol in symbols)
        found = cls(
            name,
            "digits" if is_stress else "marks" if has_marks else "none",
            "digits" if digits and not is_stress else "accents" if _accented(symbols) else "marks",
        )
        parsed_phones = [found.parse(symbol) for symbol in symbols]
        if not any(
            parsed.tone and parsed.phone in ("p", "t", "k", "b", "d") for parsed in parsed_phones
        ):
            return found
        # The tone is spread over the whole syllable, so it does not point to the nucleus.
        vowels = sorted(
            {parsed.phone for parsed in parsed_phones if found._spells_vowel(parsed.phone)}
        )
        return cls(name, found.stress, found.tone, tuple(vowels))

    def parse(self, symbol: str) -> ParsedPhone:
        if not symbol or is_noise(symbol):
            return ParsedPhone(symbol, ABSENT, ABSENT, False)
        phone, stress = symbol, ABSENT
        if phone[1:] and phone[0] in (STRESS_MARKS if self.stress == "marks" else "ˈˌ"):
            phone, stress = phone[1:], STRESS_MARKS[phone[0]]
        elif self.stress == "digits" and (match := _NUMBERED.fullmatch(phone)):
            phone, stress = match[1], match[2]
        phone, tone = self._part_tone(phone)
        if self.vowels:
            is_vowel = phone in self.vowels
        else:
            is_marked = bool(tone or (stress and self.stress == "digits"))
            is_vowel = is_marked or self._spells_vowel(phone)
        if is_vowel and self.stress == "marks":
            stress = stress or "0"
        return ParsedPhone(phone, stress, tone, is_vowel)

    def _part_tone(self, phone: str) -> tuple[str, str]:
        mark = TONE_MARK.search(phone) or (self.name == "xsampa" and _XSAMPA_TONE.search(phone))
        if mark and mark.start():
            return phone[: mark.start()] + phone[mark.end() :], mark[0].replace("_", "")
        if self.tone == "digits" and (match := _NUMBERED.fullmatch(phone)):
            return match[1], match[2]
        if self.tone == "accents":
            letters = unicodedata.normalize("NFD", phone)
            for accent, tone in _ACCENT_TONES.items():
                if accent in letters[1:] and self._spells_vowel(phone):
                    return unicodedata.normalize("NFC", letters.replace(accent, "")), tone
        return phone, ABSENT

    def _spells_vowel(self, phone: str) -> bool:
        if self.name == "arpabet":
            return phone.upper() in _ARPABET_VOWELS
        if self.name == "xsampa":
            bare = re.sub(r"_[^=]|[M3]\\", "", phone)  # diacritics, and M\ which is a consonant
            is_glide = phone.endswith("_^") and len(bare) == 1
            return phone.startswith("3") or not (is_glide or _XSAMPA_VOWELS.isdisjoint(bare))
        letters = unicodedata.normalize("NFD", phone.lower().replace("й", "j"))
        if self.name == "ipa":
            return not _IPA_VOWELS.isdisjoint(re.sub(".\u032f", "", letters))  # "not syllabic"
        return any(
            letter in _LETTER_VOWELS or _SCRIPT_VOWEL.search(unicodedata.name(letter, ""))
            for letter in letters
        )


def is_noise(symbol: str) -> bool:
    """Whether the phone is named like silence or noise: `SIL`, `spn`, `+BREATH+`, `<unk>`."""
    return bool(_NOISE.fullmatch(symbol))


def usual_silence(symbols: Collection[str]) -> str:
    """`SIL` or `sil`: the one that is among the phones, or else the one in their letter case."""
    for name in ("SIL", "sil"):
        if name in symbols:
            return name
    speech = [symbol for symbol in symbols if not is_noise(symbol)]
    return "sil" if any(symbol.islower() for symbol in speech) else "SIL"


def _name(
    symbols: Collection[str], numbered: Collection[tuple[str, str]]
) -> Literal["arpabet", "ipa", "xsampa", "letters"]:
    """ARPAbet may have a few strangers among its phones; the others show by their characters."""
    bare = {symbol.rstrip("012") for symbol in symbols}
    known = {phone for phone in bare if phone.upper() in _ARPABET}
    vowels = {phone for phone in known if phone.upper() in _ARPABET_VOWELS}
    other_vowels = {phone for phone in bare - known if phone[:1] in tuple("aeiouAEIOU@{")}
    has_tones = any(digit not in ("0", "1", "2") for _, digit in numbered)
    if len(vowels) > 3 * len(other_vowels) and len(known) >= 0.6 * len(bare) and not has_tones:
        return "arpabet"
    spelling = " ".join(symbols)
    if re.search("[\u0250-\u02ff\u0329ðθŋ]", spelling) and not re.search("[α-ηι-ρ]", spelling):
        return "ipa"
    is_mixed_case = spelling not in (spelling.lower(), spelling.upper())
    if spelling.isascii() and (is_mixed_case or re.search(r'[@{}\\:`"&]|(^| )\d', spelling)):
        return "xsampa"
    return "letters"


def _digits_are_marks(symbols: Collection[str], numbered: Collection[tuple[str, str]]) -> bool:
    """In X-SAMPA digits are phones, unless none stands first and they vary on one vowel."""
    varies = len(numbered) > len({phone for phone, _ in numbered})
    return varies and not any(symbol[0].isdigit() for symbol in symbols)


def _accented(symbols: Collection[str]) -> bool:
    """Whether accents are tones: no alphabet has carons on vowels, or macrons beside graves."""
    letters = unicodedata.normalize("NFD", " ".join(symbols))
    accents = set(re.findall("[aeiou]\u0308?([\u0300\u0304\u030c])", letters))
    return "\u030c" in accents or len(accents) > 1
