"""Our own format: YAML, with syllables and free tags."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cdgraph.base.config import line_of, load_recipe, parse_yaml
from cdgraph.base.errors import CdgraphError, suggest
from cdgraph.lexicon.entries import Entry, EntryTable, SentenceSilence
from cdgraph.lexicon.formats.marks import read_marks
from cdgraph.lexicon.formats.source import NUMBERS, Source
from cdgraph.lexicon.phones import PhoneSet, usual_silence
from cdgraph.lexicon.phonology import Phonology
from cdgraph.lexicon.syllables import syllable_starts

VERSION = 1

_KEYS = ("phones", "syllables", "pronunciations", *NUMBERS, "output", "tags")
_USUAL = "the usual one"


@dataclass(frozen=True)
class _Sentence:
    start: float
    end_after_silence: float = 1.0
    end_after_nonsilence: float = 1.0
    crossed: bool = False


@dataclass(frozen=True)
class Head:
    """The keys at the top of the file."""

    words: Any
    version: int = VERSION
    silence: str | None = _USUAL
    silence_probability: float = 0.5
    sentence: _Sentence | None = None
    phone_set: Literal["arpabet", "ipa", "xsampa", "letters"] | None = None
    stress: Literal["digits", "marks", "none"] | None = None
    tone: Literal["digits", "accents", "marks"] | None = None
    vowels: tuple[str, ...] = ()
    onsets: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.silence_probability <= 1:
            raise CdgraphError("silence_probability is out of range", "Give one from 0 to 1.")
        if self.silence not in (None, _USUAL) and len(str(self.silence).split()) != 1:
            raise CdgraphError("silence is not one phone", "Name a phone, or give ~ for none.")
        if self.sentence:
            SentenceSilence(*dataclasses.astuple(self.sentence)).check()

    def lexicon(self, entries: list[Entry], source: Source) -> EntryTable:
        """The lexicon of these entries, with every tag given for the word or for each phone."""
        plain = EntryTable(entries, source.path)
        given: dict[str, Any] = {
            "name": self.phone_set,
            "stress": self.stress,
            "tone": self.tone,
            "vowels": tuple(" ".join(self.vowels).split()),
        }
        given = {key: value for key, value in given.items() if value}
        phone_set = dataclasses.replace(plain.phone_set, **given)
        is_declared = given or self.onsets is not None
        lexicon = EntryTable(
            entries,
            source.path,
            usual_silence(plain.symbols.values) if self.silence == _USUAL else self.silence,
            self.silence_probability,
            SentenceSilence(*dataclasses.astuple(self.sentence)) if self.sentence else None,
            Phonology(phone_set, self.onsets) if is_declared else None,
        )
        return dataclasses.replace(lexicon, entries=_spread_tags(lexicon, source))


def read_structured(text: str, source: Source) -> tuple[Head, list[Entry]]:
    """The settings and the entries. A file may also be the mapping of words alone."""
    content = parse_yaml(text, source.path)
    if not isinstance(content, dict):
        remedy = "Start with `words:`, then give a line `  word: its phones` for each word."
        raise CdgraphError("is not a mapping of words to phones", remedy, source.path, 1)
    version = content.get("version", "")
    has_version = isinstance(version, str) and version.isdecimal()
    if has_version and version != str(VERSION):
        problem = f"is a lexicon of version {version:.20}, and this cdgraph reads version {VERSION}"
        raise CdgraphError(problem, "Upgrade cdgraph.", source.path, line_of(version))
    if not has_version and not isinstance(content.get("words"), dict):
        content = {"words": content}
    head = load_recipe(Head, content, path=source.path)
    if not isinstance(head.words, dict):
        remedy = "Give a line `  word: its phones` for each word."
        raise CdgraphError("'words' is not a mapping", remedy, source.path, line_of(head.words))
    entries = []
    for word, value in head.words.items():
        entry = source.one_word(Entry(str(word), (), line=line_of(word)))
        try:
            if not word:
                raise CdgraphError("the word is empty", "Write it, or remove the entry.")
            entries += _entries(entry, value, source)
        except CdgraphError as error:
            source.fault(error.problem, error.remedy, error.line or entry.line)
    return head, read_marks(entries, source)


def _entries(entry: Entry, value: Any, source: Source) -> list[Entry]:
    """The pronunciations in `value`, which inherit what `entry` already has."""
    if isinstance(value, str):
        return [entry._replace(phones=tuple(value.split()), line=line_of(value))]
    if isinstance(value, dict):
        return _described(entry, value, source)
    if not value:
        return [entry]
    if value[1:] and all(isinstance(item, str) and len(item.split()) == 1 for item in value):
        phone_set = PhoneSet.of(value)
        if all(phone_set.parse(item).is_vowel for item in value):
            raise CdgraphError(
                f"the list for {entry.word!r} may be one pronunciation or several",
                "Part the phones of one by spaces, or give each of several as `- phones: ...`.",
            )
        return [entry._replace(phones=_flat(value))]
    return [found for item in value for found in _entries(entry, item, source)]


def _described(entry: Entry, keys: dict[str, Any], source: Source) -> list[Entry]:
    for key in keys:
        if key not in _KEYS:
            remedy = f"{suggest(key, _KEYS)} Tags of your own go under `tags:`."
            raise CdgraphError(f"an entry has no key {key!r}", remedy, line=line_of(key))
    if sum(key in keys for key in _KEYS[:3]) != 1:
        problem = f"{entry.word!r} needs exactly one of phones, syllables and pronunciations"
        raise CdgraphError(problem, "Give one.", line=line_of(keys))
    tags = keys.get("tags") or {}
    if not isinstance(tags, dict):
        raise CdgraphError("tags are not a mapping", "Write `tags: {pos: noun}`.", line=entry.line)
    source.check_tag_names(list(tags), line_of(tags))
    own = {str(name): str(v) if isinstance(v, str) else _texts(v) for name, v in tags.items()}
    entry = entry._replace(tags=tuple((dict(entry.tags) | own).items()), line=line_of(keys))
    if "output" in keys:
        entry = entry._replace(output="_".join(_flat(keys["output"])))
    numbers = {name: " ".join(_texts(keys[name])) for name in NUMBERS if name in keys}
    numbered = source.with_numbers(entry, numbers)
    if numbered is None:
        return []
    if "pronunciations" in keys:
        items = keys["pronunciations"]
        items = items if isinstance(items, list) and items else [items]
        return [found for item in items for found in _entries(numbered, item, source)]
    if "phones" in keys:
        return [numbered._replace(phones=_flat(keys["phones"]))]
    syllables = keys["syllables"] if isinstance(keys["syllables"], list) else [keys["syllables"]]
    return [numbered._replace(phones=tuple(p for s in syllables for p in (*_flat(s), ".")))]


def _texts(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str) for item in items):
        remedy = "Give text, or a plain list."
        raise CdgraphError("the value is nested too deeply", remedy, line=line_of(value))
    return tuple(map(str, items))


def _flat(value: Any) -> tuple[str, ...]:
    return tuple(" ".join(_texts(value)).split())


def _spread_tags(lexicon: EntryTable, source: Source) -> list[Entry]:
    """Where a tag has a value for each syllable, repeat it for the syllable's phones."""
    entries = list(lexicon.entries)
    listed = [i for i, e in enumerate(entries) if any(type(v) is tuple for _, v in e.tags)]
    starts = syllable_starts(lexicon) if listed else np.zeros(0, bool)
    for index in listed:
        entry = entries[index]
        syllable_of = starts[lexicon.offsets[index] : lexicon.offsets[index + 1]].cumsum() - 1
        tags = dict(entry.tags)
        for name, values in entry.tags:
            if isinstance(values, str) or len(values) == len(entry.phones):
                continue
            if len(values) == syllable_of[-1] + 1:
                tags[name] = tuple(values[syllable] for syllable in syllable_of)
            else:
                del tags[name]
                source.fault(
                    f"the tag {name!r} of {entry.word!r} has {len(values)} values",
                    f"Give one, one for each syllable ({syllable_of[-1] + 1}), or one for each "
                    f"phone ({len(entry.phones)}).",
                    entry.line,
                )
        entries[index] = entry._replace(tags=tuple(tags.items()))
    return entries
