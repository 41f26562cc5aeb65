"""`cdgraph lesson`: the chapters, with their style and script, as one HTML file."""

import base64
import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

from cdgraph.base.errors import StrPath
from cdgraph.base.files import writing
from cdgraph.grammar.grammar import GrammarSource
from cdgraph.grammar.options import GrammarOptions
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.options import LexiconOptions
from cdgraph.teaching.chapters.classical import classical_order
from cdgraph.teaching.chapters.composition import composition
from cdgraph.teaching.chapters.determinization import determinization, homophones
from cdgraph.teaching.chapters.epsilons import epsilon_filter
from cdgraph.teaching.chapters.graph import whole_graph
from cdgraph.teaching.chapters.ingredients import ingredients
from cdgraph.teaching.chapters.lookahead import lookahead
from cdgraph.teaching.chapters.minimization import minimization
from cdgraph.teaching.material import read_material
from cdgraph.teaching.story import Chapter
from cdgraph.tree.tree import Tree

CHAPTERS = (
    ingredients,
    composition,
    epsilon_filter,
    determinization,
    homophones,
    minimization,
    lookahead,
    classical_order,
    whole_graph,
)
_ASSETS = Path(__file__).with_name("assets")


def lesson(
    lexicon: Lexicon | StrPath | None = None,
    grammar: "GrammarSource | None" = None,
    tree: Tree | StrPath | None = None,
    out: StrPath | None = None,
    *,
    lexicon_options: LexiconOptions | None = None,
    grammar_options: GrammarOptions | None = None,
) -> str:
    """The HTML of a page that steps through the making of a graph; also written to `out`.

    A small example stands in for a lexicon, grammar or tree that is not given.
    """
    material = read_material(lexicon, grammar, tree, lexicon_options, grammar_options)
    page = _page([chapter(material) for chapter in CHAPTERS])
    if out is not None:
        with writing(out) as aside:
            aside.write_text(page, encoding="utf-8")
    return page


def _page(chapters: list[Chapter]) -> str:
    """Users' text is only ever inside the JSON, where no `<` is left to end its element."""
    template, style, script = (
        (_ASSETS / f"lesson.{kind}").read_text(encoding="utf-8") for kind in ("html", "css", "js")
    )
    data = json.dumps(_plain(chapters), separators=(",", ":")).replace("<", r"\u003c")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(template).substitute(style=style, script=script, digest=digest, data=data)


def _plain(value: Any) -> Any:
    """Named tuples as objects, without the fields that have their defaults."""
    if hasattr(value, "_asdict"):
        fields, defaults = value._asdict(), value._field_defaults
        value = {
            name: v for name, v in fields.items() if name not in defaults or v != defaults[name]
        }
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value
