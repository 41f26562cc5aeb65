"""Phrase lists: a phrase on each line, or a JSON list."""

import json
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from cdgraph.base.errors import CdgraphError, StrPath, warn
from cdgraph.fst.flat import FlatFst, make_arcs
from cdgraph.grammar.draft import SILENT, Draft, finish, with_arcs
from cdgraph.grammar.grammar import Grammar, Phrases
from cdgraph.grammar.limits import numbered_lines

_NUMBER = r"[-+]?(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,4})?"
_COLUMN = r"(?:[\t;]|(?<!\d),|,(?!\d))"  # a comma between digits belongs to the number
_WEIGHT_LAST = re.compile(rf'(?:{_COLUMN} {{0,40}}"?| :|[ \t]/(?=.{{1,70}}/$))({_NUMBER})["/]?$')
_WEIGHT_FIRST = re.compile(rf'/ *({_NUMBER}) */|"?({_NUMBER})"? *{_COLUMN}')
_FRACTION = re.compile(r"\d*\.\d+")
_HEADER = re.compile(
    r'"?(phrases?|text|sentences?|commands?|words?|weights?)"? *[\t;,] *'
    r'"?(weights?|boost|probability|count|phrases?)"?',
    re.IGNORECASE,
)
_TITLE_LINES = 5
_WORD = re.compile(r"[^ \t\r\n]+")


class Phrase(NamedTuple):
    words: tuple[str, ...]
    weight: float | None


def phrase_grammar(
    phrases: Sequence[Phrase], path: StrPath | None, *, repeat: bool = False
) -> Grammar:
    """Each phrase has its share of the total weight as its probability. Repeats add up."""
    draft = Draft()
    children: dict[tuple[int, str], int] = {}
    weights: dict[int, float] = {}
    for words, weight in phrases:
        state = 0
        for word in words:
            if (state, word) not in children:
                children[state, word] = draft.add_state()
                draft.add_arc(state, children[state, word], word)
            state = children[state, word]
        weights[state] = weights.get(state, 0.0) + (weight or 1.0)
    total = sum(weights.values())
    for state, weight in weights.items():
        draft.finals[state] = math.log(total) - math.log(weight)
    once = finish(*draft.acceptor(), path)
    return finish(_repeated(once.fst), once.words, path) if repeat else once


def _repeated(fst: FlatFst) -> FlatFst:
    ends = np.flatnonzero(np.isfinite(fst.finals))
    return with_arcs(fst, ends, make_arcs(0, 0, fst.finals[ends], fst.start))


def given_phrases(phrases: Phrases, path: StrPath | None = None) -> list[Phrase]:
    """Phrases from Python or JSON. An item is a phrase, or a phrase and its weight."""
    if isinstance(phrases, str):
        raise CdgraphError("the phrases are one string", "Give a list of strings.", path)
    found: list[Phrase] = []
    items: Iterable[Any] = phrases.items() if isinstance(phrases, Mapping) else phrases
    for item in items:
        match item:
            case str(text):
                weight = None
            case [str(text), weight] if hasattr(weight, "__float__"):
                pass
            case _:
                raise CdgraphError(
                    f"{item!r:.60} is not a phrase", "Give strings, or strings with weights.", path
                )
        found += _phrase(unicodedata.normalize("NFC", text), weight, path, None)
    return found


def parse_json(text: str, path: StrPath) -> list[Phrase]:
    """A list of phrases as Vosk takes it, or an object of phrases and their weights."""
    try:
        value = json.loads(text, parse_int=float)
        json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        remedy = 'Write a list such as ["turn on", "stop"].'
        raise CdgraphError(f"is not JSON ({error.msg})", remedy, path, error.lineno) from None
    except (RecursionError, UnicodeEncodeError):
        value = None
    if not isinstance(value, list | dict):
        raise CdgraphError("is not a list of phrases", 'Write one such as ["stop"].', path)
    return given_phrases(value, path)


def parse_lines(text: str, path: StrPath) -> list[Phrase]:
    """A phrase on each line, perhaps with a weight in a column of its own or between slashes."""
    phrases, doubtful = [], []
    for number, line in _rows(text, path):
        words, weight = _split_weight(line)
        if len(words) > 1 and words[0] == words[-1] == '"':
            words = words[1:-1].replace('""', '"')
        for phrase in _phrase(words, weight, path, number):
            phrases.append(phrase)
            if weight is None and any(map(_FRACTION.fullmatch, phrase.words)):
                doubtful.append(number)
    if doubtful:
        advice = "If it is a weight, part it from the phrase with a tab."
        warn(f"a number is read as a word. {advice}", path, doubtful[0])
    return phrases


def _rows(text: str, path: StrPath) -> list[tuple[int, str]]:
    """The lines without comments, empty cells, and a spreadsheet's header and title."""
    lines = [(number, line.strip(" \t,;")) for number, line in numbered_lines(text, path)]
    rows = [row for row in lines if row[1].strip('",;') and row[1][:2] not in ("#", "# ", "#\t")]
    for index, (number, line) in enumerate(rows[:_TITLE_LINES]):
        if _HEADER.fullmatch(line):
            if index:
                warn(f"the {index} line(s) above this header are taken for a title", path, number)
            return rows[index + 1 :]
    return rows


def _split_weight(line: str) -> tuple[str, float | None]:
    if match := _WEIGHT_LAST.search(line):
        words, weight = line[: match.start()], match[1]
    elif match := _WEIGHT_FIRST.match(line):
        words, weight = line[match.end() :], match[1] or match[2]
    else:
        return line, None
    return words.strip(" \t,;"), float(weight.replace(",", "."))


def _phrase(
    text: str, weight: float | None, path: StrPath | None, line: int | None
) -> Iterator[Phrase]:
    """The phrase, unless it has to be left out."""
    words = tuple([word for word in _WORD.findall(text) if word not in SILENT])
    if weight is not None and not 0 <= weight < 1e200:
        remedy = "Give a positive number; the greater, the likelier."
        raise CdgraphError(f"{text!r:.60} has the weight {weight}", remedy, path, line)
    if weight == 0 or not words:
        warn(f"{text!r:.60} has {'weight 0' if words else 'no words'} and is left out", path, line)
    else:
        yield Phrase(words, weight)
