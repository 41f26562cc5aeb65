"""Checks of lang and graph directories: their FSTs against their symbol tables."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath, some
from cdgraph.base.files import find
from cdgraph.diagnostics.report import Report, Severity, count
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.openfst import read_fst_with_symbols
from cdgraph.fst.ops import connect
from cdgraph.fst.symbols import read_symbols
from cdgraph.graph.directory import GRAPH, LEXICON_FST, MANIFEST, GraphDirectory
from cdgraph.graph.graph import check_model

Symbols = Sequence[str] | None

_ONE_RUN = "Use files that were made together."


class SymbolTables(NamedTuple):
    """The symbol tables of a directory, as far as it has them."""

    directory: StrPath | None = None
    phones: Symbols = None
    words: Symbols = None


def check_lang(directory: StrPath, report: Report) -> SymbolTables:
    directory = Path(directory)
    if not _is_directory(directory, report):
        return SymbolTables()
    phones = _read_table(directory / "phones.txt", report)
    words = _read_table(directory / "words.txt", report)
    if phones and words:
        report.inputs.append(
            f"lang: {count(len(phones), 'phone label')}, {count(len(words), 'word label')}"
        )
    _check_fst(directory / "L_disambig.fst", phones, words, report)
    if find(directory / "G.fst"):
        _check_fst(directory / "G.fst", words, words, report)
    return SymbolTables(directory, phones, words)


def check_graph(directory: StrPath, model: Model | None, report: Report) -> SymbolTables:
    directory = Path(directory)
    if not _is_directory(directory, report):
        return SymbolTables()
    with report.catching():
        directory = _check_state(directory, report)
    words = _read_table(directory / "words.txt", report)
    path = find(directory / "phones.txt")
    phones = _read_table(path, report) if path else None
    name = LEXICON_FST if find(directory / LEXICON_FST) and find(directory / MANIFEST) else GRAPH
    if fst := _check_fst(directory / name, None, words, report):
        report.inputs.append(
            f"graph: {count(fst.num_states, 'state')}, {count(fst.num_arcs, 'arc')}"
        )
        if model:
            with report.catching():
                _check_input_labels(directory, fst, model)
    return SymbolTables(directory, phones, words)


def _check_state(directory: Path, report: Report) -> Path:
    """Compare the graph's files and sources with their checksums. Returns the FST's folder."""
    try:
        graph = GraphDirectory.open(directory)
    except CdgraphError:
        return directory  # each file that it lacks is reported by itself
    for damage in graph.damaged_files():
        report.add("error", damage)
    for change in graph.changed_sources().values():
        report.add("warning", change)
    return graph.directory


def compare_tables(one: SymbolTables, other: SymbolTables, report: Report) -> None:
    """Phones must have the same numbers. Words matter only if one table is used for the other."""
    kinds: dict[str, Severity] = {"phones": "error", "words": "warning"}
    for kind, severity in kinds.items():
        ours, theirs = getattr(one, kind), getattr(other, kind)
        if ours and theirs and (details := _differences(ours, theirs)):
            problem = f"{kind}.txt disagrees with that of {other.directory or 'the model'}"
            report.add(severity, CdgraphError(problem, _ONE_RUN, one.directory), details)


def _differences(ours: Sequence[str], theirs: Sequence[str]) -> list[str]:
    """Disambiguation symbols may differ, since each lexicon needs its own number of them."""
    return [
        f"{label} is {_shown(one)} here and {_shown(other)} there"
        for label, (one, other) in enumerate(zip_longest(ours, theirs, fillvalue=""))
        if one != other and not all(re.fullmatch(r"(#\d+|</?s>)?", s) for s in (one, other))
    ]


def _shown(symbol: str) -> str:
    return repr(symbol) if symbol else "nothing"


def _is_directory(directory: Path, report: Report) -> bool:
    if not directory.is_dir():
        report.add("error", CdgraphError("is not a directory", "Check the path.", directory))
    return directory.is_dir()


def _read_table(path: Path, report: Report) -> Symbols:
    symbols = None
    with report.catching():
        symbols = read_symbols(path)
        if twice := [symbol for symbol, n in Counter(symbols).items() if symbol and n > 1]:
            problem = f"gives more than one number to {some(twice)}"
            raise CdgraphError(problem, "List each symbol once.", path)
    return symbols


def _check_fst(path: Path, inputs: Symbols, outputs: Symbols, report: Report) -> FlatFst | None:
    fst = None
    with report.catching():
        fst, *attached = read_fst_with_symbols(path)
        if not connect(fst).arcs["olabel"].any():
            report.add("error", CdgraphError("accepts nothing", "Build it again.", path))
        sides = zip(("input", "output"), (inputs, outputs), attached, strict=True)
        for side, table, own in sides:
            if table is None:
                continue
            used = np.unique(fst.arcs[f"{side[0]}label"]).tolist()
            if unnamed := [n for n in used if n and not (n < len(table) and table[n])]:
                problem = f"the {side} labels {some(unnamed)} are not in the symbol table beside it"
                report.add("error", CdgraphError(problem, _ONE_RUN, path))
            if own and (details := _differences(own, table[: len(own)])):
                problem = f"its own {side} symbols disagree with the table beside it"
                report.add("error", CdgraphError(problem, _ONE_RUN, path), details)
    return fst


def _check_input_labels(directory: Path, fst: FlatFst, model: Model) -> None:
    graph = GraphDirectory.open(directory)
    check_model(graph, model)
    last = fst.arcs["ilabel"].max(initial=0)
    if not graph.manifest and last > model.transitions.num_ids:
        problem = f"the graph reads transition-id {last}, which the model does not have"
        raise CdgraphError(problem, "Build the graph again with this model.", directory)
