"""The best path for some words, found by asking the tree phone by phone.

No graph is built. The search runs over the pronunciations of the words and the pauses between
them, and keeps the best token for each run of last phones that the tree can still see.
"""

import dataclasses
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cdgraph.base.errors import CdgraphError
from cdgraph.builders.sources import Sources
from cdgraph.graph.lexicon.tagging import tag_for
from cdgraph.lexicon.lexicon import Lexicon, SentenceSilence
from cdgraph.lexicon.tagging.tags import TaggedLexicon
from cdgraph.tree.tree import Feature
from cdgraph.verification.reference.phones import ENTRY, EXIT, PhoneHmms, Tags, tags_of


class Request(NamedTuple):
    """Words, with the pronunciations (from 0) and the pauses (before word `i`) that are fixed."""

    words: list[str]
    variants: dict[int, int]
    pauses: set[int]


class PathWord(NamedTuple):
    """A word or, with no `entry`, what lies before the first word. A pause may end it."""

    entry: int | None
    rows: tuple[int, ...]
    pronunciation: float
    silence: float


class HmmPath(NamedTuple):
    """The cheapest path through a phone's HMM. It takes no self-loop."""

    cost: float
    transition_ids: tuple[int, ...]


class WordPath(NamedTuple):
    cost: float
    parts: tuple[PathWord, ...]


def parse_request(sentence: str | Sequence[str], lexicon: Lexicon) -> Request:
    """`read(2)` fixes a pronunciation, and the name of the silence phone a pause."""
    request = Request([], {}, set())
    for token in re.findall(r"[^ \t\r\n]+", sentence) if isinstance(sentence, str) else sentence:
        match = re.fullmatch(r"(.+)\((\d{1,6})\)", token)
        if token == lexicon.silence and token not in lexicon.words:
            request.pauses.add(len(request.words))
        elif match and token not in lexicon.words:
            request.variants[len(request.words)] = int(match[2]) - 1
            request.words.append(match[1])
        else:
            request.words.append(token)
    if not request.words:
        raise CdgraphError("there are no words", 'Give some, as in "turn it up".')
    return request


class PathSearch:
    """The search over some tagged words, for one kind of speaker."""

    def __init__(self, tagged: TaggedLexicon, hmms: PhoneHmms, speaker: Tags) -> None:
        self.tagged, self.model, self.speaker, self._hmms = tagged, hmms.model, speaker, hmms
        self._left, self._right = hmms.model.tree.reach
        self._passages: dict[tuple[int, ...], HmmPath] = {}

    def cheapest(self, request: Request) -> WordPath | None:
        edge, size = self.tagged.edge_row, self._left + self._right
        tokens = {((edge,) * size, False): WordPath(0.0, ())}
        for index in range(-1, len(request.words)):
            tokens, earlier = {}, tokens
            for (tail, paused), path in earlier.items():
                for part in self._choices(request, index, paused):
                    rows = tail + part.rows
                    cost = path.cost + part.pronunciation + part.silence + self._cost(rows)
                    key = rows[len(rows) - size :], part.rows[-1:] == (self.tagged.silence_row,)
                    if cost < (tokens[key].cost if key in tokens else math.inf):
                        tokens[key] = WordPath(cost, (*path.parts, part))
        ends = [
            WordPath(path.cost + self._cost(tail + (edge,) * self._right), path.parts)
            for (tail, _), path in tokens.items()
        ]
        return min(ends, key=lambda path: path.cost, default=None)

    def windows(self, rows: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """Each phone of an utterance, among the neighbours that the tree can see."""
        edge = self.tagged.edge_row
        return self._slide((edge,) * self._left + tuple(rows) + (edge,) * self._right)

    def context(self, window: Sequence[int]) -> dict[Feature, str]:
        """The answers that the tree needs, but for the HMM state."""
        return self._hmms.context(self._tags(window), self._left)

    def classes(self, window: Sequence[int]) -> list[int]:
        """The values of `state` that the tree is asked about for this phone."""
        return [c for c, _ in self._hmms.ask(self._tags(window), self._left).tied_states]

    def passage(self, window: tuple[int, ...]) -> HmmPath:
        if window not in self._passages:
            self._passages[window] = self._pass(window)
        return self._passages[window]

    def _slide(self, rows: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        width = self._left + 1 + self._right
        windows = (rows[first : first + width] for first in range(len(rows) - width + 1))
        return (window for window in windows if window[self._left] != self.tagged.edge_row)

    def _cost(self, rows: tuple[int, ...]) -> float:
        return sum(self.passage(window).cost for window in self._slide(rows))

    def _choices(self, request: Request, index: int, paused: bool) -> Iterator[PathWord]:
        """Each pronunciation of word `index`, with a pause or without. Index -1 is the start."""
        lexicon = self.tagged.lexicon
        sentence = lexicon.sentence or SentenceSilence(lexicon.silence_probability)
        starts: list[tuple[int | None, float, float, float]] = [(None, 1, 1, sentence.start)]
        if index >= 0:
            starts = []
            for number in _entries(lexicon, request, index):
                entry = lexicon.entries[number]
                is_after_silence = paused != (index == 0 and sentence.crossed)
                factor = entry.after_silence if is_after_silence else entry.after_nonsilence
                own = entry.silence_after
                pause = lexicon.silence_probability if own is None else own
                starts.append((number, entry.probability, factor, pause))
        is_last = index == len(request.words) - 1
        for start, probability, factor, pause in starts:
            rows = () if start is None else tuple(self.tagged.rows_of(start))
            pause = pause if lexicon.silence else 0
            unbroken = 0 if index + 1 in request.pauses else 1 - pause
            for silence, share, ending in (
                ((), unbroken, sentence.end_after_nonsilence),
                ((self.tagged.silence_row,), pause, sentence.end_after_silence),
            ):
                if share := share * factor * (ending if is_last else 1):
                    yield PathWord(start, rows + silence, _cost(probability), _cost(share))

    def _tags(self, window: Sequence[int]) -> list[Tags]:
        columns, edge = self.tagged.columns, self.tagged.edge_row
        return [{} if row == edge else tags_of(columns, row, self.speaker) for row in window]

    def _pass(self, window: tuple[int, ...]) -> HmmPath:
        arcs = list(self._hmms.hmm(self._hmms.ask(self._tags(window), self._left)))
        best = {ENTRY: HmmPath(0.0, ())}
        for _ in {arc.source for arc in arcs}:  # Bellman and Ford
            for source, target, label, weight in arcs:
                if source in best and source != target:
                    cost, ids = best[source]
                    if target not in best or cost + weight < best[target].cost:
                        best[target] = HmmPath(cost + weight, (*ids, label) if label else ids)
        return best[EXIT]


def best_path(request: Request, sources: Sources) -> tuple[PathSearch, WordPath]:
    """The best path for any of the graph's kinds of speaker."""
    lexicon, model = sources.entries_of(request.words), sources.model
    tagged = tag_for(lexicon, model, ["word"])
    options = dataclasses.replace(sources.hmm_options, labels="transition-ids")
    hmms = PhoneHmms(model=model, **dataclasses.asdict(options))
    searches = [PathSearch(tagged, hmms, speaker) for speaker in sources.speakers]
    paths = [(search, path) for search in searches if (path := search.cheapest(request))]
    if not paths:
        problem = "the lexicon allows no pause there"
        raise CdgraphError(problem, f"Leave out {lexicon.silence}.", lexicon.path)
    return min(paths, key=lambda pair: pair[1].cost)


def _entries(lexicon: Lexicon, request: Request, index: int) -> list[int]:
    word = request.words[index]
    entries = lexicon.words[word]
    if index not in request.variants:
        return entries
    if not 0 <= request.variants[index] < len(entries):
        problem = f"{word!r} has no pronunciation {request.variants[index] + 1}"
        raise CdgraphError(problem, f"Give a number from 1 to {len(entries)}.", lexicon.path)
    return [entries[request.variants[index]]]


def _cost(probability: float) -> float:
    return 0.0 - math.log(probability)
