"""Mean normalisation for a speaker of whom there is only one short recording.

The mean of a second of speech is not the speaker's: it follows the few phones in it, and the
silence around them. So the mean is taken over the loud stretch, and then moved to where the model
best fits the speech of a first search.
"""

from collections.abc import Callable

import numpy as np

from cdgraph.acoustic.gmm.estimation import accumulate
from cdgraph.acoustic.gmm.mixtures import Mixtures
from cdgraph.acoustic.model import Model
from cdgraph.fst.flat import Floats, Ints

LONGEST_SECONDS = 5.0
"""A longer stretch of speech keeps its plain mean."""

_MARGIN_SECONDS = 0.1


def recentre(
    frames: Floats, model: Model, mixtures: Mixtures, align: Callable[[Floats], Ints]
) -> Floats:
    """The frames of a lone recording, with a better mean removed if its speech is short.

    `align` gives the tied state of each frame on the best path. Only front ends that leave the
    cepstra in the first columns, less their mean, are served.
    """
    front_end, ceps = model.features, slice(model.features.num_ceps)
    is_mixed = front_end.transform or front_end.splice_left or front_end.splice_right
    loud = _loud_stretch(frames[:, 0], round(_MARGIN_SECONDS / front_end.frame_shift))
    is_long = len(frames[loud]) * front_end.frame_shift > LONGEST_SECONDS
    if is_long or is_mixed or front_end.normalize_variances or not front_end.normalize_means:
        return frames
    frames = frames.copy()
    frames[:, ceps] -= frames[loud, ceps].mean(axis=0)
    tied_states = align(frames)
    if len(tied_states) == len(frames):
        speech = np.where(np.isin(tied_states, _silent_states(model)), -1, tied_states)
        frames[:, ceps] -= _likeliest_shift(frames, speech, mixtures)[ceps]
    return frames


def _loud_stretch(energies: Floats, margin: int) -> slice:
    """From the first to the last frame that is nearer to the loudest than to the quietest."""
    loud = np.flatnonzero(energies >= np.percentile(energies, [5, 98]).mean())
    return slice(max(loud[0] - margin, 0), loud[-1] + 1 + margin)


def _silent_states(model: Model) -> Ints:
    silence = [number for number, phone in enumerate(model.phones) if phone == model.silence]
    return model.transitions.tied_state_of[np.isin(model.transitions.phone_of, silence)]


def _likeliest_shift(frames: Floats, tied_states: Ints, mixtures: Mixtures) -> np.ndarray:
    """The frames' mean distance from their densities, weighted by precision. Zero for no frames."""
    if tied_states.max() < 0:
        return np.zeros(frames.shape[1])
    seen, precisions = accumulate(mixtures, frames, tied_states), 1 / mixtures.variances
    gaps = seen.sums - seen.counts[:, None] * mixtures.means
    return (gaps * precisions).sum(axis=0) / (seen.counts @ precisions)
