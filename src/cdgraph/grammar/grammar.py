"""A grammar: the sentences that may be spoken, and what each costs."""

from dataclasses import dataclass

from cdgraph.base.errors import StrPath
from cdgraph.fst.flat import FlatFst

BACKOFF, SENTENCE_START, SENTENCE_END = "#0", "<s>", "</s>"


@dataclass(frozen=True, eq=False, repr=False)
class Grammar:
    """An acceptor whose labels index `words`."""

    fst: FlatFst
    words: list[str]
    path: StrPath | None = None

    @staticmethod
    def from_file(path: StrPath) -> "Grammar":
        from cdgraph.grammar.arpa import read_arpa

        return read_arpa(path)
