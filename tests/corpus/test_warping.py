import numpy as np
import pytest

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.corpus.features import add_deltas, mfcc
from cdgraph.corpus.shards import Clip, Shard
from cdgraph.corpus.warping import warp_matrix, warped_frames


def vowel(formants, front_end):
    """The mean MFCCs of noise through some resonances."""
    rate = front_end.sample_rate
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(0, 1000, 2 * rate))
    octaves = np.log2(np.fft.rfftfreq(2 * rate, 1 / rate) + 1)
    gains = sum(2 * np.exp(-(((octaves - np.log2(f)) / 0.35) ** 2)) for f in formants)
    return mfcc(np.fft.irfft(spectrum * np.exp(gains)).astype(np.float32), front_end).mean(axis=0)


@pytest.mark.parametrize("factor", [0.88, 1.12])
@pytest.mark.parametrize("front_end", [FrontEnd(), FrontEnd(sample_rate=8000, high_freq=-200)])
def test_the_map_does_what_moving_the_formants_does(front_end, factor):
    formants, flat = np.array([600, 1700]), vowel([], front_end)
    before, after = (vowel(formants * f, front_end) - flat for f in (1, factor))
    error = warp_matrix(front_end, factor) @ before - after
    assert np.linalg.norm(error) < 0.3 * np.linalg.norm(before - after)


def test_warping_frames_is_warping_their_cepstra_by_a_new_factor_each_turn(tmp_path):
    cepstra = np.random.default_rng(0).normal(size=(30, 13))
    np.save(tmp_path / "0.npy", add_deltas(cepstra, 2, 2))
    shard = Shard(tmp_path / "0.npy", [Clip("a", "s", (), {}, 0, 30)])
    assert warped_frames(shard, FrontEnd(), 0, 1) == pytest.approx(shard.frames(), abs=1e-5)
    first, second = (warped_frames(shard, FrontEnd(), 0.1, turn) for turn in (1, 2))
    assert first == pytest.approx(add_deltas(first[:, :13], 2, 2), abs=1e-4)
    assert np.abs(first - second).max() > 0.1
