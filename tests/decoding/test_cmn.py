import dataclasses

import numpy as np
import pytest

from cdgraph.decoding.cmn import recentre
from tests.acoustic.toy_models import toy_model


def spoken(runs, **front_end):
    """A model, and the tied states and exact frames of an utterance. Speech is the louder."""
    model = toy_model()
    model.mixtures.means[2:, 0] = 40
    features = dataclasses.replace(model.features, **{"normalize_means": True, **front_end})
    states = np.repeat(*zip(*runs, strict=True))
    frames = model.mixtures.means[states].astype(np.float32)
    return dataclasses.replace(model, features=features), states, frames


def test_silence_and_a_few_phones_do_not_move_the_mean():
    model, states, frames = spoken([(0, 300), (2, 30), (3, 10), (1, 200)])
    found = recentre(frames - frames.mean(axis=0), model, model.mixtures, lambda _: states)
    assert found == pytest.approx(frames, abs=1e-3)


@pytest.mark.parametrize(
    ("length", "front_end"),
    [(600, {}), (30, {"normalize_means": False}), (30, {"splice_left": 1})],
)
def test_long_speech_and_other_front_ends_are_left_alone(length, front_end):
    model, states, frames = spoken([(0, 50), (2, length), (1, 50)], **front_end)
    assert np.array_equal(recentre(frames + 1, model, model.mixtures, lambda _: states), frames + 1)


@pytest.mark.parametrize("length", [1, 100])
def test_nothing_but_silence_keeps_its_own_mean(length):
    model, states, frames = spoken([(0, length)])
    assert not recentre(frames, model, model.mixtures, lambda _: states).any()
