"""Files of phrases: one on each line, or a table with a header."""

import csv
import re
from collections.abc import Iterator

from cdgraph.base.errors import CdgraphError, StrPath, warn
from cdgraph.base.text import decode_text
from cdgraph.grammar.acceptor import WordAcceptor
from cdgraph.grammar.limits import numbered_lines
from cdgraph.grammar.phrases import Phrase, make_phrase, phrase_grammar

_NUMBER = r"[-+]?(?:\d{1,30}(?:[.,]\d{0,30})?|[.,]\d{1,30})(?:[eE][-+]?\d{1,4})?"
_COLUMN = r"(?:[\t;]|(?<!\d),|,(?!\d))"  # a comma between digits belongs to the number
_WEIGHT_LAST = re.compile(rf'(?:{_COLUMN} {{0,40}}"?| :|[ \t]/(?=.{{1,70}}/$))({_NUMBER})["/]?$')
_WEIGHT_FIRST = re.compile(rf'/ *({_NUMBER}) */|"?({_NUMBER})"? *{_COLUMN}')
_DOUBTFUL = re.compile(r"[\t;]|,[^ \d]|[ ,]\d{0,30}\.\d{1,30}$|^\d{0,30}\.\d{1,30} ")
_PHRASE_COLUMN = re.compile(r"phrases?|text|sentences?|commands?|words?|names?", re.IGNORECASE)
_WEIGHT_COLUMN = re.compile(r"weights?|boost|probability|count", re.IGNORECASE)
_TITLE_LINES = 5


def parse_list(
    data: bytes, path: StrPath, encoding: str | None, repeat: bool = False
) -> WordAcceptor:
    phrases = listed_phrases(decode_text(data, path, encoding=encoding), path)
    return phrase_grammar(phrases, path, repeat=repeat)


def listed_phrases(text: str, path: StrPath) -> list[Phrase]:
    """A phrase on each line, perhaps with a weight in a column of its own or between slashes."""
    lines = [(number, line) for number, line in numbered_lines(text, path) if _has_content(line)]
    for index, (number, line) in enumerate(lines[:_TITLE_LINES]):
        if delimiter := _header_delimiter(line):
            if index:
                warn(f"the {index} line(s) above this header are taken for a title", path, number)
            return list(_table_phrases(lines[index:], delimiter, path))
    phrases: list[Phrase] = []
    doubtful = []
    for number, line in lines:
        words, weight = _split_weight(line.strip(" \t,;"))
        if _DOUBTFUL.search(words):
            doubtful.append((number, words))
        if len(words) > 1 and words[0] == words[-1] == '"':
            words = words[1:-1].replace('""', '"')
        phrases += make_phrase(words, weight, path, number)
    if doubtful:
        number, words = doubtful[0]
        advice = "A weight is one number after a tab, and more columns need a header."
        warn(f"all of {words!r:.60} is read as words. {advice}", path, number)
    return phrases


def _has_content(line: str) -> bool:
    """A comment has none, and neither has a row of empty cells."""
    return line.strip(' \t",;')[:2] not in ("", "#", "# ", "#\t")


def _cells(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _header_delimiter(line: str) -> str | None:
    for delimiter in "\t;,":
        cells = _cells(line, delimiter)
        if None not in (_column(cells, _PHRASE_COLUMN), _column(cells, _WEIGHT_COLUMN)):
            return delimiter
    return None


def _column(header: list[str], name: re.Pattern[str]) -> int | None:
    return next((column for column, cell in enumerate(header) if name.fullmatch(cell)), None)


def _table_phrases(lines: list[tuple[int, str]], delimiter: str, path: StrPath) -> Iterator[Phrase]:
    header = _cells(lines[0][1], delimiter)
    columns = _column(header, _PHRASE_COLUMN), _column(header, _WEIGHT_COLUMN)
    for number, line in lines[1:]:
        cells = _cells(line, delimiter)
        words, weight = (dict[int | None, str](enumerate(cells)).get(c, "") for c in columns)
        if line.count('"') % 2 or any(cells[len(header) :]):
            problem = "the row does not fit the header"
            raise CdgraphError(
                problem, "Give it a cell for each column, on one line.", path, number
            )
        if weight and not re.fullmatch(_NUMBER, weight):
            raise CdgraphError(f"{weight!r:.60} is not a weight", "Give a number.", path, number)
        yield from make_phrase(words, _number(weight) if weight else None, path, number)


def _split_weight(line: str) -> tuple[str, float | None]:
    if match := _WEIGHT_LAST.search(line):
        words, weight = line[: match.start()], match[1]
    elif match := _WEIGHT_FIRST.match(line):
        words, weight = line[match.end() :], match[1] or match[2]
    else:
        return line, None
    return words.strip(" \t,;"), _number(weight)


def _number(text: str) -> float:
    return float(text.replace(",", "."))
