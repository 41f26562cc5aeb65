"""A grammar: the sentences that may be spoken, and what each costs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from cdgraph.base.display import displayed
from cdgraph.base.errors import StrPath
from cdgraph.fst.flat import FlatFst
from cdgraph.fst.openfst import to_pynini, write_fst
from cdgraph.fst.shortest_path import cheapest_path

if TYPE_CHECKING:
    import pynini

BACKOFF, SENTENCE_START, SENTENCE_END = "#0", "<s>", "</s>"

Phrases: TypeAlias = Iterable[str] | Mapping[str, float]
"""Phrases, or phrases with their weights."""

GrammarSource: TypeAlias = "Grammar | StrPath | pynini.Fst | Phrases"


@displayed
@dataclass(frozen=True, eq=False, repr=False)
class Grammar:
    """An acceptor whose labels index `words`, and whose weights are negated natural logarithms.

    `words[0]` is `<eps>`, and no word is `<s>`, `</s>` or `#0`. Each state's arcs are sorted by
    label. Back-off is an epsilon arc, and no cycle is made of epsilon arcs alone.
    """

    fst: FlatFst
    words: list[str]
    path: StrPath | None = None

    # The readers are imported when they are used: they build on this class, and some load slowly.

    @staticmethod
    def from_file(
        path: StrPath,
        *,
        format: str | None = None,
        encoding: str | None = None,
        rule: str | None = None,
        max_depth: int | None = None,
        repeat: bool = False,
        words: StrPath | None = None,
        boost: StrPath | Phrases | None = None,
        slots: Mapping[str, GrammarSource] | None = None,
        keep_slots: bool = False,
    ) -> "Grammar":
        """Read ARPA, JSGF, a phrase list or an OpenFst file, then boost it and fill its slots.

        `rule` and `max_depth` are for JSGF, `repeat` for phrase lists, and `words` (a symbol table)
        for OpenFst files. A slot left open is an error unless `keep_slots` is set.
        """
        from cdgraph.grammar.formats.read import read_grammar
        from cdgraph.grammar.slots import refuse_open_slots

        grammar = read_grammar(
            path, format, encoding, rule=rule, max_depth=max_depth, repeat=repeat, words=words
        )
        if boost is not None:
            grammar = grammar.boost(boost, encoding=encoding)
        if slots:
            grammar = grammar.fill(slots, encoding=encoding)
        if not keep_slots:
            refuse_open_slots(grammar)
        return grammar

    @staticmethod
    def from_phrases(phrases: Phrases, *, repeat: bool = False) -> "Grammar":
        """One of the phrases or, with `repeat`, one or more in a row."""
        from cdgraph.grammar.phrases import given_phrases, phrase_grammar

        return phrase_grammar(given_phrases(phrases), None, repeat=repeat)

    @staticmethod
    def from_pynini(fst: "pynini.Fst", *, words: Sequence[str] | None = None) -> "Grammar":
        """The input side of an FST.

        Labels index `words` or the FST's symbol table. With neither, they spell the sentences, as
        in `pynini.union("turn on", "stop")`.
        """
        from cdgraph.grammar.formats.openfst import grammar_of_pynini

        return grammar_of_pynini(fst, words)

    def to_pynini(self) -> "pynini.Fst":
        """The acceptor, with its symbol table attached."""
        return to_pynini(self.fst, self.words, self.words)

    def to_file(self, path: StrPath) -> None:
        """Write the acceptor as a binary OpenFst file, with its symbol table attached."""
        write_fst(self.fst, path, kind="vector", symbols=self.words)

    def fill(self, slots: Mapping[str, GrammarSource], *, encoding: str | None = None) -> "Grammar":
        """Put the grammar `slots["NAME"]` in the place of each word `$NAME`."""
        from cdgraph.grammar.formats.read import read_source
        from cdgraph.grammar.slots import fill_slots

        fillers = {name: read_source(source, encoding) for name, source in slots.items()}
        return fill_slots(self, fillers)

    def boost(self, phrases: StrPath | Phrases, *, encoding: str | None = None) -> "Grammar":
        """Make phrases likelier in an n-gram model, each by its weight or else tenfold."""
        from cdgraph.grammar.boost import boost_phrases
        from cdgraph.grammar.formats.read import read_phrases

        return boost_phrases(self, read_phrases(phrases, encoding))

    def cost(self, sentence: str) -> float:
        """The cost of the cheapest path that reads the sentence; infinite if there is none."""
        labels = {word: label for label, word in enumerate(self.words) if label}
        words = [word for word in sentence.replace("\t", " ").split(" ") if word]
        path = cheapest_path(self.fst, [labels.get(word, -1) for word in words])
        return path[0] if path else float("inf")

    def __repr__(self) -> str:
        sizes = len(self.words) - 1, self.fst.num_states, self.fst.num_arcs
        return "Grammar({:,} words, {:,} states, {:,} arcs)".format(*sizes)
