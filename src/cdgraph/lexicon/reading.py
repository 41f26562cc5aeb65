"""Reading a lexicon."""

from cdgraph.base.errors import StrPath
from cdgraph.base.text import fields, read_text
from cdgraph.lexicon.lexicon import Entry, Lexicon


def read_lexicon(path: StrPath, *, format: str | None, encoding: str | None) -> Lexicon:
    rows = enumerate(map(fields, read_text(path, encoding=encoding).split("\n")), 1)
    return Lexicon([Entry(row[0], tuple(row[1:]), line=n) for n, row in rows if row], path)
