from collections import Counter

import numpy as np
import pytest

from cdgraph.clustering.grow import grow
from cdgraph.clustering.recipe import PHONE, as_recipe
from cdgraph.clustering.tying import coverage
from cdgraph.tree.tree import STATE, Feature
from tests.clustering.synthetic import VALUES, noise, plant, same_partition

NAMES = ("phone", "state", "phone[+1]", "phone[-1]")


def triphones(frames):
    return list(zip(*(frames.tags[name].tolist() for name in NAMES), strict=True))


def test_rare_contexts_back_off_to_the_diphone_and_then_the_monophone():
    frames = noise(size=3000)
    frames.tags["phone[+1]"][:60] = [f"rare{n}" for n in range(60)]
    whole = Counter(triphones(frames))
    diphones = Counter(key[:3] for key in triphones(frames) if whole[key] < 10)
    kept = [
        k if whole[k] >= 10 else k[:3] if diphones[k[:3]] >= 10 else k[:2]
        for k in triphones(frames)
    ]
    assert {len(key) for key in kept} == {2, 3, 4}
    tree = frames.grow(tying={"min_occurrences": 10}, min_count=1)
    states = frames.states(tree)
    assert same_partition(states, np.array([" ".join(key) for key in kept]))
    for size in (2, 3):
        row = next(row for row, key in enumerate(kept) if len(key) == size)
        unseen = dict(zip([PHONE, STATE, Feature("phone", 1)], kept[row], strict=False))
        assert tree.tied_state({**unseen, Feature("phone", -1): "new"}) == states[row]


@pytest.mark.parametrize(
    ("merge", "distance"), [("furthest", 4), ("likelihood", 150), ("criterion", 150)]
)
def test_merging_finds_planted_clusters(merge, distance):
    frames = noise(size=20000, values={**VALUES, "phone": ["AA"], "state": ["0"]})
    truth = plant(frames, frames.has("phone[-1]", "M", "P") ^ frames.has("phone[+1]", "K"))
    by_size = frames.grow(tying={"merge": merge}, leaves=2)
    by_distance = frames.grow(tying={"merge": merge, "max_distance": distance})
    assert same_partition(frames.states(by_size), truth)
    assert same_partition(frames.states(by_distance), truth)
    assert by_size.tied_state({PHONE: "AA", STATE: "0"}) in (0, 1)


def test_coverage_counts_occurrences_of_modelled_contexts():
    train, test = noise(0, 3000), noise(1, 500)
    seen = Counter(triphones(train))
    expected = np.mean([seen[key] >= 8 for key in triphones(test)])
    recipe = as_recipe({"tying": {"min_occurrences": 8}})
    assert coverage(train.statistics(), test.statistics(), recipe) == pytest.approx(expected)
    assert 0.2 < expected < 0.8


def test_silence_keeps_one_model_for_each_state():
    frames = noise(values={**VALUES, "phone": ["AA", "SIL"]})
    tree = grow(frames.statistics(silences=["SIL"]), as_recipe({"tying": {"min_occurrences": 5}}))
    assert len(tree.reachable({PHONE: "SIL"})) == 2 < len(tree.reachable({PHONE: "AA"}))
