"""From aligned utterances to statistics: each frame's context is read off the tagged lexicon."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cdgraph.clustering.statistics import Statistics
from cdgraph.fst.flat import Floats, Ints
from cdgraph.lexicon.column import ABSENT, Column
from cdgraph.lexicon.tagging.tags import TaggedLexicon
from cdgraph.tree.tree import SPEAKER_TAGS, STATE, Feature


@dataclass(frozen=True, eq=False)
class AlignedUtterance:
    features: Floats
    rows: Ints
    """The row of each phone in the tagged lexicon."""
    phone_of: Ints
    """For each frame, an index into `rows`."""
    states: Ints
    """For each frame, the state of its phone."""
    fold: int = 0
    speaker_tags: Mapping[str, str] = field(default_factory=dict)
    codebooks: Ints | None = None
    """For each frame, its codebook."""
    posteriors: Floats | None = None
    """For each frame, the share of each density of its codebook."""


def gather(
    tagged: TaggedLexicon,
    utterances: Sequence[AlignedUtterance],
    features: Iterable[Feature],
    *,
    silences: Iterable[str] = ("SIL", "SPN"),
    codebook_name: str = "",
) -> Statistics:
    """The statistics of one or more utterances."""
    columns, lengths = contexts(tagged, utterances, features)
    firsts = lengths.cumsum() - lengths
    folds = np.repeat([u.fold for u in utterances], [len(u.states) for u in utterances])
    codebooks = [u.codebooks for u in utterances if u.codebooks is not None]
    posteriors = [u.posteriors for u in utterances if u.posteriors is not None]
    return Statistics.accumulate(
        columns,
        np.concatenate([utterance.features for utterance in utterances]),
        lengths=lengths,
        folds=folds[firsts],
        codebooks=np.concatenate(codebooks)[firsts] if codebooks else None,
        posteriors=_stacked(posteriors) if posteriors else None,
        silences=silences,
        codebook_name=codebook_name,
    )


def contexts(
    tagged: TaggedLexicon, utterances: Sequence[AlignedUtterance], features: Iterable[Feature]
) -> tuple[dict[Feature, Column], Ints]:
    """The context and the length of each segment: a stretch of frames in one state of one phone."""
    starts = [_segment_starts(utterance) for utterance in utterances]
    pairs = list(zip(utterances, starts, strict=True))
    utterance_of = np.repeat(np.arange(len(starts), dtype=np.int32), [len(s) for s in starts])
    num_phones = np.array([len(utterance.rows) for utterance in utterances])
    place = np.concatenate([u.phone_of[s] for u, s in pairs])
    phone = place + (num_phones.cumsum() - num_phones)[utterance_of]
    rows = np.concatenate([utterance.rows for utterance in utterances])

    def column(feature: Feature) -> Column:
        tag, position = feature
        if feature == STATE:
            states = np.concatenate([u.states[s] for u, s in pairs])
            return Column(states, [str(state) for state in range(states.max() + 1)])
        if tag in SPEAKER_TAGS or tag not in tagged.columns:
            return Column.of(u.speaker_tags.get(tag, ABSENT) for u in utterances).take(utterance_of)
        is_inside = (place + position >= 0) & (place + position < num_phones[utterance_of])
        neighbours = rows.take(phone + position, mode="clip")
        return tagged.columns[tag].take(np.where(is_inside, neighbours, tagged.edge_row))

    lengths = np.concatenate([np.diff(s, append=len(u.states)) for u, s in pairs])
    return {feature: column(feature) for feature in features}, lengths


def _segment_starts(utterance: AlignedUtterance) -> np.ndarray:
    keys = [k for k in (utterance.phone_of, utterance.states, utterance.codebooks) if k is not None]
    return np.flatnonzero(np.diff(np.stack(keys), prepend=-1).any(axis=0))


def _stacked(posteriors: Sequence[Floats]) -> Floats:
    width = max(part.shape[1] for part in posteriors)
    return np.concatenate([np.pad(p, ((0, 0), (0, width - p.shape[1]))) for p in posteriors])
