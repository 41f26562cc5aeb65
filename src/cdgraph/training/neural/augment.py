"""Other speakers, rooms, noises and channels, made from MFCCs.

The cepstra are turned back into mel energies, where noise and echoes add and filters multiply.
That takes microseconds a frame, so every epoch hears new copies and none is stored.
"""

import numpy as np

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.corpus.features import mfcc
from cdgraph.corpus.warping import cosine_transform, mel_centres, warp_matrix
from cdgraph.fst.flat import Floats, Ints
from cdgraph.training.neural.recipe import Augmentation

_DECIBEL = np.log(10) / 10
_NOISE_SECONDS = 20
_WARPS = 25
_SIGNAL_TO_NOISE = (5, 30)  # decibels
_REVERBERATION_SECONDS = (0.15, 0.8)
_DIRECT_TO_ECHO = (0, 15)  # decibels


class Augmenter:
    """Changes utterances at random. The first cepstrum must not have been replaced by energy."""

    def __init__(self, front_end: FrontEnd, recipe: Augmentation) -> None:
        self.recipe, self.frame_shift = recipe, front_end.frame_shift
        self.centres = mel_centres(front_end)
        to_cepstra = cosine_transform(front_end, self.centres)
        to_mel = np.linalg.pinv(to_cepstra)
        factors = 1 + recipe.warp * np.linspace(-1, 1, _WARPS)
        self.warps = np.array([warp_matrix(front_end, f).T @ to_mel for f in factors], np.float32)
        self.to_cepstra = to_cepstra.astype(np.float32)
        samples = np.random.default_rng(0).normal(size=_NOISE_SECONDS * front_end.sample_rate)
        self.white = np.exp(mfcc(samples.astype(np.float32), front_end) @ to_mel, dtype=np.float32)
        """The mel energies of noise as weak as one step of 16-bit audio."""
        self.bends = np.cos(np.outer(np.arange(1, 6), np.linspace(0, np.pi, len(self.centres))))

    def __call__(
        self, cepstra: Floats, labels: Ints, rng: np.random.Generator
    ) -> tuple[Floats, Ints]:
        recipe = self.recipe
        speed = 1 + recipe.speed * rng.uniform(-1, 1)
        kept = np.arange(0, len(cepstra) - 0.5, speed).round().astype(int)
        energies = np.exp(cepstra[kept] @ self.warps[rng.integers(_WARPS)])
        if rng.random() < recipe.reverberation:
            energies += self._echoes(energies, rng)
        if rng.random() < recipe.noise:
            energies += self._noise(energies, rng)
        channel = self._colour(recipe.gain / 3, rng) * _power(recipe.gain * rng.uniform(-1, 1))
        if rng.random() < recipe.telephone:
            channel *= self._telephone(rng)
        energies *= channel.astype(np.float32)
        energies += self._white(len(energies), rng)
        return np.log(energies) @ self.to_cepstra, labels[kept]

    def _echoes(self, energies: Floats, rng: np.random.Generator) -> Floats:
        """An exponential tail, which doubles in length with each addition."""
        decay = _power(-60 * self.frame_shift / rng.uniform(*_REVERBERATION_SECONDS))
        tail = np.zeros_like(energies)
        tail[1:] = energies[:-1]
        for delay in (1, 2, 4, 8, 16, 32):
            tail[delay:] += decay**delay * tail[:-delay]
        return tail * (self._colour(3, rng) * (1 - decay) / _power(rng.uniform(*_DIRECT_TO_ECHO)))

    def _noise(self, energies: Floats, rng: np.random.Generator) -> Floats:
        """From white to brown, and from steady to swelling a few times a second."""
        length = len(energies)
        colour = self._colour(8, rng) / self.centres ** rng.uniform(0, 2.5)
        knots = rng.normal(0, rng.uniform(0, 5), 2 + length // rng.integers(10, 100))
        swell = np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)
        noise = self._white(length, rng) * colour * np.exp(_DECIBEL * swell)[:, None]
        return noise * (energies.sum() / noise.sum() / _power(rng.uniform(*_SIGNAL_TO_NOISE)))

    def _telephone(self, rng: np.random.Generator) -> np.ndarray:
        """What is left of each bin at a sample rate of 8 kHz, half of the time without the bass."""
        above = np.maximum(self.centres - rng.uniform(3300, 4000), 0)
        loss = np.minimum(above * rng.uniform(0.03, 0.15), rng.uniform(50, 90))
        bass = 1 + (rng.uniform(100, 350) / self.centres) ** 4 * (rng.random() < 0.5)
        return np.exp(-_DECIBEL * loss) / bass

    def _colour(self, decibels: float, rng: np.random.Generator) -> np.ndarray:
        """A smooth filter: a tilt of up to so many decibels either way, and smaller bends."""
        sizes = decibels * rng.uniform(-1, 1, len(self.bends)) / np.arange(1, 6) ** 0.5
        return np.exp(_DECIBEL * sizes @ self.bends)

    def _white(self, length: int, rng: np.random.Generator) -> Floats:
        return self.white.take(rng.integers(len(self.white)) + np.arange(length), 0, mode="wrap")


def _power(decibels: float) -> float:
    return 10 ** (decibels / 10)
