"""Recovering pronunciations and optional silences from an alignment that has only phones."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from cdgraph.acoustic.model import Model
from cdgraph.acoustic.transitions import TransitionModel
from cdgraph.base.errors import CdgraphError
from cdgraph.fst.flat import Ints
from cdgraph.lexicon.column import ABSENT
from cdgraph.lexicon.lexicon import Entry, Lexicon
from cdgraph.lexicon.phones import is_noise
from cdgraph.lexicon.tagging.tags import tag_lexicon
from cdgraph.lexicon.tagging.units import UNIT_NEEDS, match_units, unit_tags

UNKNOWN_WORD = "<UNK>"

_Steps = dict[int, tuple[int, Sequence[int]]]
"""For each place in the phones that can be reached: the place before, and the rows in between."""


def phone_starts(transition_ids: Ints, transitions: TransitionModel) -> Ints:
    """The first frame of each phone. Self-loops may come after or before their state's exit."""
    is_loop, tuples = transitions.is_loop[transition_ids], transitions.tuple_of[transition_ids]
    last_exit = np.maximum.accumulate(np.where(is_loop, -1, np.arange(len(is_loop))))
    heads = np.flatnonzero(~is_loop | (last_exit < 0) | (tuples != tuples[last_exit]))
    follows_end = transitions.ends_phone[transition_ids[heads[:-1]]]
    return heads[np.append(True, follows_end)].astype(np.int32)


def state_classes(transitions: TransitionModel) -> Ints:
    """What a tree sees as `state`, for each transition-id."""
    hmms = transitions.topology.hmms
    classes = np.array(
        [hmms[phone][state][:2] for phone, state, _, _ in transitions.tuples.tolist()]
    )
    return classes[transitions.tuple_of, transitions.is_loop.astype(int)].astype(np.int32)


class Matcher:
    """Finds the rows of a tagged lexicon that spell a transcript with given phones.

    A word that was aligned as one noise phone, such as SPN, is taken as `UNKNOWN_WORD`.
    """

    def __init__(self, lexicon: Lexicon, model: Model, tags: Iterable[str]) -> None:
        names = unit_tags(model.phones)
        noises = {s for s in names["symbol"].values if is_noise(s)} | {model.silence}
        extra = [Entry(UNKNOWN_WORD, (symbol,)) for symbol in sorted(filter(None, noises))]
        lexicon = replace(
            lexicon,
            entries=[*lexicon.entries, *extra],
            silence=model.silence or lexicon.silence,
            phonology=model.phonology or lexicon.phonology,
        )
        self.tagged = tag_lexicon(lexicon, [*UNIT_NEEDS, *(tag for tag in tags if tag != "unit")])
        units = self.tagged.columns["unit"] = match_units(self.tagged, model.phones)[0]
        number_of = {name: number for number, name in enumerate(model.phones)} | {ABSENT: 0}
        self._phone_of_row = np.array([number_of[u] for u in units.values])[units.codes].tolist()
        self._words = lexicon.words
        self.silences = tuple(
            p for p in self.tagged.columns["phone"].values if is_noise(p) or p == lexicon.silence
        )

    def rows(self, words: Sequence[str], phones: Sequence[int]) -> Ints:
        """The row of each phone. Of several readings, earlier pronunciations are preferred."""
        history = [self._silences({0: (0, ())}, phones)]
        for word in words:
            steps: _Steps = {}
            for place in history[-1]:
                for rows in self._pronunciations(word):
                    end = place + len(rows)
                    if phones[place:end] == self._phone_of_row[rows.start : rows.stop]:
                        steps.setdefault(end, (place, rows))
            if not steps:
                cause = "has other phones in" if word in self._words else "is not in"
                raise _mismatch(f"the word {word!r} {cause} the lexicon")
            history.append(self._silences(steps, phones))
        if len(phones) not in history[-1]:
            raise _mismatch("the alignment goes on after the last word")
        parts, place = [], len(phones)
        for steps in reversed(history):
            place, part = steps[place]
            parts.append(part)
        return np.array([row for part in reversed(parts) for row in part], np.int32)

    def _pronunciations(self, word: str) -> Iterator[range]:
        for name in (word, UNKNOWN_WORD, UNKNOWN_WORD.lower()):
            yield from map(self.tagged.rows_of, self._words.get(name, ()))

    def _silences(self, steps: _Steps, phones: Sequence[int]) -> _Steps:
        """The steps, and each one followed by optional silence.

        Silence is preferred to an unknown word that sounds like it.
        """
        silence, longer = self.tagged.silence_row, {}
        for place, (before, rows) in steps.items():
            if place < len(phones) and phones[place] == self._phone_of_row[silence]:
                longer[place + 1] = before, [*rows, silence]
        return steps | longer


def _mismatch(problem: str) -> CdgraphError:
    return CdgraphError(problem, "Use the lexicon and the transcripts that it was aligned with.")
