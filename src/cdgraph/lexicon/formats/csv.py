"""Dictionaries as tables: CSV and TSV, as spreadsheets save them."""

import csv
import re
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cdgraph.base.errors import CdgraphError, some
from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.source import NUMBER, NUMBERS, Source

_HEADINGS = {
    "word": "word words headword orthography spelling grapheme graphemes token term entry",
    "phones": "phones pronunciation pronunciations pron phonemes phoneme phone transcription "
    "phonetic phonetics ipa arpabet sampa xsampa x_sampa pinyin",
    "probability": "probability prob weight pronunciation_probability",
}
"""What a column may be called. If several fit, the earliest name wins and the others are tags."""
_FIELDS = ("word", "phones", *NUMBERS, "output")
_HEAD_LINES = 30
_TITLE_LINES = 5
_HEADING = re.compile(r"(?i)id|pos|tag|(?=.{0,60}$)(?=.*[a-z]{4})[\w ()%#.-]+", re.ASCII)
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')


class CsvLayout(NamedTuple):
    delimiter: str
    header_line: int
    """The line of the header, or 0 if there is none."""
    columns: list[str]


def find_layout(text: str, source: Source, delimiters: str) -> CsvLayout | None:
    """How the text is laid out, if it is a table.

    Without a header, only `word,phones` and `word,probability,phones` are recognised.
    """
    head = text[:20_000].split("\n")[:_HEAD_LINES]
    for number, line in enumerate(head, 1):
        for delimiter in delimiters:
            columns = _columns(_cells(line, delimiter))
            if "word" in columns and "phones" in columns:
                return CsvLayout(delimiter, number, columns)
    lines = [line for line in head if line.strip(f" {delimiters}")]
    _refuse_header_without_phones(head, delimiters, source)
    for delimiter in delimiters:
        start = r'"[^"]+"\t"' if delimiter == "\t" else rf'("[^"]+"|[^\s"]+?)[{delimiter}] ?\S'
        if lines and all(re.match(start, line) for line in lines):
            rows = [_cells(line, delimiter) for line in lines]
            if all(row[2:] and NUMBER.fullmatch(row[1]) for row in rows):
                return CsvLayout(delimiter, 0, ["word", "probability", "phones"])
            if not all(re.match(r"\S*\d[,;]\d", line) for line in lines):  # words such as 1,000
                return CsvLayout(delimiter, 0, ["word", "phones"])
    return None


def _refuse_header_without_phones(head: Sequence[str], delimiters: str, source: Source) -> None:
    """`word,kind` is such a header, while `word,w er d` is an entry."""
    for number, line in enumerate(head[:_TITLE_LINES], 1):
        for delimiter in delimiters:
            cells = _cells(line, delimiter)
            columns = _columns(cells)
            others = [c for c, name in zip(cells, columns, strict=True) if c and name != "word"]
            is_header = "word" in columns and others and all(map(_HEADING.fullmatch, others))
            if is_header and not any(c.lower() in _HEADINGS["word"].split() for c in others):
                problem = f"the table has no column of pronunciations, only {some(cells)}"
                remedy = "Give it one with the heading `pronunciation`."
                raise CdgraphError(problem, remedy, source.path, number)


def read_table(text: str, layout: CsvLayout, source: Source) -> list[Entry]:
    """Columns that are not fields of an entry become tags."""
    columns = layout.columns
    tags = [name for name in columns if name and name not in _FIELDS]
    source.check_tag_names(tags, layout.header_line)
    for name in filter(None, columns):
        if columns.count(name) > 1:
            problem = f"two columns are called {name!r}"
            raise CdgraphError(problem, "Rename one.", source.path, layout.header_line)
    entries = []
    for line, cells in _rows(source.lines(text), layout, source):
        extra = cells[len(columns) :]
        if extra and columns == ["word", "phones"] and " " not in "".join(cells[1:]):
            cells, extra = [cells[0], " ".join(cells[1:])], []  # a phone in each cell
        row = dict(zip(columns, cells, strict=False))
        if extra:
            problem = f"the row has {len(cells)} cells where {len(columns)} are expected"
            remedy = f"Name every column in a header, and quote cells with {layout.delimiter!r}."
            source.fault(problem, remedy, line)
        elif not row.get("word"):
            source.fault("the row has no word", "Repeat the word on each of its rows.", line)
        elif entry := _entry(row, tags, line, source):
            entries.append(entry)
    return entries


def _entry(row: dict[str, str], tags: Sequence[str], line: int, source: Source) -> Entry | None:
    entry = Entry(
        row["word"],
        tuple(map(sys.intern, row.get("phones", "").split())),
        output=row.get("output") or None,
        tags=tuple((name, sys.intern(row[name])) for name in tags if row.get(name)),
        line=line,
    )
    numbers = {name: row[name] for name in NUMBERS if row.get(name)}
    return source.with_numbers(source.one_word(entry), numbers)


def _rows(lines: list[str], layout: CsvLayout, source: Source) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, without blank ones and repeats of the header."""
    header = _cells(lines[layout.header_line - 1], layout.delimiter) if layout.header_line else []
    body = lines[layout.header_line :]
    reader = csv.reader(
        (f"{line}\n" for line in body),
        delimiter=layout.delimiter,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_NONE if layout.delimiter == "\t" else csv.QUOTE_MINIMAL,
    )
    line = layout.header_line + 1
    try:
        for row in reader:
            cells = _trimmed(row, layout.delimiter)
            is_comment = len(cells) == 1 and cells[0].startswith("# ")
            if cells and cells != header and not is_comment:
                yield line, cells
            line = layout.header_line + reader.line_num + 1
    except csv.Error:
        remedy = 'Put quotes around the whole cell, and write "" for a quote inside it.'
        raise CdgraphError("a quote is not closed in its cell", remedy, source.path, line) from None


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == "\t":
        return _trimmed(line.split("\t"), delimiter)
    return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)), delimiter)


def _trimmed(row: Sequence[str], delimiter: str) -> list[str]:
    """Between tabs, a quote counts only around a whole cell, since X-SAMPA uses it for stress."""
    cells = [cell.strip(" \t\n\xa0\u200b") for cell in row]
    if delimiter == "\t":
        cells = [m[1].replace('""', '"') if (m := _QUOTED.fullmatch(c)) else c for c in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _columns(cells: Sequence[str]) -> list[str]:
    """Headings in lower case with underscores, and by their field's name where they have one."""
    names = [re.sub(r"\W+", "_", re.sub(r"\(.*", "", c).lower()).strip("_") for c in cells]
    for field, headings in _HEADINGS.items():
        heading = next((heading for heading in headings.split() if heading in names), None)
        names = [field if name == heading else name for name in names]
    return names
