"""How to read a grammar's file."""

from collections.abc import Mapping
from typing import Any, TypedDict

from cdgraph.base.errors import StrPath


class GrammarOptions(TypedDict, total=False):
    """The keywords of `Grammar.from_file`, as other functions take them."""

    format: str | None
    encoding: str | None
    rule: str | None
    max_depth: int | None
    repeat: bool
    words: StrPath | None
    boost: Any
    slots: Mapping[str, Any] | None
    keep_slots: bool
