"""Units: a model's names for phones, which may carry stress, tone and place in the word."""

import re
from collections.abc import Collection, Sequence
from string import digits

import numpy as np

from cdgraph.base.errors import CdgraphError, some, warn
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.lexicon.phones import PhoneSet
from cdgraph.lexicon.tagging.tags import TaggedLexicon

UNIT_NEEDS = ("phone", "symbol", "place")
"""The tags from which a phone's unit follows."""

_SUFFIXES = {"begin": "_B", "inside": "_I", "end": "_E", "single": "_S"}
_PLACES = {suffix: place for place, suffix in _SUFFIXES.items()}


def unit_column(tagged: TaggedLexicon, model_phones: Sequence[str]) -> Column:
    """The unit of each row: for AH0 inside a word, the first of AH0_I, AH0, AH_I and AH that
    the model has. A phone without a unit is an error.
    """
    column, lacking = match_units(tagged, model_phones)
    if not lacking:
        return column
    lexicon = tagged.lexicon
    (symbol, row), *others = lacking.items()
    symbols = model_symbols(model_phones)
    remedy = near_units(symbol, symbols) or f"Use the model's phones: {some(symbols, 12)}."
    if row == tagged.silence_row:
        raise CdgraphError(f"the model has no silence phone {symbol!r}", remedy, lexicon.path)
    entry = lexicon.entries[tagged.entry_of(row)]
    problem = f"the word {entry.word!r} has the phone {symbol!r}, which the model lacks"
    if others:
        problem += f", as it does {some(symbol for symbol, _ in others)}"
    raise CdgraphError(problem, remedy, lexicon.path, entry.line)


def match_units(
    tagged: TaggedLexicon, model_phones: Sequence[str]
) -> tuple[Column, dict[str, int]]:
    """The unit of each row, ABSENT where there is none, and the first row of each such symbol."""
    phones, symbols, places = (tagged.columns[tag] for tag in UNIT_NEEDS)
    known = {name for name in model_phones if not _is_auxiliary(name)}
    pairs = symbols.codes * len(places.values) + places.codes
    first_rows = np.full(len(symbols.values) * len(places.values), -1)
    first_rows[pairs[::-1]] = np.arange(len(pairs))[::-1]
    units = [ABSENT] * len(first_rows)
    lacking: dict[str, int] = {}
    guesses: dict[str, str] = {}
    is_unstressed = tagged.lexicon.phone_set.name == "arpabet" and not tagged.lexicon.marks
    for row in sorted(first_rows[first_rows >= 0].tolist()):
        symbol, suffix = symbols.value(row), _SUFFIXES.get(places.value(row), "")
        names = [symbol, phones.value(row)]
        if row == tagged.silence_row:
            names += [symbol.upper(), symbol.lower()]
        unit = _first_known(names, suffix, known)
        if not unit and is_unstressed:
            guess = symbol + ("0" if symbol.upper() in ("AH", "ER", "IH") else "1")
            if unit := _first_known([guess], suffix, known):
                guesses[symbol] = guess
        if symbol and not unit:
            lacking.setdefault(symbol, row)
        units[pairs[row]] = unit
    if guesses:
        shown = some(sorted(guesses.values()))
        warn(
            f"the model's vowels have stress and these have none; using {shown}",
            tagged.lexicon.path,
        )
    return Column.of(units).take(pairs), lacking


def model_symbols(model_phones: Sequence[str]) -> list[str]:
    """The model's phones as a lexicon would write them."""
    return sorted(set(unit_tags(model_phones)["symbol"].values) - {ABSENT})


def near_units(symbol: str, symbols: Sequence[str]) -> str:
    """A sentence about those of a model's symbols that are like one that it lacks, if any are."""
    stem = symbol.rstrip(digits)
    alike = [name for name in symbols if name.rstrip(digits).casefold() == stem.casefold()]
    if not alike:
        return ""
    if symbol in alike:
        return "The model has it only at other places in a word."
    if not any(name.startswith(stem) for name in alike):
        return f"The letter case differs: the model has {some(alike)}."
    return f"The model has it only as {some(alike)}."


def unit_tags(model_phones: Sequence[str]) -> dict[str, Column]:
    """The tags that can be read off the names of a model's phones. Row `i` is phone `i`.

    Row 0 (epsilon) has no tags, and a disambiguation symbol has only `unit`.
    """
    units = [ABSENT, *model_phones[1:]]
    names = [ABSENT if _is_auxiliary(unit) else unit for unit in units]
    has_places = any(name.endswith(("_I", "_E", "_S")) for name in names)  # a_B may be a tone
    places = [_PLACES.get(name[1:][-2:], ABSENT) if has_places else ABSENT for name in names]
    symbols = [name[:-2] if place else name for name, place in zip(names, places, strict=True)]
    parsed_phones = list(map(PhoneSet.of(symbols).parse, symbols))
    return {
        "unit": Column.of(units),
        "phone": Column.of(parsed.phone for parsed in parsed_phones),
        "symbol": Column.of(symbols),
        "stress": Column.of(
            parsed.stress if parsed.is_vowel else ABSENT for parsed in parsed_phones
        ),
        "tone": Column.of(parsed.tone for parsed in parsed_phones),
        "place": Column.of(places),
        "wb": Column.of(place and str(place != "inside").lower() for place in places),
    }


def _first_known(names: Sequence[str], suffix: str, known: Collection[str]) -> str:
    units = (unit for name in names for unit in (name + suffix, name))
    return next((unit for unit in units if unit in known), ABSENT)


def _is_auxiliary(name: str) -> bool:
    return name == "<eps>" or bool(re.fullmatch(r"#\d+", name))
