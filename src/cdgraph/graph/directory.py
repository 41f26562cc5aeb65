"""Reading a finished graph, whoever made it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import find, locate
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.openfst import read_fst_with_symbols
from cdgraph.fst.symbols import read_symbols
from cdgraph.graph.graph import GRAPH, MANIFEST, WORDS, Graph, read_manifest

_SHAPES: dict[str, Any] = {
    **dict.fromkeys(("sources", "sizes", "lexicon_options", "grammar_options"), dict),
    **dict.fromkeys(("transition_scale", "self_loop_scale"), int | float),
    "speakers": list,
    "labels": str,
}


class Finished(NamedTuple):
    """`facts` are those of `graph.json`, so a graph from another program has none."""

    fst: FlatFst
    words: Sequence[str]
    facts: Mapping[str, Any]
    path: Path | None = None


def read_finished(graph: Graph | StrPath, lang: StrPath | None = None) -> Finished:
    """A `Graph`, a graph's directory or an FST file.

    The words are those in `words.txt` beside it, or else in `lang`, or else attached to it. If
    there are none, the list is empty.
    """
    if isinstance(graph, Graph):
        return Finished(graph.fst, graph.words, {**graph._facts, "sizes": graph.sizes})
    path = locate(Path(graph) / GRAPH if Path(graph).is_dir() else graph)
    fst, _, attached = read_fst_with_symbols(path)
    tables = [find(Path(place) / WORDS) for place in (path.parent, lang) if place]
    table = next(filter(None, tables), None)
    facts = read_manifest(path.parent) if path == find(path.parent / GRAPH) else {}
    if not _is_sound(facts):
        raise CdgraphError("is damaged", "Build the graph again.", path.parent / MANIFEST)
    return Finished(fst, read_symbols(table) if table else attached or [], facts, path)


def _is_sound(facts: Mapping[str, Any]) -> bool:
    return (
        all(isinstance(facts[name], kind) for name, kind in _SHAPES.items() if name in facts)
        and all(isinstance(source, str | None) for source in facts.get("sources", {}).values())
        and all(isinstance(speaker, dict) for speaker in facts.get("speakers", ()))
        and all(
            isinstance(size, list) and list(map(type, size)) == [int, int]
            for size in facts.get("sizes", {}).values()
        )
    )
