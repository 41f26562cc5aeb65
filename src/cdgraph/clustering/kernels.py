"""The sums behind clustering. A vector of statistics always starts with its count of frames."""

import numpy as np
from numpy.typing import NDArray

from cdgraph.base.arrays import Cube, Doubles, Floats, Matrix
from cdgraph.base.kernel import float_kernel, helper, kernel
from cdgraph.fst.flat import Ints

NO_FRAME = 1e-6
"""A count below this is what rounding left of zero."""
_FACTORS_PER_LOG = 16


@kernel
def add_rows(totals: Matrix[Doubles], groups: Ints, vectors: Matrix[Doubles]) -> None:
    """Add `vectors[i]` to `totals[groups[i]]`, which may be longer."""
    for row in range(len(groups)):
        total, vector = totals[groups[row]], vectors[row]
        for i in range(len(vector)):
            total[i] += vector[i]


@kernel
def add_frames(moments: Matrix[Doubles], groups: Ints, frames: Matrix[Floats]) -> None:
    """Add frame `i` to the count, sums and squares in `moments[groups[i]]`."""
    dimension = frames.shape[1]
    for row in range(len(groups)):
        total = moments[groups[row]]
        total[0] += 1.0
        for i in range(dimension):
            value = np.float64(frames[row, i])
            total[1 + i] += value
            total[1 + dimension + i] += value * value


@kernel
def number_values(rows: Ints, codes: Matrix[Ints], slots: Ints) -> int:
    """Number the values that occur in `codes[rows]`, in order; the slot of any other is -1."""
    for value in range(len(slots)):
        slots[value] = -1
    for row in rows:
        for value in codes[row]:
            slots[value] = 0
    count = 0
    for value in range(len(slots)):
        if slots[value] == 0:
            slots[value] = count
            count += 1
    return count


@kernel
def tally(
    totals: Cube[Doubles],
    rows: Ints,
    codes: Matrix[Ints],
    slots: Ints,
    folds: Ints,
    vectors: Matrix[Doubles],
) -> None:
    """Add the vector of each row to `totals[slot, fold]`, for each of the row's values."""
    for row in rows:
        vector = vectors[row]
        for value in codes[row]:
            total = totals[slots[value], folds[row]]
            for i in range(len(vector)):
                total[i] += vector[i]


@kernel
def count_sets(
    counts: Doubles, offsets: Ints, members: Ints, slots: Ints, totals: Cube[Doubles]
) -> None:
    """Add to `counts[s]` the frames of the values `members[offsets[s]:offsets[s + 1]]`."""
    for index in range(len(counts)):
        for member in range(offsets[index], offsets[index + 1]):
            slot = slots[members[member]]
            if slot >= 0:
                for fold in range(totals.shape[1]):
                    counts[index] += totals[slot, fold, 0]


@kernel
def sum_sets(
    sums: Matrix[Doubles],
    chosen: Ints,
    offsets: Ints,
    members: Ints,
    slots: Ints,
    totals: Matrix[Doubles],
) -> None:
    """Add to `sums[i]` the rows of `totals` that belong to the values of the set `chosen[i]`."""
    for index in range(len(chosen)):
        result = sums[index]
        for member in range(offsets[chosen[index]], offsets[chosen[index] + 1]):
            slot = slots[members[member]]
            if slot >= 0:
                total = totals[slot]
                for i in range(len(total)):
                    result[i] += total[i]


@helper
def _score(train: Doubles, test: Doubles, floor: Doubles, ratios: Doubles) -> float:
    """The log likelihood of the moments `test` under the floored Gaussian of `train`.

    Logarithms are taken of products, whose factors are variances over their floors so that none
    overflows. The floors' own share of the likelihood is left out. `ratios` is scratch.
    """
    size, scale, count = len(floor), 1 / train[0], test[0]
    train_sums, train_squares = train[1:], train[1 + size :]
    sums, squares = test[1:], test[1 + size :]
    distance = logs = 0.0
    for i in range(size):
        mean = train_sums[i] * scale
        variance = max(train_squares[i] * scale - mean * mean, floor[i])
        distance += (squares[i] - mean * (2 * sums[i] - count * mean)) / variance
        ratios[i] = variance / floor[i]
    for first in range(0, size, _FACTORS_PER_LOG):
        product = 1.0
        for ratio in ratios[first : min(first + _FACTORS_PER_LOG, size)]:
            product *= ratio
        logs += np.log(product)
    return -0.5 * (count * logs + distance)


@helper
def _cross_validate(folds: Doubles, fallback: Doubles, floor: Doubles, scratch: Doubles) -> float:
    total, rest, score = scratch[0], scratch[1], 0.0
    for i in range(len(total)):
        total[i] = 0.0
    for k in range(len(folds)):
        for i in range(len(total)):
            total[i] += folds[k, i]
    for k in range(len(folds)):
        if folds[k, 0] >= NO_FRAME:
            for i in range(len(total)):
                rest[i] = total[i] - folds[k, i]
            score += _score(rest if rest[0] >= NO_FRAME else fallback, folds[k], floor, scratch[2])
    return score


@float_kernel
def score_pairs(
    scores: Doubles,
    train: Matrix[Doubles],
    test: Matrix[Doubles],
    fallback: Doubles,
    floor: Doubles,
    ratios: Doubles,
) -> None:
    """Score `test[n]` by the Gaussian of `train[n]`, or of `fallback` if that has no frames."""
    for n in range(len(scores)):
        model = train[n] if train[n, 0] >= NO_FRAME else fallback
        scores[n] = _score(model, test[n], floor, ratios)


@float_kernel
def score_folds(
    scores: Doubles,
    sums: Cube[Doubles],
    fallback: Doubles,
    floor: Doubles,
    scratch: Matrix[Doubles],
) -> None:
    """Add up the scores of each fold of `sums[n]` by the Gaussian of its other folds."""
    for n in range(len(scores)):
        scores[n] = _cross_validate(sums[n], fallback, floor, scratch)


def sum_rows(groups: NDArray[np.integer], vectors: Doubles, num_groups: int) -> Doubles:
    """The sum of the vectors in each group."""
    totals = np.zeros((num_groups, vectors.shape[1]))
    add_rows(totals, groups.astype(np.int32), np.ascontiguousarray(vectors, np.float64))
    return totals
