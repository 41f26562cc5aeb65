"""What the commands that build a graph write beside it."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cdgraph.acoustic.model import Model
from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import find
from cdgraph.graph.graph import Files, Graph, exported_files, write_directory


def describe_sources(**sources: object) -> dict[str, str]:
    """The full path of each input that is a file or a directory."""
    paths = {name: path for name, path in sources.items() if isinstance(path, str | os.PathLike)}
    return {name: str((find(path) or Path(path)).resolve()) for name, path in paths.items()}


def describe_inputs(
    sources: Mapping[str, object],
    lexicon_options: Mapping[str, Any] | None,
    grammar_options: Mapping[str, Any] | None,
) -> dict[str, Any]:
    """What `graph.json` needs for the inputs to be read again, from any working directory.

    A source that was left to its default is null, and one that was a Python object is absent.
    """
    options = dict(grammar_options or {})
    options |= describe_sources(words=options.get("words"), boost=options.get("boost"))
    if slots := options.get("slots"):
        options["slots"] = {**slots, **describe_sources(**slots)}
    defaults = {name: None for name, source in sources.items() if source is None}
    return {
        "sources": defaults | describe_sources(**sources),
        "lexicon_options": lexicon_options or {},
        "grammar_options": options,
    }


def check_out(out: StrPath, export: Model | None) -> None:
    """Refuse, before the work, a place that the graph or an exported model cannot go to."""
    if Path(out).exists() and not Path(out).is_dir():
        raise CdgraphError("is not a directory", "Give a directory for the graph.", out)
    if export and find(Path(out) / "final.mdl") and not exported_files(out):
        raise CdgraphError(
            "holds a final.mdl that the graph's own would replace", "Give another directory.", out
        )


def write_graph(
    graph: Graph, out: StrPath, files: Files, export: Model | None, **facts: Any
) -> None:
    """Write the graph and, for a model that Kaldi has no file of, its `final.mdl`."""
    if export:
        from cdgraph.kaldi.mdl import write_mdl

        parts = export.transitions, export.mixtures
        files = {**files, "final.mdl": lambda path: write_mdl(path, *parts)}
    write_directory(graph, out, files, {**facts, "exported_model": export is not None})
