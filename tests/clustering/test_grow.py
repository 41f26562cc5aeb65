import itertools
from dataclasses import replace

import numpy as np
import pytest

from cdgraph.base.errors import CdgraphError, CdgraphWarning
from cdgraph.clustering.evaluate import log_likelihood, parent_states
from cdgraph.clustering.grow import grow
from cdgraph.clustering.recipe import PHONE, TreeRecipe, as_recipe
from cdgraph.tree.summary import TreeSummary
from cdgraph.tree.tree import STATE, Feature, Tree
from tests.clustering.synthetic import (
    NEIGHBOURS,
    VALUES,
    gaussian_likelihood,
    noise,
    plant,
    same_partition,
    speech,
)

CRITERIA = ["gaussian", "gaussian-held-out", "entropy", "mixture-held-out"]
ROOTS = {"single": 1, "state": 2, "phone": 3, "phone-state": 6}
ONLY_SINGLES = {"classes": [], "chou": []}


def fit(frames, states):
    parts = [frames.x[states == state] for state in np.unique(states)]
    return sum(gaussian_likelihood(part, part) for part in parts)


@pytest.mark.parametrize("criterion", CRITERIA)
def test_planted_structure_is_found(criterion):
    frames = noise()
    nasal, odd = frames.has("phone[-1]", "M", "N", "NG"), frames.has("word", "w2", "w3", "w7")
    truth = plant(frames, nasal, odd & ~nasal)
    tree = frames.grow(criterion=criterion, roots="single", min_gain=50)
    assert same_partition(frames.states(tree), truth)
    assert "phone[-1] in nasal" in tree.to_text() and "word in {w2 w3 w7}" in tree.to_text()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("criterion", ["gaussian-held-out", "mixture-held-out"])
def test_cross_validation_stops_at_once_on_noise(criterion, seed, monkeypatch):
    monkeypatch.setattr("tests.clustering.synthetic.CODEBOOK_SIZE", 64)
    frames = noise(seed, 12000, 39, 2, {**VALUES, "word": [f"w{n}" for n in range(200)]})
    options = {"roots": "single", "min_count": 500, "questions": {"chou_min_count": 0}}
    assert frames.grow(criterion=criterion, **options).num_tied_states == 1
    assert frames.grow(min_gain=0, **options).num_tied_states > 10


def test_the_first_split_is_the_best_of_all_by_brute_force():
    frames = speech(size=1500)
    masks = [frames.has(name, value) for name, values in VALUES.items() for value in values]
    tree = frames.grow(roots="single", leaves=2, overgrow=1, questions=ONLY_SINGLES)
    assert fit(frames, frames.states(tree)) == pytest.approx(max(fit(frames, m) for m in masks))


SIZES = [
    {},
    {"lookahead": 2, "questions": {"intersections": True, "conjunctions": 1}},
    {"pool": {}},
    {"pool": {"pairs": False}, "questions": {"chou": ["phone", "word"]}},
    {"prune": {"rounds": 2}, "min_count": 100},
    {"tying": {"merge": "criterion", "min_occurrences": 15}},
]


@pytest.mark.parametrize("size", SIZES, ids=lambda size: "-".join(size))
@pytest.mark.parametrize(("criterion", "roots"), list(itertools.product(CRITERIA, ROOTS)))
def test_options_combine_and_give_exactly_n_states(criterion, roots, size):
    frames = speech(size=4000)
    tree = frames.grow(criterion=criterion, roots=roots, leaves=9, **size)
    assert set(frames.states(tree)) == set(range(9)) == set(tree.reachable({}))
    assert 0 <= tree.tied_state({PHONE: "never seen", STATE: "7"}) < 9
    assert (frames.states(Tree.from_text(tree.to_text())) == frames.states(tree)).all()


@pytest.mark.parametrize(("roots", "count"), ROOTS.items())
def test_roots_are_the_least_size(roots, count):
    frames = speech()
    keys = [frames.tags[tag] for tag in ("phone", "state") if tag in roots]
    names = np.array(["".join(key[row] for key in keys) for row in range(len(frames.x))])
    assert same_partition(frames.states(frames.grow(roots=roots, leaves=count)), names)
    if count > 1:
        with pytest.raises(CdgraphError, match=f"{count} {roots} roots.*`roots` to `single`"):
            frames.grow(roots=roots, leaves=count - 1)


def test_least_count_and_least_gain():
    frames = speech()
    states = frames.states(frames.grow(min_gain=0, min_count=200))
    assert np.bincount(states).min() >= 200 and states.max() > 12
    two = frames.states(frames.grow(roots="single", leaves=2, overgrow=1))
    gain = fit(frames, two) - fit(frames, 0 * two)
    assert frames.grow(roots="single", min_gain=gain + 1).num_tied_states == 1
    assert frames.grow(roots="single", min_gain=gain - 1).num_tied_states > 1


def exclusive_or():
    """Neither of two questions gains alone, and a third gains a little."""
    values = {"phone": ["A"], "state": ["0"], "a": ["0", "1"], "b": ["0", "1"], "c": ["0", "1"]}
    frames = noise(values=values)
    pair = frames.has("a", "0") ^ frames.has("b", "0")
    plant(frames, pair)
    frames.x[frames.has("c", "0"), 0] += 0.25
    return frames


def test_lookahead_sees_what_two_questions_gain_together():
    frames = exclusive_or()
    greedy, ahead = (frames.grow(leaves=2, overgrow=1, lookahead=n) for n in (0, 3))
    assert greedy.features == (Feature("c"),)
    assert ahead.features in [(Feature("a"),), (Feature("b"),)]


def test_collapsing_keeps_a_weak_split_above_a_strong_one():
    frames = noise(values={"phone": ["A", "B"], "state": ["0"], "a": ["0", "1"], "b": ["0", "1"]})
    first = frames.has("phone", "A")
    plant(frames, first & (frames.has("a", "0") ^ frames.has("b", "0")))
    frames.x[~first & frames.has("a", "0"), 0] += 0.5
    stopped, collapsed = (frames.grow(leaves=5, overgrow=n) for n in (1, "inf"))
    assert fit(frames, frames.states(collapsed)) > fit(frames, frames.states(stopped)) + 100


def test_intersections_and_conjunctions():
    frames = noise(values={**VALUES, "phone[-1]": [*NEIGHBOURS, "B", "F"]})
    truth = plant(frames, frames.has("phone[-1]", "P", "B"))
    options = {"roots": "single", "leaves": 2, "overgrow": 1}
    for intersections in (False, True):
        questions = {"classes": ["arpabet"], "intersections": intersections}
        states = frames.states(frames.grow(questions=questions, **options))
        assert same_partition(states, truth) == intersections
    frames = noise()
    truth = plant(frames, frames.has("phone[+1]", "T") & frames.has("stress", "1"))
    tree = frames.grow(questions={"conjunctions": 2}, **options)
    assert same_partition(frames.states(tree), truth) and " and " in tree.to_text()


def test_places_in_the_word_are_asked_as_numbers():
    frames = noise(values={**VALUES, "from_end": [str(n) for n in range(1, 13)]})
    truth = plant(frames, frames.has("from_end", "1", "2", "3"))
    assert same_partition(frames.states(frames.grow(roots="single", leaves=2)), truth)


def test_classes_are_found_for_an_unknown_phone_set():
    phones = list("αβγδεζηθ")
    frames = noise(values={"phone": phones, "state": ["0"], "phone[+1]": phones})
    plant(frames, frames.has("phone", *"αδζ"), frames.has("phone[+1]", *"αδζ"))
    assert frames.grow(roots="single").num_tied_states == 4
    assert frames.grow(roots="single", questions={"classes": []}).num_tied_states > 4
    with pytest.raises(CdgraphError, match="not ARPAbet"):
        frames.grow(questions={"classes": ["arpabet"]})


def test_pruning_on_the_other_half_undoes_overtraining():
    frames = noise(dimension=39)
    truth = plant(frames, frames.has("phone[+1]", "P", "T", "K"))
    options = {"roots": "single", "min_count": 200}
    assert frames.grow(min_gain=0, **options).num_tied_states > 10
    assert same_partition(frames.states(frames.grow(prune={}, **options)), truth)


def test_swapping_becomes_stable():
    frames = speech(size=3000)
    sizes = [frames.grow(prune={"rounds": rounds}).num_tied_states for rounds in (1, 2, 9, 10)]
    assert sizes[0] < sizes[1] <= sizes[2] == sizes[3]


def test_severity_is_measured_in_held_out_likelihood():
    frames = noise(values={"phone": ["A"], "state": ["0"], "a": ["0", "1"]})
    yes = frames.has("a", "0")
    plant(frames, yes)
    even = frames.folds % 2 == 0
    a, b, both = (
        gaussian_likelihood(frames.x[m & even], frames.x[m & ~even])
        for m in (yes, ~yes, yes | ~yes)
    )
    sizes = [frames.grow(prune={"severity": a + b - both + d, "rounds": 1}) for d in (-1, 1)]
    assert [tree.num_tied_states for tree in sizes] == [2, 1]


def test_pooling_in_pairs_or_freely():
    frames = noise(values={"phone": ["A"], "state": ["0"], "a": ["0", "1"], "b": ["0", "1"]})
    apart = frames.has("a", "0") & frames.has("b", "0")
    plant(frames, apart)
    leaves = np.char.add(frames.tags["a"], frames.tags["b"])
    options = {"min_gain": 0, "lookahead": 2}
    assert same_partition(frames.states(frames.grow(**options)), leaves)
    paired = frames.states(frames.grow(pool={"max_loss": 100}, **options))
    assert paired.max() + 1 == 3
    loss = fit(frames, leaves) - fit(frames, paired)
    sizes = [
        frames.grow(pool={"max_loss": loss + d}, **options).num_tied_states for d in (-0.1, 0.1)
    ]
    assert sizes == [4, 3]
    free = frames.grow(pool={"max_loss": 100, "pairs": False}, **options)
    assert same_partition(frames.states(free), apart)


@pytest.mark.parametrize("roots", ROOTS)
def test_silence_ignores_context_and_takes_no_unseen_phone(roots):
    frames = speech(values={**VALUES, "phone": ["AA", "IY", "SIL"]})
    frames.x[frames.has("phone", "SIL")] -= 2
    statistics = frames.statistics(silences=["SIL"])
    tree = grow(statistics, TreeRecipe(roots=roots))
    silent = {state: tree.reachable({PHONE: "SIL", STATE: state}) for state in "01"}
    assert [len(states) for states in silent.values()] == [1, 1]
    assert not tree.reachable({PHONE: "ZH"}) & (silent["0"] | silent["1"])
    tree = grow(statistics, TreeRecipe(roots=roots, silence_context=True))
    assert len(tree.reachable({PHONE: "SIL", STATE: "0"})) > 1


def test_silence_too_rare_to_split_off_does_not_hold_up_speech():
    frames = noise(values={**VALUES, "phone": ["AA"], "state": ["0"]})
    frames.tags["phone"] = np.array(["SPN"] * 20 + ["AA"] * 5980)
    plant(frames, frames.has("phone[-1]", "M"))
    tree = grow(frames.statistics(silences=["SPN"]), TreeRecipe(roots="single"))
    assert len(tree.reachable({PHONE: "AA"})) == 2 and len(tree.reachable({PHONE: "SPN"})) == 1


def test_the_speaker_is_asked_about_only_on_request():
    frames = noise(values={**VALUES, "sex": ["f", "m"]})
    plant(frames, frames.has("sex", "f"))
    assert Feature("sex") not in frames.grow().features
    assert frames.grow(features=["sex"], roots="single").features == (Feature("sex"),)


def test_a_second_stage_refines_the_first():
    frames = speech()
    first = frames.grow(leaves=6, pool={"pairs": False}, overgrow=2)
    statistics = frames.statistics()
    statistics = replace(statistics, codebooks=first.tied_states(statistics.columns))
    recipe = TreeRecipe(criterion="entropy", leaves=15)
    second = grow(statistics, recipe, start=first)
    assert second.num_tied_states == 15
    assert (parent_states(second, first)[frames.states(second)] == frames.states(first)).all()
    with pytest.raises(CdgraphError, match="several codebooks"):
        grow(statistics, recipe)


def test_the_tree_does_not_depend_on_how_the_frames_were_sharded():
    frames = speech()
    shards = [frames.statistics(np.flatnonzero(frames.has("word", w))) for w in VALUES["word"]]
    summed = shards[0].sum(shards[::-1])
    assert grow(summed, TreeRecipe(leaves=40)).to_text() == frames.grow(leaves=40).to_text()


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("size", [8, 60])
def test_too_little_data_gives_a_sound_tree_and_a_warning(criterion, size):
    frames = noise(size=size)
    frames.x[:, 0], frames.x[:, 1] = 0.0, 1e6
    with pytest.warns(CdgraphWarning, match="not 500: the data allows no more"):
        tree = frames.grow(criterion=criterion, leaves=500, min_count=1)
    assert set(frames.states(tree)) == set(range(tree.num_tied_states))
    assert np.isfinite(log_likelihood(tree, frames.statistics(), noise(1).statistics()))
    assert TreeSummary.of(tree).leaves == tree.num_tied_states <= size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"criterion": "gaussian-held-out"}, "2 folds"),
        ({"prune": {}}, "2 folds"),
        ({"criterion": "entropy"}, "needs codebook counts"),
        ({"features": ["syllable"]}, "lack 'syllable'"),
        ({"features": ["phone[left]"]}, "not a tag with a position"),
        ({"tying": {}, "lookahead": 2}, "`tying` splits none"),
        ({"tying": {}, "criterion": "entropy"}, "merge: criterion"),
        ({"tying": {}, "features": ["stress"]}, "`backoff` keeps"),
        ({"features": ["state[-1]"]}, "Only the centre phone"),
        ({"questions": {"chou": ["wrod"]}}, "Did you mean 'word'"),
        ({"leaves": 0}, "leaves cannot be 0"),
    ],
)
def test_what_has_no_meaning_is_refused(options, message):
    statistics = noise(size=100).statistics()
    statistics = statistics.keeping(statistics.columns, folds=False, codebooks=False)
    with pytest.raises(CdgraphError, match=message):
        grow(statistics, as_recipe(options))
