"""How to read a lexicon's file."""

from typing import TypedDict


class LexiconOptions(TypedDict, total=False):
    """The keywords of `Lexicon.from_file`, as other functions take them."""

    format: str | None
    encoding: str | None
