"""A weighted transducer over the tropical semiring, as three flat arrays."""

from collections.abc import Iterable, Mapping
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cdgraph.base.arrays import Floats as Floats
from cdgraph.base.arrays import Ints as Ints
from cdgraph.base.display import displayed

ARC = np.dtype([("ilabel", "<i4"), ("olabel", "<i4"), ("weight", "<f4"), ("target", "<i4")])
"""An arc, laid out as in OpenFst's files. Label 0 is epsilon; a weight is a cost."""
Arcs = Annotated[np.ndarray, ARC]


@displayed
class FlatFst(NamedTuple):
    """The arcs of state `s` are `arcs[offsets[s]:offsets[s + 1]]`.

    `finals[s]` is infinite unless `s` is final. An FST without states has `start == -1`.
    """

    start: int
    offsets: Ints
    arcs: Arcs
    finals: Floats

    @property
    def num_states(self) -> int:
        return len(self.finals)

    @property
    def num_arcs(self) -> int:
        return len(self.arcs)

    def arcs_of(self, state: int) -> Arcs:
        return self.arcs[self.offsets[state] : self.offsets[state + 1]]

    def sources(self) -> Ints:
        """The state that each arc leaves."""
        return np.repeat(np.arange(self.num_states, dtype=np.int32), np.diff(self.offsets))

    def __repr__(self) -> str:
        return f"FlatFst({self.num_states:,} states, {self.num_arcs:,} arcs)"


def make_arcs(
    ilabels: ArrayLike, olabels: ArrayLike, weights: ArrayLike, targets: ArrayLike
) -> Arcs:
    """Arcs from their four columns; a scalar serves for a whole column."""
    columns = np.broadcast_arrays(*map(np.atleast_1d, (ilabels, olabels, weights, targets)))
    arcs = np.empty(len(columns[0]), ARC)
    arcs["ilabel"], arcs["olabel"], arcs["weight"], arcs["target"] = columns
    return arcs


def copy_arcs(arcs: Arcs) -> Arcs:
    """Many times as fast as `arcs.copy()`, which goes field by field."""
    return arcs.view("V16").copy().view(ARC)


def concatenate_arcs(*parts: Arcs) -> Arcs:
    return np.concatenate([part.view("V16") for part in parts]).view(ARC)


def offsets_of(counts: ArrayLike) -> Ints:
    """Where each of some consecutive runs starts, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64))).astype(np.int32)


def arcs_leaving(offsets: Ints, states: Ints) -> Ints:
    """The numbers of all the arcs of some states: one step of a breadth-first search."""
    counts = offsets[states + 1] - offsets[states]
    shifts = np.repeat(offsets[states] - offsets_of(counts)[:-1], counts)
    return shifts + np.arange(len(shifts), dtype=np.int32)


def assemble(start: int, sources: ArrayLike, arcs: Arcs, finals: ArrayLike) -> FlatFst:
    """An FST from arcs in any order. The arcs of one state keep their order."""
    sources, finals = np.asarray(sources, np.int32), np.array(finals, np.float32)
    offsets = offsets_of(np.bincount(sources, minlength=len(finals)))
    return FlatFst(int(start), offsets, arcs.take(np.argsort(sources, kind="stable")), finals)


def from_rows(
    rows: Iterable[tuple[int, int, int, int, float]], finals: Mapping[int, float], start: int = 0
) -> FlatFst:
    """A small FST from `(source, target, ilabel, olabel, weight)` rows, as in OpenFst's text."""
    table = np.array(list(rows), np.float64).reshape(-1, 5)
    sources, targets, ilabels, olabels, weights = table.T
    costs = np.full(int(max(start, table[:, :2].max(initial=0), *finals)) + 1, np.inf)
    costs[list(finals)] = list(finals.values())
    return assemble(start, sources, make_arcs(ilabels, olabels, weights, targets), costs)
