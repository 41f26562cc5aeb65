"""Symbol tables, as lists whose index is the label. A label without a symbol holds ""."""

import codecs
from collections.abc import Sequence

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.files import read_bytes, writing
from cdgraph.base.text import read_text

EPSILON = "<eps>"
MAX_LABEL = 50_000_000


def read_symbols(path: StrPath) -> list[str]:
    """Read lines of `symbol label`. Symbols keep their bytes, whatever their encoding."""
    data = read_bytes(path)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in data[:64]:
        data = read_text(path).encode()
    rows = [line.split() for line in data.removeprefix(codecs.BOM_UTF8).splitlines()]
    for number, row in enumerate(rows, 1):
        if row and not (len(row) == 2 and row[1].isdigit() and len(row[1]) < 20):
            raise CdgraphError(
                "is not a symbol and its number", "Write each line as in 'hello 12'.", path, number
            )
    pairs = [(row[0].decode(errors="surrogateescape"), int(row[1])) for row in rows if row]
    return symbols_from_pairs(pairs, path)


def symbols_from_pairs(pairs: Sequence[tuple[str, int]], path: StrPath | None) -> list[str]:
    labels = [label for _, label in pairs]
    if min(labels, default=0) < 0 or max(labels, default=0) > MAX_LABEL:
        raise CdgraphError(
            f"has a label outside 0 to {MAX_LABEL:,}", "Number the symbols from 0.", path
        )
    symbols = [""] * (max(labels, default=0) + 1)
    for symbol, label in pairs:
        if symbols[label] and symbols[label] != symbol:
            raise CdgraphError(
                f"gives the number {label} to both {symbols[label]!r} and {symbol!r}",
                "Give each symbol a number of its own.",
                path,
            )
        symbols[label] = symbol
    return symbols


def write_symbols(symbols: Sequence[str], path: StrPath) -> None:
    text = "".join([f"{symbol} {label}\n" for label, symbol in enumerate(symbols) if symbol])
    with writing(path) as aside:
        aside.write_bytes(text.encode(errors="surrogateescape"))
