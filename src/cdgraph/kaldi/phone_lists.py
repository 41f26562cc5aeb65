"""The lists in a `phones/` folder: by name (`.txt`), by number (`.int`) or on a line (`.csl`)."""

from collections.abc import Iterable, Sequence

from cdgraph.kaldi.word_boundary import KINDS, kinds_by_name


def lines(rows: Iterable[Iterable[object]]) -> bytes:
    text = "".join(" ".join(map(str, row)) + "\n" for row in rows)
    return text.encode(errors="surrogateescape")


def symbol_lines(symbols: Sequence[str]) -> bytes:
    return lines((symbol, number) for number, symbol in enumerate(symbols) if symbol)


def list_files(name: str, members: Sequence[int], phones: Sequence[str]) -> dict[str, bytes]:
    return {
        f"phones/{name}.txt": lines([phones[phone]] for phone in members),
        f"phones/{name}.int": lines([phone] for phone in members),
        f"phones/{name}.csl": lines([[":".join(map(str, members))]]),
    }


def word_boundary_files(phones: Sequence[str], members: Iterable[int]) -> dict[str, bytes]:
    """There are no such files if the names show no places."""
    kinds = kinds_by_name(phones)
    if kinds is None:
        return {}
    rows = [(phone, KINDS[kinds[phone]]) for phone in members]
    return {
        "phones/word_boundary.txt": lines((phones[phone], kind) for phone, kind in rows),
        "phones/word_boundary.int": lines(rows),
    }
