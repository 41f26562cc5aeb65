"""What a search needs of an acoustic model."""

from typing import Protocol

from cdgraph.fst.flat import Floats


class Scorer(Protocol):
    """Turns features into the log-likelihoods of tied states."""

    frames_per_block: int | None
    """How many frames to score in one call, or None if a call needs the whole utterance."""

    def log_likelihoods(self, frames: Floats) -> Floats:
        """A new float32 matrix, with a row for each frame and a column for each tied state."""
