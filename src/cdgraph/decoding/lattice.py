"""The best paths of a lattice that print different sentences."""

import heapq
import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cdgraph.fst.flat import FlatFst, from_rows
from cdgraph.fst.openfst import to_pynini

_Trail = tuple[int, "_Trail"] | None
"""A path's output labels, last first."""


def from_kaldi(lattice: Any) -> FlatFst:
    """With the graph's and the sound's costs added up. kaldifst shows its arcs only as text."""
    rows, finals = [], {}
    for line in lattice.to_str(show_weight_one=True).splitlines():
        state, *arc, weight = line.split()
        cost = sum(map(float, weight.split(",")))
        if arc:
            rows.append((int(state), int(arc[0]), 0, int(arc[2]), cost))
        else:
            finals[int(state)] = cost
    return from_rows(rows, finals, lattice.start)


def distinct_paths(
    lattice: FlatFst, text_of: Callable[[int], str]
) -> Iterator[tuple[list[int], float]]:
    """The output labels and cost of each text's best path, cheapest first.

    This is A* with the exact cost to the end. Of the paths that reach a state with one text only
    the first goes on, so the many alignments of a sentence are not listed.
    """
    import pynini

    distances = pynini.shortestdistance(to_pynini(lattice), reverse=True)
    to_end = [*map(float, distances), *[np.inf] * (lattice.num_states - len(distances)), 0.0]
    end, arcs, offsets = lattice.num_states, lattice.arcs.tolist(), lattice.offsets.tolist()
    order, seen = itertools.count(0, -1), set()
    queue: list[tuple[float, int, float, int, str, _Trail]] = [(0, 0, 0, lattice.start, "", None)]
    while queue:
        _, _, cost, state, text, trail = heapq.heappop(queue)
        if (state, text) in seen:
            continue
        seen.add((state, text))
        if state == end:
            yield _labels(trail), cost
            continue
        ending = 0, 0, float(lattice.finals[state]), end
        for _, label, weight, target in (*arcs[offsets[state] : offsets[state + 1]], ending):
            if (total := cost + weight + to_end[target]) < np.inf:
                longer, steps = (text + text_of(label), (label, trail)) if label else (text, trail)
                heapq.heappush(queue, (total, next(order), cost + weight, target, longer, steps))


def _labels(trail: _Trail) -> list[int]:
    labels = []
    while trail:
        label, trail = trail
        labels.append(label)
    return labels[::-1]
