"""Tagged phones with their neighbours, in a word or across a sentence."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cdgraph.base.errors import CdgraphError
from cdgraph.lexicon.column import ABSENT
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.suggest import missing_word
from cdgraph.lexicon.tagging.labels import Label
from cdgraph.lexicon.tagging.tags import TaggedLexicon, tag_lexicon

DEFAULT_TAGS = ("word", "wb", "left")

_SIDE = re.compile(r"(left|right)([1-9]\d{0,5})?(?:\.(.+))?")
_INDEXED = re.compile(r"(.+)\[([-+]?\d{1,6})\]")


class Shown(NamedTuple):
    """A tag of the phone at some distance, under the name that a label gives it."""

    name: str
    tag: str
    position: int


class Labeller:
    """Gives labels with the named tags: `word`, `left`, `right2`, `right.stress`, `stress[+1]`.

    A phone is shown without its stress or tone mark if a tag shows that, and else as written.
    """

    def __init__(self, lexicon: Lexicon, tags: str | Iterable[str] = DEFAULT_TAGS) -> None:
        names = tags.split(",") if isinstance(tags, str) else tags
        names = list(dict.fromkeys(name.strip() for name in names if name.strip()))
        shows_marks = lexicon.marks <= {name.removeprefix("syllable_") for name in names}
        self.phone_tag = "phone" if shows_marks else "symbol"
        self.shown = [self._parse(name) for name in names]
        needed = [self.phone_tag, *(shown.tag for shown in self.shown)]
        self.tagged = tag_lexicon(lexicon, needed)

    def labels(self, rows: Sequence[int]) -> list[Label]:
        """The label of each row of an utterance. Silence lies on either side of it."""
        columns, silence = self.tagged.columns, self.tagged.silence_row
        labels = []
        for index, row in enumerate(rows):
            tags = {}
            for name, tag, position in self.shown:
                there = index + position
                value = columns[tag].value(rows[there] if 0 <= there < len(rows) else silence)
                if value != ABSENT:
                    tags[name] = value
            labels.append(Label(columns[self.phone_tag].value(row), tags))
        return labels

    def _parse(self, name: str) -> Shown:
        if match := _SIDE.fullmatch(name):
            side, distance, tag = match.groups()
            sign = -1 if side == "left" else 1
            return Shown(name, tag or self.phone_tag, sign * int(distance or 1))
        if match := _INDEXED.fullmatch(name):
            return Shown(name, match[1], int(match[2]))
        return Shown(name, name, 0)


def sentence_rows(tagged: TaggedLexicon, words: Iterable[str]) -> list[int]:
    """The rows of the phones of a sentence.

    A word is said in its likeliest way; `read(2)` asks for its second pronunciation. The name of
    the silence phone stands for a pause, unless it is a word.
    """
    lexicon, rows = tagged.lexicon, list[int]()
    for word in words:
        if word == lexicon.silence and word not in lexicon.words:
            rows.append(tagged.silence_row)
        else:
            rows += tagged.rows_of(_entry(lexicon, word))
    return rows


def tag_sentence(
    lexicon: Lexicon, sentence: str | Iterable[str], *, tags: str | Iterable[str] = DEFAULT_TAGS
) -> list[Label]:
    """The tagged phones of a sentence, with neighbours across word boundaries.

    Args:
        lexicon: The dictionary.
        sentence: The words. Each gets its likeliest pronunciation, but `read(2)` asks for the
            second. The name of the silence phone stands for a pause.
        tags: The tags to show, as a list or parted by commas: `word`, `left`, `right.stress`.

    Example:
        >>> lexicon = cdgraph.Lexicon([cdgraph.Entry("tea", ("T", "IY"))])
        >>> print(*cdgraph.tag_sentence(lexicon, "tea tea", tags="left"))
        T@left=SIL IY@left=T T@left=IY IY@left=T
    """
    labeller = Labeller(lexicon, tags)
    words = sentence.split() if isinstance(sentence, str) else sentence
    return labeller.labels(sentence_rows(labeller.tagged, words))


def _entry(lexicon: Lexicon, word: str) -> int:
    if word in lexicon.words:
        return max(lexicon.words[word], key=lambda index: lexicon.entries[index].probability)
    match = re.fullmatch(r"(.+)\((\d{1,6})\)", word)
    if not match or match[1] not in lexicon.words:
        raise missing_word(word, lexicon)
    entries = lexicon.words[match[1]]
    if not 1 <= int(match[2]) <= len(entries):
        problem = f"there is no {word!r}"
        raise CdgraphError(problem, f"Give a number from 1 to {len(entries)}.", lexicon.path)
    return entries[int(match[2]) - 1]
