"""Results on the terminal."""

import itertools
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from cdgraph.experiment.results import Result
from cdgraph.experiment.significance import LEVEL
from cdgraph.experiment.tables import TIMES, Cell, ResultTable, figures_table

_COLOURS = {"better": "green", "worse": "red", "": ""}
_UNLIMITED = 10_000


def print_results(results: Sequence[Result]) -> None:
    """A table for each comparison. One that is too wide goes on below, so no figure is cut."""
    console = Console(width=_UNLIMITED, highlight=False)
    width = Console().width
    for name, group in itertools.groupby(results, lambda result: result.comparison):
        if name:
            console.print(_text(name, "bold"))
        table, first = figures_table(list(group)), 1
        while first < len(table.headings):
            ends = range(len(table.headings), first, -1)
            parts = ((end, _part(table, first, end)) for end in ends)
            first, part = next(
                (end, part)
                for end, part in parts
                if end == ends[-1] or console.measure(part).maximum <= width
            )
            console.print(part)
            console.print()
    console = Console(width=width, highlight=False)
    console.print(f"Intervals hold 95%. A * marks a change from the control with p < {LEVEL}.")
    if any(result.build_seconds is not None for result in results):
        console.print(TIMES)


def _part(table: ResultTable, first: int, end: int) -> Table:
    """The names, and the columns from `first` up to `end`."""
    columns = (
        Column(head.replace(" ", "\n"), justify="right") for head in table.headings[first:end]
    )
    part = Table(table.headings[0], *columns, box=box.SIMPLE_HEAD, show_edge=False)
    for row in table.rows:
        part.add_row(*map(_cell, [row[0], *row[first:end]]))
    return part


def _cell(cell: Cell) -> Text:
    text = _text(cell.marked, _COLOURS[cell.verdict])
    return text.append(f" ({cell.interval})", "dim") if cell.interval else text


def _text(text: str, style: str) -> Text:
    """Neither markup nor the terminal's control characters take effect."""
    return Text("".join(c if c.isprintable() else repr(c)[1:-1] for c in text), style)
