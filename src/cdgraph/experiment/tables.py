"""Results as tables: cells for people to read, and CSV for programs."""

import csv
import dataclasses
import io
from collections.abc import Callable, Sequence
from typing import NamedTuple

from cdgraph.base.text import as_cell
from cdgraph.experiment.results import Result

TIMES = "Build and decoding times are seconds of processor time, on one core."


class Cell(NamedTuple):
    """`verdict` is `better` or `worse` for a change that is unlikely to be noise."""

    text: str
    interval: str = ""
    verdict: str = ""

    @property
    def marked(self) -> str:
        return f"* {self.text}" if self.verdict else self.text


class ResultTable(NamedTuple):
    headings: list[str]
    rows: list[list[Cell]]


def _figure(name: str, form: str) -> Callable[[Result], Cell]:
    def cell(result: Result) -> Cell:
        value, low, high = (getattr(result, name + end, None) for end in ("", "_low", "_high"))
        interval = "" if low is None else f"{low:{form}} to {high:{form}}"
        return Cell("" if value is None else format(value, form), interval)

    return cell


def _change(name: str, form: str) -> Callable[[Result], Cell]:
    cell = _figure(f"{name}_change", form)
    return lambda result: cell(result)._replace(verdict=result.verdict(name))


def _p(result: Result) -> Cell:
    p = result.wer_p
    return Cell("" if p is None else "<0.001" if p < 0.001 else f"{p:.{3 if p < 0.1 else 2}f}")


_COLUMNS: dict[str, Callable[[Result], Cell]] = {
    "WER %": _figure("wer", ".2f"),
    "WER change": _change("wer", "+.2f"),
    "p": _p,
    "tree likelihood": _figure("tree_likelihood", ".3f"),
    "tree change": _change("tree", "+.3f"),
    "model likelihood": _figure("model_likelihood", ".3f"),
    "tied states": _figure("tied_states", ","),
    "Gaussians": _figure("gaussians", ","),
    "coverage %": _figure("coverage", ".1f"),
    "graph states": _figure("graph_states", ","),
    "graph arcs": _figure("graph_arcs", ","),
    "build CPU s": _figure("build_seconds", ".1f"),
    "decoding CPU s": _figure("decoding_seconds", ".0f"),
}


def figures_table(results: Sequence[Result]) -> ResultTable:
    """Without the columns that are empty for all."""
    used = {head: cell for head, cell in _COLUMNS.items() if any(cell(r).text for r in results)}
    rows = [[_name(result), *(cell(result) for cell in used.values())] for result in results]
    return ResultTable(["variant", *used], rows)


def splits_table(results: Sequence[Result]) -> ResultTable:
    features = _features(results)
    rows = [
        [_name(r), *(Cell(f"{r.splits[f]:.1f}" if f in r.splits else "") for f in features)]
        for r in results
    ]
    return ResultTable(["variant", *features], rows)


def format_csv(results: Sequence[Result]) -> str:
    """A row for each variant, with a column `splits:FEATURE` for each feature."""
    names = [f.name for f in dataclasses.fields(Result) if f.name not in ("splits", "word_changes")]
    features, text = _features(results), io.StringIO()
    writer = csv.writer(text)
    writer.writerow([*names, *(f"splits:{feature}" for feature in features)])
    for result in results:
        values = [getattr(result, name) for name in names]
        writer.writerow(map(_csv_cell, [*values, *map(result.splits.get, features)]))
    return text.getvalue()


def _name(result: Result) -> Cell:
    return Cell(result.variant + " (failed)" * bool(result.error))


def _features(results: Sequence[Result]) -> list[str]:
    return sorted({feature for result in results for feature in result.splits})


def _csv_cell(value: object) -> object:
    if isinstance(value, tuple):
        value = " ".join(value)
    if isinstance(value, str):
        return as_cell(value)
    return round(value, 6) if isinstance(value, float) else value
