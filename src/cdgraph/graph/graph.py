"""A finished decoding graph, and the directory that holds it."""

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cdgraph import __version__
from cdgraph.base.display import displayed
from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import find, read_bytes, writing_directory
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.openfst import to_pynini, write_fst
from cdgraph.fst.substitute import Substitution
from cdgraph.fst.symbols import write_symbols

if TYPE_CHECKING:
    import pynini

GRAPH, WORDS, MANIFEST, MISSING = "HCLG.fst", "words.txt", "graph.json", "missing-words.txt"
ALIGN_LEXICON = "phones/align_lexicon.int"
FORMAT, VERSION = "cdgraph-graph", 1

Sizes = dict[str, tuple[int, int]]
"""The states and arcs after each step, in order."""
Files = Mapping[str, bytes | Callable[[Path], None]]
"""By name: a file's content, or a function that writes it."""


@displayed
@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """A transducer from acoustic labels to `words`.

    `missing_words` are those of the grammar that have no pronunciation, and so no path.
    """

    _layout: Substitution
    words: Sequence[str]
    missing_words: Sequence[str]
    sizes: Sizes
    _facts: Mapping[str, Any]
    _files: Files = field(default_factory=dict)

    @property
    def num_states(self) -> int:
        return self._layout.num_states

    @property
    def num_arcs(self) -> int:
        return self._layout.num_arcs

    @functools.cached_property
    def fst(self) -> FlatFst:
        return self._layout.to_fst()

    def to_pynini(self) -> "pynini.Fst":
        """The graph, with the words attached as output symbols."""
        return to_pynini(self.fst, None, self.words)

    def write(self, directory: StrPath) -> None:
        """Write `HCLG.fst`, `words.txt` and `graph.json`: all of them, or none."""
        write_directory(self, directory, {}, {})

    def __repr__(self) -> str:
        return f"Graph({self.num_states:,} states, {self.num_arcs:,} arcs)"


def write_directory(
    graph: Graph, directory: StrPath, files: Files, facts: Mapping[str, Any]
) -> None:
    """Write a graph's directory with more `files`, and with more `facts` in its `graph.json`."""
    manifest = {"format": FORMAT, "version": VERSION, "cdgraph": __version__}
    manifest |= {**graph._facts, **facts, "sizes": graph.sizes}
    files = {
        WORDS: functools.partial(write_symbols, graph.words),
        MANIFEST: (json.dumps(manifest, indent=1, default=str) + "\n").encode(),
        **graph._files,
        **files,
    }
    if graph.missing_words:
        files[MISSING] = "\n".join([*graph.missing_words, ""]).encode(errors="surrogateescape")
    stale = [MISSING, ALIGN_LEXICON, *exported_files(directory)]
    with writing_directory(directory, last=GRAPH, stale=stale) as aside:
        for name, content in files.items():
            (aside / name).parent.mkdir(exist_ok=True)
            if isinstance(content, bytes):
                (aside / name).write_bytes(content)
            else:
                content(aside / name)
        if facts.get("fst_type") == "vector":
            write_fst(graph.fst, aside / GRAPH, kind="vector")
        else:
            graph._layout.write(aside / GRAPH)


def read_manifest(directory: StrPath) -> dict[str, Any]:
    """What `graph.json` says. It is empty for a graph that another program made."""
    path = find(Path(directory) / MANIFEST)
    if path is None:
        return {}
    try:
        manifest = json.loads(read_bytes(path))
    except (ValueError, RecursionError):
        manifest = None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise CdgraphError("does not describe a graph", "Build the graph again.", path)
    if manifest.get("version") != VERSION:
        raise CdgraphError("was written by a newer cdgraph", "Upgrade cdgraph.", path)
    return manifest


def exported_files(directory: StrPath) -> list[str]:
    """`final.mdl`, if the one in this directory was written together with its graph."""
    try:
        return ["final.mdl"] if read_manifest(directory).get("exported_model") else []
    except CdgraphError:
        return []
