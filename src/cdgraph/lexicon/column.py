"""The values of one tag for many phones, as integers."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cdgraph.fst.flat import Ints

ABSENT = ""
"""The value of a tag that a phone lacks, and of every tag beyond the ends of an utterance."""


class Column(NamedTuple):
    """Row `i` has the value `values[codes[i]]`. No value is listed twice."""

    codes: Ints
    values: Sequence[str]

    @classmethod
    def of(cls, rows: Iterable[str]) -> "Column":
        index: dict[str, int] = {}
        codes = [index.setdefault(row, len(index)) for row in rows]
        return cls(np.array(codes, np.int32), list(index))

    def take(self, rows: Ints) -> "Column":
        return Column(self.codes[rows], self.values)

    def value(self, row: int) -> str:
        return self.values[self.codes[row]]

    def strings(self) -> list[str]:
        return [self.values[code] for code in self.codes.tolist()]
