"""The phones of a lang directory: their numbers, their lists and their HMMs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cdgraph.base.errors import CdgraphError, StrPath, some
from cdgraph.base.text import fields, read_text
from cdgraph.fst.symbols import EPSILON
from cdgraph.kaldi.dict import Dict, Rows
from cdgraph.kaldi.phone_lists import lines, list_files, word_boundary_files
from cdgraph.kaldi.word_boundary import KINDS, SUFFIXES

_MOST_STATES = 100


@dataclass(frozen=True)
class LangPhones:
    source: Dict
    has_places: bool
    forms: dict[str, list[str]]
    """For each phone of the dictionary, those of the lang directory."""
    names: list[str]
    """By number, up to the first disambiguation symbol."""

    @classmethod
    def of(
        cls, source: Dict, has_places: bool, table: list[str] | None, path: StrPath | None
    ) -> "LangPhones":
        """The phones have the numbers in `table`, which came from `path`, or else count from 1."""
        forms = {
            phone: [phone + suffix for suffix in suffixes] if has_places else [phone]
            for rows, suffixes in ((source.silence, SUFFIXES), (source.nonsilence, SUFFIXES[1:]))
            for phone in _flat(rows)
        }
        names = [EPSILON, *_flat(forms.values())]
        if len(set(names)) < len(names):
            problem = "some phones end in _B, _E, _I or _S already"
            raise CdgraphError(problem, "Use --position-dependent-phones false.")
        if table is None:
            return cls(source, has_places, forms, names)
        table = table[: table.index("#0")] if "#0" in table else table
        if lacking := [name for name in names if name not in table]:
            remedy = "Give the dictionary's own table, and check --position-dependent-phones."
            raise CdgraphError(f"lacks the phones {some(lacking)}", remedy, path)
        return cls(source, has_places, forms, [name * (name in names) for name in table])

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names) if name}

    @property
    def optional_silence(self) -> int:
        return self.numbers[str(self.source.lexicon.silence)]

    def members(self, rows: Rows) -> list[int]:
        """The numbers of all forms of some phones of the dictionary."""
        return [self.numbers[form] for phone in _flat(rows) for form in self.forms[phone]]

    def spell(self, phones: Sequence[str]) -> tuple[int, ...]:
        if self.has_places:
            places = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
            phones = list(map(str.__add__, phones, places))
        return tuple(map(self.numbers.__getitem__, phones))

    def files(self, share_silence: bool) -> dict[str, bytes]:
        """The lists in `phones/` that do not depend on the words."""
        source, names = self.source, self.names
        silent, spoken = self.members(source.silence), self.members(source.nonsilence)
        silences = [_flat(source.silence)] if share_silence else source.silence
        sets = [self.members([row]) for row in (*silences, *source.nonsilence)]
        roots = ["shared split"] * len(sets)
        roots[0] = "not-shared not-split" if share_silence else roots[0]
        questions = [self.members([row]) for row in source.questions]
        if self.has_places:
            questions += [spoken[place::4] for place in range(4)]
            questions += [silent[place::5] for place in range(5)]
        files = {
            **list_files("silence", silent, names),
            **list_files("context_indep", silent, names),
            **list_files("nonsilence", spoken, names),
            **list_files("optional_silence", [self.optional_silence], names),
            **(word_boundary_files(names, silent + spoken) if self.has_places else {}),
        }
        for kind, show in ("txt", names.__getitem__), ("int", str):
            files[f"phones/sets.{kind}"] = lines(map(show, row) for row in sets)
            files[f"phones/extra_questions.{kind}"] = lines(map(show, row) for row in questions)
            pairs = zip(roots, sets, strict=True)
            files[f"phones/roots.{kind}"] = lines((root, *map(show, row)) for root, row in pairs)
        return files

    def given_boundaries(self, path: Path) -> dict[str, bytes]:
        """For a dictionary that marks places itself, and says which in `word_boundary.txt`."""
        rows = []
        for number, row in enumerate(map(fields, read_text(path).split("\n")), 1):
            if row and (len(row) != 2 or row[0] not in self.numbers or row[1] not in KINDS):
                remedy = "Write each line as in 'AA_B begin'."
                raise CdgraphError("is not a phone and its place", remedy, path, number)
            rows += [row] if row else []
        return {
            "phones/word_boundary.txt": lines(rows),
            "phones/word_boundary.int": lines((self.numbers[phone], kind) for phone, kind in rows),
        }


def topology_text(phones: LangPhones, num_silent: int, num_spoken: int) -> str:
    """Speech goes left to right. Silence may take its inner states in any order."""
    if (
        num_silent == 2
        or not 0 < min(num_silent, num_spoken) <= max(num_silent, num_spoken) <= _MOST_STATES
    ):
        remedy = f"Give 1 to {_MOST_STATES} states, and for silence not 2."
        raise CdgraphError(f"HMMs of {num_silent} and {num_spoken} states cannot be made", remedy)

    def onward(state: int) -> dict[int, float]:
        return {state: 0.75, state + 1: 0.25}

    last = num_silent - 1
    silent = [dict.fromkeys(range(s > 0, last + (s > 0)), 1 / last) for s in range(last)]
    entries = (
        (phones.source.nonsilence, [onward(state) for state in range(num_spoken)]),
        (phones.source.silence, [*silent, onward(last)]),
    )
    text = "<Topology>\n"
    for rows, states in entries:
        members = " ".join(map(str, phones.members(rows)))
        text += f"<TopologyEntry>\n<ForPhones>\n{members}\n</ForPhones>\n"
        for state, moves in enumerate(states):
            arcs = "".join(f"<Transition> {to} {p:.15g} " for to, p in moves.items())
            text += f"<State> {state} <PdfClass> {state} {arcs}</State>\n"
        text += f"<State> {len(states)} </State>\n</TopologyEntry>\n"
    return text + "</Topology>\n"


def _flat(rows: Iterable[Sequence[str]]) -> list[str]:
    return [item for row in rows for item in row]
