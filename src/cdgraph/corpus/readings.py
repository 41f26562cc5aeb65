"""The words that typed tokens stand for."""

import re
from collections.abc import Iterable
from typing import Any

from cdgraph.lexicon.lexicon import Lexicon

_EDGES = re.compile(r"^\W+|\W+$")


def read_tokens(
    tokens: Iterable[str], lexicon: Lexicon | None, *, guess: bool = False
) -> tuple[dict[str, tuple[str, ...]], Any]:
    """A word of the lexicon stands for itself. Others lose their case and their punctuation."""
    words = lexicon.words if lexicon else {}
    folded = {word.casefold(): word for word in words}

    def read(token: str) -> tuple[str, ...]:
        bare = _EDGES.sub("", token).casefold()
        return (token,) if token in words else (folded.get(bare, bare),) if bare else ()

    return {token: read(token) for token in tokens}, lexicon
