"""Output labels move, and what each path reads, writes and costs does not."""

import random

import numpy as np
import pytest

from cdgraph.fst.flat import from_rows
from cdgraph.fst.push_labels import delay_labels
from tests.fst.machines import assert_equivalent

CAN_CARRY = np.array([False, False, True, True])


@pytest.mark.parametrize("seed", range(25))
def test_delayed_labels_lie_on_arcs_that_can_carry_them(seed):
    rng, rows = random.Random(seed), []
    for state in range(3):
        for target in state + 1, rng.randint(state + 1, 3), rng.randint(state + 1, 3):
            rows.append((state, target, rng.randrange(4), rng.randrange(3), rng.random()))
    rows += [(state, state + 1, rng.choice([2, 3]), 0, 0.0) for state in range(3, 6)]
    fst = from_rows(rows, {6: 0.5})
    moved = delay_labels(fst, CAN_CARRY)
    assert CAN_CARRY[moved.arcs["ilabel"][moved.arcs["olabel"] != 0]].all()
    assert_equivalent(moved, fst, longest=6)


@pytest.mark.parametrize("rows", [[(0, 1, 1, 1, 0.0)], [(0, 0, 1, 1, 0.0), (0, 1, 2, 0, 0.0)]])
def test_a_label_is_never_lost(rows):
    with pytest.raises(ValueError, match="no arc to go to"):
        delay_labels(from_rows(rows, {1: 0.0}), CAN_CARRY)
