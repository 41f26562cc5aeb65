"""What people put around a list of phrases: a title, a total, bullets and numbering."""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from cdgraph.base.errors import StrPath, warn

_BULLET = re.compile(r"[-*+•·–—‣◦▪●○■>](?:\s+\[[ xX]\])?\s+(?=\S)|[•‣◦▪●○■]")
_ITEM_NUMBER = re.compile(r"\(?(\d{1,9}|[a-zA-Z])([.)]\s|\)|\.(?=[^\W\d]{2})|\t)\s*(?=\S)")
_HEADING = re.compile(r"#{2,6} .*|[-=_*]{3,}")
_TOTAL = re.compile(
    r"(?i)(grand |sub)?totale?s?|sum(me|a|ma)?|gesamt\w*|somme|totaal|"
    r"итого|всего|合计|合計|总计|합계"
)
_MOST_TITLE_LINES = 3


class ListedRow(NamedTuple):
    line: int
    text: str
    weight: float | None = None


def without_markers(rows: list[ListedRow], path: StrPath) -> list[ListedRow]:
    """Without bullets, and without numbers that count the rows: `3. Mai` among others is a date.

    What stands unmarked above a marked list is its title.
    """
    rows = _without_headings(rows, path)
    markers = [_ITEM_NUMBER.match(row.text) for row in rows]
    what = "numbering is"
    if not _counts([match for match in markers if match], len(rows)):
        markers, what = [_BULLET.match(row.text) for row in rows], "bullets are"
    first = next((i for i, marker in enumerate(markers) if marker), None)
    if first is None:
        return rows
    warn(f"the list's {what} not read as words", path, rows[first].line)
    pairs = zip(rows, markers, strict=True)
    rows = [row._replace(text=row.text[m.end() :]) if m else row for row, m in pairs]
    has_title = 0 < first <= _MOST_TITLE_LINES and all(markers[first:]) and len(rows) > first + 1
    return _without_title(rows, first, path) if has_title else rows


def without_title_and_total(rows: list[ListedRow], path: StrPath) -> list[ListedRow]:
    if len(rows) > 2 and _is_total(rows[-1], rows[:-1]):
        warn(f"{rows[-1].text!r} is taken for the total, not a phrase", path, rows[-1].line)
        rows = rows[:-1]
    count = next((i for i, row in enumerate(rows) if row.weight is not None), 0)
    if 0 < count <= _MOST_TITLE_LINES and _is_title(rows[:count], rows[count:]):
        return _without_title(rows, count, path)
    if len(rows) > 2 and rows[0].text.endswith(":"):
        return _without_title(rows, 1, path)
    gaps = [row.line + 1 < after.line for row, after in itertools.pairwise(rows)]
    if len(gaps) > 1 and gaps[0] and not any(gaps[1:]):
        problem = f"{rows[0].text!r:.60} stands apart, but is read as a phrase"
        warn(f"{problem}. If it is a title, put '# ' before it.", path, rows[0].line)
    return rows


def _is_total(last: ListedRow, others: Sequence[ListedRow]) -> bool:
    if last.weight is None or not _TOTAL.fullmatch(last.text.strip(" :")):
        return False
    total = sum(row.weight or 0 for row in others)
    return math.isclose(last.weight, total, rel_tol=0.01) or last.text[0].isupper()


def _is_title(top: Sequence[ListedRow], rest: Sequence[ListedRow]) -> bool:
    """Rows without weights above rows with them, set off by a gap or by a capital."""
    if len(rest) < 2 or any(row.weight is None for row in rest):
        return False
    stands_out = top[0].text[:1].isupper() and not any(row.text[:1].isupper() for row in rest)
    return stands_out or rest[0].line > top[-1].line + 1


def _without_title(rows: list[ListedRow], count: int, path: StrPath) -> list[ListedRow]:
    warn(f"{rows[0].text!r:.60} is taken for a title, not a phrase", path, rows[0].line)
    return rows[count:]


def _without_headings(rows: list[ListedRow], path: StrPath) -> list[ListedRow]:
    """Markdown's headings and rules, and a first line that is underlined."""
    if len(rows) > 2 and re.fullmatch(r"[-=]{3,}", rows[1].text):
        rows = _without_title(rows, 2, path)
    return [row for row in rows if not _HEADING.fullmatch(row.text)]


def _counts(numbers: Sequence[re.Match[str]], num_rows: int) -> bool:
    """Whether most rows have a number, and each follows the one before or begins anew."""
    values = [int(m[1]) if m[1].isdecimal() else ord(m[1].lower()) - ord("`") for m in numbers]
    if 2 * len(values) <= num_rows or values[0] > 1:
        return False
    steps = [after - before for before, after in itertools.pairwise(values)]
    if any(match[2] == "\t" for match in numbers):  # a bare column may as well hold weights
        return len(steps) > 1 and set(steps) == {1}
    return all(1 <= step <= 2 or value == 1 for step, value in zip(steps, values[1:], strict=True))
