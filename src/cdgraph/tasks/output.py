"""What the commands that build a graph write beside it."""

import os
from pathlib import Path
from typing import Any

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import find
from cdgraph.graph.graph import Files, Graph, exported_files, write_directory
from cdgraph.model.model import Model


def describe_sources(**sources: object) -> dict[str, str]:
    """The full path of each input that is a file or a directory."""
    paths = {name: path for name, path in sources.items() if isinstance(path, str | os.PathLike)}
    return {name: str((find(path) or Path(path)).resolve()) for name, path in paths.items()}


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
