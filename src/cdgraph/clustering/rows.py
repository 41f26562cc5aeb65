"""Grouping and joining the rows of columns."""

from collections.abc import Sequence

import numpy as np

from cdgraph.fst.flat import Ints
from cdgraph.lexicon.column import Column


def group_rows(keys: Sequence[np.ndarray]) -> tuple[Ints, Ints]:
    """Number the distinct rows of some columns, in order: each row's group, and a row of each."""
    combined, limit = np.zeros(len(keys[0]), np.int64), 1
    for key in keys:
        size = int(key.max(initial=0)) + 1
        if limit * size >= 2**63:
            distinct, combined = np.unique(combined, return_inverse=True)
            limit = len(distinct)
        combined, limit = combined * size + key, limit * size
    _, examples, groups = np.unique(combined, return_index=True, return_inverse=True)
    return groups.astype(np.int32), examples.astype(np.int32)


def members_of(groups: Ints, num_groups: int = 0) -> list[Ints]:
    """The rows of each group."""
    order = np.argsort(groups, kind="stable").astype(np.int32)
    return np.split(order, np.bincount(groups, minlength=num_groups).cumsum()[:-1])


def sorted_column(column: Column) -> Column:
    """The same column with only the values that occur, sorted."""
    used = sorted(np.flatnonzero(np.bincount(column.codes)).tolist(), key=column.values.__getitem__)
    renumber = np.zeros(len(column.values), np.int32)
    renumber[used] = np.arange(len(used))
    return Column(renumber[column.codes], [column.values[code] for code in used])


def joined_columns(columns: Sequence[Column]) -> Column:
    index: dict[str, int] = {}
    parts = [
        np.array([index.setdefault(value, len(index)) for value in values], np.int32)[codes]
        for codes, values in columns
    ]
    return Column(np.concatenate(parts), list(index))
