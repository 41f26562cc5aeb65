"""Speech that is ready to be aligned: frames, transcripts, and a pronunciation for every word."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cdgraph.acoustic.frontend import FrontEnd
from cdgraph.base.arrays import Doubles
from cdgraph.base.cache import Step, Store, digest
from cdgraph.base.errors import CdgraphError, some, warn
from cdgraph.base.threads import Workers
from cdgraph.corpus.corpus import Corpus
from cdgraph.corpus.shards import Shard, feature_shards
from cdgraph.lexicon.lexicon import Entry, Lexicon
from cdgraph.lexicon.prepare import UNKNOWN_WORDS
from cdgraph.lexicon.syllables import phonology_of

_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Speech:
    """`lexicon` holds just the words of the shards, where one word stands for all unknown ones."""

    front_end: FrontEnd
    features: Step
    shards: Sequence[Shard]
    lexicon: Lexicon
    phones: list[str]
    """`<eps>`, then those of the whole lexicon, without stress or tone."""
    silences: tuple[str, ...]
    """The phones of silence and of unknown words."""
    unknown_words: Counter[str]
    problems: dict[str, str]
    """Why an utterance of the corpus is in no shard."""

    @cached_property
    def key(self) -> str:
        """Stands for all of this in a step's inputs, but for the lexicon's syllables and tags."""
        lexicon = self.lexicon
        entries = [e._replace(output=None, syllables=(), tags=(), line=0) for e in lexicon.entries]
        clips = [(clip.words, dict(clip.tags)) for shard in self.shards for clip in shard.clips]
        pauses = (lexicon.silence, lexicon.silence_probability, lexicon.sentence)
        return digest((self.features, clips, entries, pauses, lexicon.phonology, self.phones))

    @property
    def num_frames(self) -> int:
        return sum(shard.num_frames for shard in self.shards)

    @property
    def mean(self) -> Doubles:
        return np.array(self.features.summary["mean"])

    @property
    def variance(self) -> Doubles:
        return np.maximum(self.features.summary["variance"], _LEAST_VARIANCE)


def prepare(
    corpus: Corpus, lexicon: Lexicon, front_end: FrontEnd, store: Store, workers: Workers
) -> Speech:
    """Compute the features, and report what cannot be read and which words are unknown."""
    lexicon = replace(lexicon, phonology=phonology_of(lexicon))
    spoken = Counter(word for utterance in corpus.utterances for word in utterance.words or ())
    unknown = Counter({word: n for word, n in spoken.items() if word not in lexicon.words})
    fillers = stand_in(lexicon)
    if unknown:
        _report(unknown, spoken, fillers[0], lexicon)
    features, shards, problems = feature_shards(corpus, front_end, store, workers)
    if not spoken:
        raise CdgraphError("the transcripts hold no words", "Fill them in.", corpus.path)

    def known(words: Sequence[str]) -> tuple[str, ...]:
        return tuple(fillers[0].word if word in unknown else word for word in words)

    words = sorted(spoken.keys() - unknown.keys() - {fillers[0].word})
    entries = [*fillers, *(lexicon.entries[e] for word in words for e in lexicon.words[word])]
    parse = lexicon.phone_set.parse
    noises = [parse(symbol).phone for symbol in fillers[0].phones if len(fillers[0].phones) == 1]
    silences = tuple(dict.fromkeys(filter(None, (lexicon.silence, *noises))))
    phones = {parse(symbol).phone for symbol in lexicon.symbols.values} - set(silences)
    return Speech(
        front_end,
        features,
        [replace(s, clips=[c._replace(words=known(c.words)) for c in s.clips]) for s in shards],
        replace(lexicon, entries=entries),
        ["<eps>", *silences, *sorted(phones)],
        silences,
        unknown,
        problems,
    )


def stand_in(lexicon: Lexicon) -> list[Entry]:
    """The lexicon's own word for unknown words, or else one that is spoken noise."""
    for word in UNKNOWN_WORDS:
        if word in lexicon.words:
            return [lexicon.entries[entry] for entry in lexicon.words[word]]
    return [Entry(UNKNOWN_WORDS[0], ("spn" if (lexicon.silence or "").islower() else "SPN",))]


def _report(unknown: Counter[str], spoken: Counter[str], filler: Entry, lexicon: Lexicon) -> None:
    """A corpus that is mostly unknown words has the wrong lexicon, so that is an error."""
    words = [word for word, _ in unknown.most_common()]
    problem = (
        f"lacks {unknown.total():,} of the {spoken.total():,} words of the transcripts "
        f"({len(words):,} different ones: {some(words, 10)})"
    )
    if 2 * unknown.total() <= spoken.total():
        warn(f"{problem}. They are trained as {' '.join(filler.phones)}.", lexicon.path)
        return
    folded = {word.casefold() for word in lexicon.words}
    is_case = 2 * sum(word.casefold() in folded for word in words) > len(words)
    remedy = "Write both in the same letter case." if is_case else "Use the corpus's lexicon."
    raise CdgraphError(problem, remedy, lexicon.path)
