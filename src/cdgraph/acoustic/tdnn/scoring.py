"""A network's scaled likelihoods: the posterior of each tied state over its prior."""

import numpy as np

from cdgraph.acoustic.scorer import Scorer
from cdgraph.acoustic.tdnn.network import STRIDE, Network
from cdgraph.fst.flat import Floats


class NetworkScorer(Scorer):
    """The network's last layer. Its frames are those of `Network.embed`, from a step's start."""

    frames_per_block = 128 * STRIDE

    def __init__(self, network: Network) -> None:
        self._network = network

    def log_likelihoods(self, frames: Floats) -> Floats:
        """A row for each frame, and a column for each tied state."""
        return self.score_steps(frames[::STRIDE]).repeat(STRIDE, axis=0)[: len(frames)]

    def score_steps(self, steps: Floats) -> Floats:
        network = self._network
        scores = steps @ network.output + network.output_bias
        scores -= scores.max(axis=1, keepdims=True)
        scores -= np.log(np.exp(scores).sum(axis=1, keepdims=True))
        scores -= network.log_priors
        return scores
