"""The cheapest way to say some words, found by asking the tree phone by phone.

No graph is built. The search runs over the pronunciations of the words and the pauses between
them, and keeps the best way for each run of last phones that the tree can still see.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from cdgraph.acoustic.model import Model
from cdgraph.acoustic.topology import NO_CLASS
from cdgraph.base.errors import CdgraphError
from cdgraph.builders.sources import Sources
from cdgraph.graph.lexicon.tagging import UNIT, tag_for
from cdgraph.graph.options import HmmOptions
from cdgraph.lexicon.column import ABSENT
from cdgraph.lexicon.lexicon import Lexicon, SentenceSilence
from cdgraph.lexicon.tagging.tags import TaggedLexicon
from cdgraph.tree.tree import STATE, Feature

Context = dict[Feature, str]


class Request(NamedTuple):
    """Words, with the pronunciations (from 0) and the pauses (before word `i`) that are fixed."""

    words: list[str]
    variants: dict[int, int]
    pauses: set[int]


class Part(NamedTuple):
    """A word or, with no `entry`, what lies before the first word. A pause may end it."""

    entry: int | None
    rows: tuple[int, ...]
    pronunciation: float
    silence: float


class Passage(NamedTuple):
    """The cheapest way through a phone's HMM. It takes no self-loop."""

    cost: float
    transition_ids: tuple[int, ...]


class Way(NamedTuple):
    cost: float
    parts: tuple[Part, ...]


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


class Voice:
    """A model's view of some tagged words, for one kind of speaker."""

    def __init__(
        self, tagged: TaggedLexicon, model: Model, options: HmmOptions, speaker: Mapping[str, str]
    ) -> None:
        self.tagged, self.model, self.options, self.speaker = tagged, model, options, speaker
        self._left, self._right = model.tree.reach
        tuples = map(tuple, model.transitions.tuples.tolist())
        self._first_ids = dict(zip(tuples, model.transitions.first_id.tolist(), strict=False))
        self._passages: dict[tuple[int, ...], Passage] = {}

    def cheapest(self, request: Request) -> Way | None:
        edge, size = self.tagged.edge_row, self._left + self._right
        ways = {((edge,) * size, False): Way(0.0, ())}
        for index in range(-1, len(request.words)):
            ways, earlier = {}, ways
            for (tail, paused), way in earlier.items():
                for part in self._choices(request, index, paused):
                    rows = tail + part.rows
                    cost = way.cost + part.pronunciation + part.silence + self._cost(rows)
                    key = rows[len(rows) - size :], part.rows[-1:] == (self.tagged.silence_row,)
                    if cost < (ways[key].cost if key in ways else math.inf):
                        ways[key] = Way(cost, (*way.parts, part))
        ends = [
            Way(way.cost + self._cost(tail + (edge,) * self._right), way.parts)
            for (tail, _), way in ways.items()
        ]
        return min(ends, key=lambda way: way.cost, default=None)

    def windows(self, rows: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """Each phone of an utterance, among the neighbours that the tree can see."""
        edge = self.tagged.edge_row
        return self._slide((edge,) * self._left + tuple(rows) + (edge,) * self._right)

    def context(self, window: Sequence[int]) -> Context:
        """The answers that the tree needs, but for the HMM state."""
        context = {}
        for feature in self.model.tree.features:
            row, column = (
                window[self._left + feature.position],
                self.tagged.columns.get(feature.tag),
            )
            if feature.tag in self.speaker and row != self.tagged.edge_row:
                context[feature] = self.speaker[feature.tag]
            elif feature != STATE:
                context[feature] = column.value(row) if column else ABSENT
        return context

    def unit(self, window: Sequence[int]) -> int:
        return self.model.phones.index(self.tagged.columns[UNIT].value(window[self._left]))

    def classes(self, window: Sequence[int]) -> list[int]:
        """The values of `state` that the tree is asked about for this phone."""
        hmm = self.model.transitions.topology.hmms[self.unit(window)]
        return sorted({c for state in hmm for c in state[:2]} - {NO_CLASS})

    def passage(self, window: tuple[int, ...]) -> Passage:
        if window not in self._passages:
            self._passages[window] = self._pass(window)
        return self._passages[window]

    def _slide(self, rows: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        width = self._left + 1 + self._right
        windows = (rows[first : first + width] for first in range(len(rows) - width + 1))
        return (window for window in windows if window[self._left] != self.tagged.edge_row)

    def _cost(self, rows: tuple[int, ...]) -> float:
        return sum(self.passage(window).cost for window in self._slide(rows))

    def _choices(self, request: Request, index: int, paused: bool) -> Iterator[Part]:
        """Each way to say word `index` and then pause or not. Index -1 is the start."""
        lexicon = self.tagged.lexicon
        sentence = lexicon.sentence or SentenceSilence(lexicon.silence_probability)
        starts: list[tuple[int | None, float, float, float]] = [(None, 1, 1, sentence.start)]
        if index >= 0:
            starts = []
            for number in _entries(lexicon, request, index):
                entry = lexicon.entries[number]
                factor = entry.after_silence if paused else entry.after_nonsilence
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
                    yield Part(start, rows + silence, _cost(probability), _cost(share))

    def _pass(self, window: tuple[int, ...]) -> Passage:
        unit, context = self.unit(window), self.context(window)
        hmm = self.model.transitions.topology.hmms[unit]
        tied = {
            c: self.model.tree.tied_state({**context, STATE: str(c)}) for c in self.classes(window)
        }
        moves = [move for state in range(len(hmm) - 1) for move in self._moves(unit, state, tied)]
        best = {0: Passage(0.0, ())}
        for _ in hmm:
            for source, target, step in moves:
                if source in best:
                    cost, ids = best[source]
                    if target not in best or cost + step.cost < best[target].cost:
                        best[target] = Passage(cost + step.cost, ids + step.transition_ids)
        return best[len(hmm) - 1]

    def _moves(
        self, unit: int, state: int, tied: Mapping[int, int]
    ) -> list[tuple[int, int, Passage]]:
        """The forward transitions of an HMM state. Each pays for not taking the self-loop, too."""
        transitions, options = self.model.transitions, self.options
        forward, loop, arcs = transitions.topology.hmms[unit][state]
        if forward == NO_CLASS:
            return [(state, to, Passage(options.transition_scale * _cost(p), ())) for to, p in arcs]
        first = self._first_ids.get((unit, state, tied[forward], tied[loop]))
        if first is None:
            raise CdgraphError(
                f"the model has no HMM state for what the tree gives {self.model.phones[unit]!r}",
                "Use a tree and a model that come from one training run.",
            )
        costs = {i: -float(transitions.log_probs[i]) for i in range(first, first + len(arcs))}
        staying = sum(math.exp(-cost) for i, cost in costs.items() if transitions.is_loop[i])
        leaving = _cost(max(1 - staying, 1e-10))
        scaled = options.self_loop_scale * leaving
        return [
            (state, to, Passage(options.transition_scale * (cost - leaving) + scaled, (i,)))
            for (i, cost), (to, _) in zip(costs.items(), arcs, strict=True)
            if to != state
        ]


def say(request: Request, sources: Sources) -> tuple[Voice, Way]:
    """The cheapest way for any of the graph's kinds of speaker."""
    lexicon, model = sources.entries_of(request.words), sources.model
    tagged = tag_for(lexicon, model, ["word"])
    voices = [Voice(tagged, model, sources.hmm_options, speaker) for speaker in sources.speakers]
    ways = [(voice, way) for voice in voices if (way := voice.cheapest(request))]
    if not ways:
        problem = "the lexicon allows no pause there"
        raise CdgraphError(problem, f"Leave out {lexicon.silence}.", lexicon.path)
    return min(ways, key=lambda pair: pair[1].cost)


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
