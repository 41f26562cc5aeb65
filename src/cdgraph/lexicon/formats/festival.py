"""Festival's lexicons: `("trees" n (((t r iy z) 1)))`, or with phones alone, `(t r iy1 z)`."""

import re

from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.source import Source, inventory
from cdgraph.lexicon.phones import PhoneSet

_CALL = r"\(lex\.add\.entry\s*'"
SIGN = re.compile(rf'(?m)^(MNCL$|[ \t]*({_CALL})?\(\s*"[^"\n]+"\s+(\S+|\(.*?\))\s+\()')

_BETWEEN = re.compile(r"(?:\s+|;.*|MNCL)*+")
_SYLLABLE = re.compile(r'\(\s*\(([^()"]*+)\)\s*(\d)\s*\)\s*')
_ENTRY = re.compile(
    rf"(?P<call>{_CALL})?"
    r'\(\s*"(?P<word>(?:[^"\\\n]|\\.)++)"\s*(?P<pos>[^\s()]++|\([^()]*+\))\s*'
    rf"(?:\(\s*(?P<syllables>(?:{_SYLLABLE.pattern})+)\)|\((?P<phones>[^()\"]*+)\))"
    r"\s*(?:\((?:[^()]|\([^()]*+\))*+\)\s*)?\)(?(call)\s*\))"
)


def read_festival(text: str, source: Source) -> list[Entry]:
    """The part of speech becomes the tag `pos`, and a syllable's stress the tag `stress`."""
    entries, stresses, at, line, counted = [], [], 0, 1, 0
    while (at := _skip(text, at)) < len(text):
        line, counted = line + text.count("\n", counted, at), at
        if not (match := _ENTRY.match(text, at)):
            remedy = 'Write it as in ("trees" n (((t r iy z) 1))).'
            source.fault("is not an entry of a Festival lexicon", remedy, line)
            at = text.find("\n", at) + 1 or len(text)
            continue
        phones, starts, own = (match["phones"] or "").split(), [], list[str]()
        for syllable, stress in _SYLLABLE.findall(match["syllables"] or ""):
            starts += [len(phones)] if syllable.strip() else []
            phones += syllable.split()
            own += [stress] * (len(phones) - len(own))
        pos = "_".join(match["pos"].strip("()").split())
        tags = () if pos in ("nil", "") else (("pos", pos),)
        word = re.sub(r"\\(.)", r"\1", match["word"])
        entry = Entry(word, tuple(phones), syllables=tuple(starts), tags=tags, line=line)
        entries.append(source.one_word(entry))
        stresses.append(own)
        at = match.end()
    symbols = inventory(entries)
    phone_set = PhoneSet.of(symbols)
    vowels = {symbol for symbol in symbols if phone_set.parse(symbol).is_vowel}
    return [_stressed(entry, own, vowels) for entry, own in zip(entries, stresses, strict=True)]


def _skip(text: str, at: int) -> int:
    blank = _BETWEEN.match(text, at)
    return blank.end() if blank else at


def _stressed(entry: Entry, stresses: list[str], vowels: set[str]) -> Entry:
    if not stresses:
        return entry
    pairs = zip(entry.phones, stresses, strict=True)
    own = tuple(stress if phone in vowels else "" for phone, stress in pairs)
    return entry._replace(tags=(*entry.tags, ("stress", own)))
