"""`word_boundary.int`: where in a word each phone stands, which is how lattices get word times."""

from collections.abc import Sequence

import numpy as np

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.text import fields, read_text
from cdgraph.fst.flat import Ints

KINDS = ("nonword", "begin", "end", "internal", "singleton")
NONWORD, BEGIN, END, INTERNAL, SINGLETON = range(len(KINDS))
SUFFIXES = ("", "_B", "_E", "_I", "_S")


def read_word_boundary(path: StrPath, num_phones: int) -> Ints:
    """The kind of each phone, by number from 0. Phones 1 to `num_phones` must have one."""
    kinds = {0: NONWORD}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if row := fields(line):
            if len(row) != 2 or not row[0].isdecimal() or len(row[0]) > 9 or row[1] not in KINDS:
                remedy = "Write each line as in '2 begin'."
                raise CdgraphError("is not a phone's number and its place", remedy, path, number)
            kinds[int(row[0])] = KINDS.index(row[1])
    if sorted(kinds) != list(range(num_phones + 1)):
        raise CdgraphError(
            f"does not list the phones of final.mdl, which are 1 to {num_phones}",
            "Use the files of one model.",
            path,
        )
    return np.array([kinds[phone] for phone in range(num_phones + 1)], np.int32)


def kinds_by_name(phones: Sequence[str]) -> Ints | None:
    """The kinds that the names show, or None if they show no places."""
    kinds = [SUFFIXES.index(name[1:][-2:]) if name[1:][-2:] in SUFFIXES else 0 for name in phones]
    return np.array(kinds, np.int32) if max(kinds) > BEGIN else None  # a_B alone may be a tone


def without_places(phones: Sequence[str]) -> list[str]:
    """The phones as a dictionary writes them."""
    kinds = kinds_by_name(phones)
    if kinds is None:
        return list(phones)
    return [name.removesuffix(SUFFIXES[kind]) for name, kind in zip(phones, kinds, strict=True)]
