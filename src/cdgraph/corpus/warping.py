"""Making a speaker's vocal tract longer or shorter, as a linear map on MFCCs.

Training on speech that is warped at random stands in for the speakers that a small corpus lacks.
"""

import zlib

import numpy as np

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.base.arrays import Doubles
from cdgraph.corpus.shards import Shard
from cdgraph.fst.flat import Floats

_LIFTER = 22
_KNEE = 0.7
"""Above this part of the band, the warp bends so that the band's top stays in place."""
_GOLDEN = (5**0.5 - 1) / 2


def can_warp(front_end: FrontEnd) -> bool:
    """Subtracting means, deltas and splicing commute with the map. The other options do not."""
    return not (front_end.use_energy or front_end.normalize_variances or front_end.transform)


def warped_frames(shard: Shard, front_end: FrontEnd, most: float, turn: int) -> Floats:
    """Each clip warped by a factor within 1 ± `most`. Turn by turn, its factors fill that range."""
    frames = shard.frames()
    result = np.empty_like(frames)
    for clip in shard.clips:
        place = (zlib.crc32(clip.id.encode(errors="replace")) / 2**32 + turn * _GOLDEN) % 1
        matrix = warp_matrix(front_end, 1 + most * (2 * place - 1)).astype(np.float32)
        before, after = (
            a[clip.start : clip.end].reshape(-1, len(matrix)) for a in (frames, result)
        )
        np.matmul(before, matrix.T, out=after)
    return result


def warp_matrix(front_end: FrontEnd, factor: float) -> Doubles:
    """Maps MFCCs to those of the spectrum with every frequency multiplied by `factor`.

    The smooth spectrum that they describe is read off at the frequencies that move to the centres
    of the mel bins, and transformed back.
    """
    bins, orders = front_end.num_mel_bins, np.arange(front_end.num_ceps)
    top = front_end.high_freq + (front_end.high_freq <= 0) * front_end.sample_rate / 2
    low, high = _mel(np.array([front_end.low_freq, top]))
    step = (high - low) / (bins + 1)
    centres = 700 * np.expm1(low + step * np.arange(1, bins + 1))
    origins = np.interp(centres, [0, _KNEE * top * factor, top], [0, _KNEE * top, top])

    def cosines(frequencies: Doubles) -> Doubles:
        places = ((_mel(frequencies) - low) / step - 0.5) / bins
        return np.cos(np.pi * np.outer(places, orders)) * np.sqrt((1 + (orders > 0)) / bins)

    lifter = 1 + _LIFTER / 2 * np.sin(np.pi * orders / _LIFTER)
    return lifter[:, None] * (cosines(centres).T @ cosines(origins)) / lifter


def _mel(frequencies: Doubles) -> Doubles:
    """Up to a constant factor."""
    return np.log1p(frequencies / 700)
