"""Made-up frames with their contexts, so that any sum can be worked out again from the frames."""

from dataclasses import dataclass

import numpy as np

from cdgraph.clustering.grow import grow
from cdgraph.clustering.recipe import as_recipe
from cdgraph.clustering.statistics import Statistics
from cdgraph.lexicon.column import Column
from cdgraph.tree.text import parse_feature

NEIGHBOURS = ["M", "N", "NG", "P", "T", "K", "IY", "AA"]
VALUES = {
    "phone": ["AA", "IY", "T"],
    "state": ["0", "1"],
    "phone[-1]": NEIGHBOURS,
    "phone[+1]": NEIGHBOURS,
    "stress": ["", "0", "1"],
    "word": [f"w{n}" for n in range(12)],
}
CODEBOOK_SIZE = 16


@dataclass
class Frames:
    tags: dict
    x: np.ndarray
    folds: np.ndarray
    codebook: np.ndarray

    def has(self, name, *values):
        return np.isin(self.tags[name], values)

    @property
    def columns(self):
        return {parse_feature(name): Column.of(rows.tolist()) for name, rows in self.tags.items()}

    def densities(self):
        """The log of each Gaussian of the codebook at each frame. They have unit variance."""
        gaps = self.x[:, None] - self.codebook
        return -0.5 * (gaps**2 + np.log(2 * np.pi)).sum(-1)

    def statistics(self, rows=slice(None), silences=()):
        return Statistics.accumulate(
            {feature: column.take(rows) for feature, column in self.columns.items()},
            self.x[rows],
            folds=self.folds[rows],
            posteriors=np.eye(CODEBOOK_SIZE)[self.densities().argmax(1)][rows],
            silences=silences,
        )

    def grow(self, **options):
        return grow(self.statistics(), as_recipe(options))

    def states(self, tree):
        return tree.tied_states(self.columns)


def noise(seed=0, size=6000, dimension=12, folds=4, values=VALUES):
    random = np.random.default_rng(seed)
    return Frames(
        {name: random.choice(choices, size) for name, choices in values.items()},
        random.normal(size=(size, dimension)).astype(np.float32).astype(float),
        random.integers(folds, size=size),
        random.normal(size=(CODEBOOK_SIZE, dimension)),
    )


def plant(frames, *masks, strength=1.5):
    """Move the frames of each mask in a direction of its own. Gives each frame's true cluster."""
    for seed, mask in enumerate(masks):
        direction = np.random.default_rng(seed).normal(size=frames.x.shape[1])
        frames.x[mask] = (frames.x[mask] + strength * direction).astype(np.float32)
    return sum(mask * 2**bit for bit, mask in enumerate(masks))


def speech(seed=0, **options):
    """Frames that depend on the phone, the state and some contexts."""
    frames = noise(seed, **options)
    masks = [frames.has("phone", "AA"), frames.has("phone", "T"), frames.has("state", "0")]
    masks += [frames.has("phone[-1]", "M", "N", "NG"), frames.has("phone[+1]", "P")]
    plant(frames, *masks, frames.has("word", "w1", "w5"), strength=0.7)
    return frames


def same_partition(first, second):
    pairs = set(zip(first.tolist(), second.tolist(), strict=True))
    return len(pairs) == len(set(first.tolist())) == len(set(second.tolist()))


def gaussian_likelihood(train, test, floor=0.0):
    variance = np.maximum(train.var(0), floor)
    return -0.5 * (np.log(2 * np.pi * variance) + (test - train.mean(0)) ** 2 / variance).sum()
