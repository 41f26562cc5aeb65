"""Reading the same labels in a graph and in its definition, until the two depart."""

import functools
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from cdgraph.base.errors import some
from cdgraph.base.text import composed
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.shortest_path import Frontier, IndexedFst, TokenPassing, backtrace
from cdgraph.verification.definition import LabelExpander, SentenceAcceptor
from cdgraph.verification.language import Language
from cdgraph.verification.verdict import Fault, Verdict
from cdgraph.verification.walks import Walker

SAMPLES = 500
SMALL = 100_000
"""The most arcs of a graph that is covered entirely."""

_STOP = -1
"""In the place of a label, for the end of the input."""


@dataclass
class _Found(Exception):
    fault: Fault


class _WrongCost(NamedTuple):
    path: list[int]
    placed: Callable[[int, int], _Found]  # given a frame and a state of the graph


class Verifier:
    """For a sentence and its input labels, the cheapest paths on both sides must cost the same.

    They may differ by `rounding` for each label, added up as independent errors are. An arc of
    the graph is confirmed once it has been on such a cheapest path.
    """

    def __init__(
        self,
        graph: FlatFst,
        words: Sequence[str],
        language: Language,
        expander: LabelExpander,
        rounding: float,
    ) -> None:
        self._fst, self._graph, self._words = graph, IndexedFst(graph), words
        self._language, self._expander, self._rounding = language, expander, rounding
        self._labels = {composed(word): label for label, word in enumerate(words) if label}
        in_use = np.unique(graph.arcs["olabel"]).tolist()
        self._labels |= {
            composed(words[label]): label for label in in_use if 0 < label < len(words)
        }
        self._tried: set[tuple[int, int]] = set()
        self._visited, self._confirmed = np.zeros((2, graph.num_arcs), bool)
        self._paths, self._largest_gap, self._rng = 0, 0.0, random.Random(0)

    @functools.cached_property
    def _walker(self) -> Walker:
        return Walker(self._fst, self._rng, detour=12, most=60)

    def fault_on(self, sentence: list[str], labels: list[int]) -> Fault | None:
        """How the graph departs on this sentence and these labels, if it does."""
        try:
            self._check(sentence, self._definition(sentence, labels), iter(labels))
        except _Found as found:
            return found.fault
        return None

    def run(self, samples: int | None, seed: int) -> Verdict:
        """Check `samples` paths of the graph, and as many sentences of the grammar.

        With None, a small graph gets as many more paths as it takes to visit every arc.
        """
        if fault := self.malformed():
            return Verdict(fault, self._fst.num_arcs)
        self._rng.seed(seed)
        grammar, sentences = self._language.sentences(self._rng)
        count = samples or SAMPLES
        try:
            for goal in self._suspects(count // 4):
                self._check_path(goal, resampled=True)
            for number, goal in enumerate(islice(self._walker.goals(), count - self._paths)):
                self._check_path(goal, resampled=number % 4 == 0)
            for sentence in islice(sentences, count):
                self._check(sentence, self._definition(sentence, []))
            fault = self._untrimmed()
            if not fault and samples is None and self._fst.num_arcs <= SMALL:
                self._cover(grammar, sentences)
        except _Found as found:
            fault = found.fault
        return Verdict(
            fault,
            self._fst.num_arcs,
            visited_arcs=int(self._visited.sum()),
            confirmed_arcs=int(self._confirmed.sum()),
            num_grammar_arcs=int(grammar.is_useful.sum()),
            visited_grammar_arcs=int(grammar.seen.sum()),
            paths=self._paths,
            largest_gap=self._largest_gap,
        )

    def _suspects(self, most: int) -> list[int]:
        """If there are few, each comes several times: on one path another arc may hide it."""
        arcs = self._expander.suspects(self._fst)
        arcs = arcs[self._walker.is_useful[arcs]].tolist()
        return (self._rng.sample(arcs, min(len(arcs), most)) * 8)[:most]

    def _cover(self, grammar: Walker, sentences: Iterator[list[str]]) -> None:
        """Visit every arc of both, and give the graph's unconfirmed arcs another try.

        No path of the graph shows a lost arc, so sentences get a like share of the work. Each is
        tried twice, since back-off may hide the loss of one pause or pronunciation.
        """
        for _ in range(2):
            for goal in self._walker.unseen():
                self._check_path(goal, resampled=False)
            self._walker.seen = self._confirmed.copy()
        for count, sentence in enumerate(sentences):
            definition = self._definition(sentence, [])
            for _ in range(2):
                self._check(sentence, definition)
            if count >= self._paths // 2 - SAMPLES and grammar.seen[grammar.is_useful].all():
                return

    def _check_path(self, goal: int, *, resampled: bool) -> None:
        """Check a path through an arc and, if `resampled`, another path for its sentence."""
        path = self._walker.through(goal)
        self._walker.seen[path] = self._visited[path] = True
        self._paths += 1
        labels, sentence = self._labels_and_words(path)
        definition = self._definition(sentence, labels)
        self._check(sentence, definition, iter(labels))
        if resampled:
            self._check(sentence, definition)

    def _definition(self, sentence: list[str], labels: list[int]) -> SentenceAcceptor:
        lattice = self._language.lattice(sentence)
        if labels and not lattice.arcs:
            count = lattice.num_matched
            problem = "the graph ends the sentence where the grammar does not"
            if count < len(sentence):
                problem = (
                    f"the graph has {sentence[count]!r} as word {count + 1}, where the grammar and "
                    "the lexicon do not"
                )
            raise _Found(Fault(problem, sentence, labels))
        return SentenceAcceptor(lattice, self._expander)

    def _check(
        self, sentence: list[str], definition: SentenceAcceptor, given: Iterator[int] | None = None
    ) -> None:
        """A cost shows only at the end, so a wrong one is placed by cutting its path short."""
        if not (wrong := self._compare(sentence, definition, given)):
            return
        path, states = wrong.path, [self._fst.start, *self._fst.arcs["target"][wrong.path].tolist()]
        good, bad = 0, len(path)
        while bad - good > 1:
            cut = (good + bad) // 2
            labels, words = self._labels_and_words(
                [*path[:cut], *self._walker.on_from(states[cut])]
            )
            if shorter := self._compare(words, self._definition(words, labels), iter(labels)):
                bad, wrong = cut, shorter
            else:
                good = cut
        raise wrong.placed(len(self._labels_and_words(path[:good])[0]), states[good])

    def _compare(
        self, sentence: list[str], definition: SentenceAcceptor, given: Iterator[int] | None
    ) -> _WrongCost | None:
        """Read the `given` labels, or else some that the definition allows.

        If the definition allows a label that the graph does not, that is read instead.
        """
        graph = TokenPassing(self._graph, [self._labels.get(word, -1) for word in sentence])
        reference, labels, frontiers = TokenPassing(definition), list[int](), list[Frontier]()

        def fail(problem: str, when: str, frame: int, state: int) -> _Found:
            states, label = [own for own, _ in frontiers[frame]], [*labels, _STOP][frame]
            place = definition.place(
                sorted(states, key=lambda s: label not in definition[s]), sentence
            )
            where = f"{when} frame {frame + 1}, {place}, at state {state} of the graph"
            return _Found(Fault(f"{problem}\n{where}", sentence, labels))

        while True:
            allowed = reference.labels()
            if lacking := allowed - graph.labels():
                label = min(lacking)
            elif given is None:
                label = self._choose(allowed, reference, graph)
            else:
                label = next(given, _STOP)
            frontiers.append(reference.frontier)
            if label == _STOP:
                break
            labels.append(label)
            name = self._expander.label_name
            if not reference.read(label):
                expected = some(map(name, sorted(allowed))) or "nothing"
                problem = f"the graph reads {name(label)!r} where it should read {expected}"
                raise fail(problem, "at", len(labels) - 1, graph.nearest())
            if not graph.read(label):
                problem = f"the graph has no arc for {name(label)!r} that goes with these words"
                raise fail(problem, "at", len(labels) - 1, graph.nearest())

        (cost, backpointer), (due, _) = graph.ending(), reference.ending()
        if math.inf in (cost, due):
            if cost == due:
                return None  # the path has an arc of infinite cost
            problem = "cannot end here with these words" if due < cost else "ends too early"
            raise fail(f"the graph {problem}", "at", len(labels), graph.nearest())
        path = backtrace(backpointer)
        if abs(cost - due) > 2e-3 + 1e-5 * abs(due) + self._rounding * math.sqrt(len(labels)):
            problem = f"the graph's cost is {cost:.3f} and should be {due:.3f}"
            return _WrongCost(path, functools.partial(fail, problem, "from"))
        self._walker.seen[path] = self._visited[path] = self._confirmed[path] = True
        self._largest_gap = max(self._largest_gap, abs(cost - due))
        return None

    def _choose(self, allowed: set[int], reference: TokenPassing, graph: TokenPassing) -> int:
        """A label that is new to one of the graph's states, self-loops first; or else no loop."""
        choices, loops = sorted(allowed), reference.loops()
        if not choices or reference.may_end():
            choices.append(_STOP)
        states = [state for state, _ in graph.frontier]
        fresh = [c for c in choices if any((state, c) not in self._tried for state in states)]
        best = [c for c in fresh if c in loops] or fresh or [c for c in choices if c not in loops]
        label = self._rng.choice(best if best and self._rng.random() < 0.95 else choices)
        self._tried.update((state, label) for state in states)
        return label

    def _labels_and_words(self, path: list[int]) -> tuple[list[int], list[str]]:
        arcs = self._fst.arcs[path].tolist()
        words = [composed(self._words[word]) for _, word, _, _ in arcs if word]
        return [label for label, _, _, _ in arcs if label], words

    def malformed(self) -> Fault | None:
        """What can be seen without following any path."""
        fst = self._fst
        if fst.start < 0:
            return Fault("the graph is empty")
        has_word = np.array([True, *map(bool, self._words[1:]), False])
        flaws = {
            "an input label that the model lacks": fst.arcs["ilabel"] > self._expander.num_labels,
            "an output label that words.txt lacks": ~has_word.take(fst.arcs["olabel"], mode="clip"),
        }
        for flaw, flags in flaws.items():
            if flags.any():
                return Fault(f"an arc of state {fst.sources()[flags.argmax()]} has {flaw}")
        return None

    def _untrimmed(self) -> Fault | None:
        """States off every path are what lost arcs leave behind."""
        walker = self._walker
        remedy = "Arcs were lost, unless the graph's maker does not trim it: then run fstconnect."
        dead = walker.is_reached & ~walker.can_end
        if dead.any():
            state = int(dead.argmax())
            labels, sentence = self._labels_and_words(walker.up_to(state))
            return Fault(
                f"no path goes on from state {state} to an end. {remedy}", sentence, labels
            )
        if not walker.is_reached.all():
            return Fault(f"no path comes to state {walker.is_reached.argmin()}. {remedy}")
        return None
