"""Agglomerative clustering: merge the two nearest clusters, again and again."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, takewhile
from typing import NamedTuple, Protocol

import numpy as np

from cdgraph.base.arrays import Doubles
from cdgraph.base.errors import CdgraphError
from cdgraph.clustering.criteria import Criterion, Gaussians
from cdgraph.fst.flat import Ints

MOST_ITEMS = 15_000
"""The table of their distances then takes 0.9 GB."""


class ClusterMerge(NamedTuple):
    """Cluster `gone` joins cluster `kept`. A cluster has the number of its first item."""

    distance: float
    kept: int
    gone: int


class Distance(Protocol):
    def __call__(self, one: Doubles, others: Doubles) -> Doubles:
        """From the sums of one cluster to those of each of some others."""


def merges(sums: Doubles, distance: Distance, *, furthest: bool = False) -> Iterator[ClusterMerge]:
    """Every merge down to one cluster, in order.

    With `furthest`, two clusters are as far apart as their two furthest items. Otherwise the
    distance is taken again between their sums.
    """
    sums, size = sums.copy(), len(sums)
    table = np.full((size, size), np.inf, np.float32)
    for item in range(1, size):
        table[item, :item] = table[:item, item] = distance(sums[item], sums[:item])
    nearest, is_alive, items = table.argmin(1), np.ones(size, bool), np.arange(size)
    for _ in range(size - 1):
        first = int(table[items, nearest].argmin())
        kept, gone = sorted((first, int(nearest[first])))
        yield ClusterMerge(float(table[kept, gone]), kept, gone)
        sums[kept] += sums[gone]
        is_alive[gone] = False
        row = np.maximum(table[kept], table[gone])  # infinite wherever a cluster is gone
        if not furthest:
            others = np.flatnonzero(np.isfinite(row))
            row[others] = distance(sums[kept], sums[others])
        table[gone] = table[:, gone] = np.inf
        table[kept] = table[:, kept] = row
        stale = np.flatnonzero(is_alive & ((nearest == kept) | (nearest == gone) | (items == kept)))
        nearest[row < table[items, nearest]] = kept
        nearest[stale] = table[stale].argmin(1)


def cluster(
    sums: Doubles,
    groups: Sequence[Ints],
    distance: Distance,
    *,
    furthest: bool = False,
    max_distance: float = np.inf,
    num_clusters: int | None = None,
) -> Ints:
    """The cluster of each item. Items merge only within a group, the nearest pair of all first."""
    check_size(max(map(len, groups)))

    def merges_of(items: Ints) -> Iterator[ClusterMerge]:
        for gap, kept, gone in merges(sums[items], distance, furthest=furthest):
            yield ClusterMerge(gap, items[kept], items[gone])

    order = islice(heapq.merge(*map(merges_of, groups)), max(len(sums) - (num_clusters or 1), 0))
    return clusters_after(takewhile(lambda m: m.distance < max_distance, order), len(sums))


def clusters_after(done: Iterable[ClusterMerge], size: int) -> Ints:
    """The cluster of each item, numbered from 0."""
    clusters = np.arange(size)
    for _, kept, gone in reversed(list(done)):
        clusters[gone] = clusters[kept]
    return np.unique(clusters, return_inverse=True)[1].astype(np.int32)


def check_size(size: int) -> None:
    if size > MOST_ITEMS:
        raise CdgraphError(
            f"one root has {size:,} states to merge, and the limit is {MOST_ITEMS:,}",
            "Choose finer `roots`, or raise `min_count` or `min_occurrences`.",
        )


class MeanDistances(NamedTuple):
    """Distances between mean vectors, in units of `deviations`."""

    deviations: Doubles

    def _differences(self, one: Doubles, others: Doubles) -> Doubles:
        sums = slice(1, 1 + len(self.deviations))
        one, others = one.sum(-2), others.sum(-2)
        return (others[:, sums] / others[:, :1] - one[sums] / one[0]) / self.deviations

    def city_block(self, one: Doubles, others: Doubles) -> Doubles:
        return np.abs(self._differences(one, others)).sum(-1)

    def weighted(self, one: Doubles, others: Doubles) -> Doubles:
        """c₁c₂ / (c₁ + c₂) · ‖m₁ − m₂‖², twice the likelihood lost if variances are shared."""
        count, counts = one[:, 0].sum(), others[..., 0].sum(-1)
        return count * counts / (count + counts) * (self._differences(one, others) ** 2).sum(-1)


def similar_groups(moments: Doubles, gaussians: Gaussians) -> Iterator[list[int]]:
    """Each cluster that forms when items merge by the least loss of likelihood."""
    groups = [[item] for item in range(len(moments))]
    for _, kept, gone in merges(moments[:, None], Criterion(gaussians).loss):
        groups[kept] = groups[kept] + groups[gone]
        yield groups[kept]
