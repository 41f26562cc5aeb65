"""Telling whether two graphs are one transducer, by random paths and OpenFst's own search."""

import math
import random

import pynini
import pytest

from cdgraph.fst.flat import from_rows
from cdgraph.fst.openfst import from_pynini, to_pynini
from cdgraph.verification.walks import Walker


class Side:
    """A graph for OpenFst to search: a `Graph`, a `pynini.Fst` with words, or arcs and words."""

    def __init__(self, graph, words=None):
        if isinstance(graph, pynini.Fst):
            graph, words = from_pynini(graph), dict(graph.output_symbols())
        elif words is None:
            graph, words = graph.fst, graph.words
        self.flat, self.fst = graph, to_pynini(graph).arcsort("ilabel")
        self.words = words if isinstance(words, dict) else dict(enumerate(words))
        self.labels = {word: label for label, word in self.words.items()}

    def paths(self, count, seed=0):
        """The input labels and words of random paths, which cover as many arcs as they can."""
        walker = Walker(self.flat, random.Random(seed), detour=10, most=20)
        for _, goal in zip(range(count), walker.goals(), strict=False):
            path = walker.through(goal)
            walker.seen[path] = True
            arcs = self.flat.arcs[path].tolist()
            yield [a[0] for a in arcs if a[0]], [self.words[a[1]] for a in arcs if a[1]]

    def reading(self, ilabels):
        return pynini.compose(chain(ilabels), self.fst)

    def cost(self, ilabels, words):
        """The least cost of a path with these labels on both sides."""
        olabels = [self.labels.get(word, 10**9) for word in words]
        paths = pynini.compose(self.reading(ilabels), chain(olabels))
        if not paths.num_states():
            return math.inf
        return float(pynini.shortestdistance(paths, reverse=True)[paths.start()])


def chain(labels):
    rows = [(i, i + 1, label, label, 0) for i, label in enumerate(labels)]
    return to_pynini(from_rows(rows, {len(labels): 0}))


def assert_equivalent(one, other, count=12, tolerance=2e-3):
    sides = [side if isinstance(side, Side) else Side(side) for side in (one, other)]
    paths = [path for side in sides for path in side.paths(count)]
    assert len(paths) == 2 * count
    for path in paths:
        first, second = (side.cost(*path) for side in sides)
        assert first == pytest.approx(second, abs=tolerance), path
        assert first < math.inf
