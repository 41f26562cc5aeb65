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
    centres, top = mel_centres(front_end), _top(front_end)
    origins = np.interp(centres, [0, _KNEE * top * factor, top], [0, _KNEE * top, top])
    read_off = cosine_transform(front_end, origins) / _lifter(front_end) ** 2
    return cosine_transform(front_end, centres).T @ read_off


def mel_centres(front_end: FrontEnd) -> Doubles:
    """The frequency at which each mel bin peaks."""
    low, high = _mel(np.array([front_end.low_freq, _top(front_end)]))
    return 700 * np.expm1(np.linspace(low, high, front_end.num_mel_bins + 2)[1:-1])


def cosine_transform(front_end: FrontEnd, frequencies: Doubles) -> Doubles:
    """A row for each frequency. At `mel_centres`, it takes log mel energies to MFCCs."""
    bins, orders = front_end.num_mel_bins, np.arange(front_end.num_ceps)
    low, high = _mel(np.array([front_end.low_freq, _top(front_end)]))
    places = ((_mel(frequencies) - low) / (high - low) * (bins + 1) - 0.5) / bins
    cosines = np.cos(np.pi * np.outer(places, orders)) * np.sqrt((1 + (orders > 0)) / bins)
    return cosines * _lifter(front_end)


def _lifter(front_end: FrontEnd) -> Doubles:
    return 1 + _LIFTER / 2 * np.sin(np.pi * np.arange(front_end.num_ceps) / _LIFTER)


def _top(front_end: FrontEnd) -> float:
    return front_end.high_freq + (front_end.high_freq <= 0) * front_end.sample_rate / 2


def _mel(frequencies: Doubles) -> Doubles:
    """Up to a constant factor."""
    return np.log1p(frequencies / 700)
