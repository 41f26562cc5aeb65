"""The tagged lexicon as OpenFst text."""

import math
import unicodedata
from collections.abc import Iterable, Iterator

from cdgraph.base.errors import StrPath
from cdgraph.lexicon.lexicon import Lexicon
from cdgraph.lexicon.suggest import missing_word
from cdgraph.lexicon.tagging.neighbours import DEFAULT_TAGS, Labeller


def tagged_arcs(
    lexicon: Lexicon | StrPath,
    *,
    tags: str | Iterable[str] = DEFAULT_TAGS,
    words: str | Iterable[str] | None = None,
) -> Iterator[str]:
    """The lines of a transducer from the tagged phones of any one word to that word.

    Each pronunciation is a chain from state 0 to a final state of its own. Its first arc carries
    the word and, unless the probability is 1, the cost. Silence lies on either side of the word.

    Args:
        lexicon: The dictionary, or its file.
        tags: The tags to show, as a list or parted by commas: `word`, `left`, `right.stress`.
        words: The word or words to give. None gives all.

    Example:
        >>> lexicon = cdgraph.Lexicon([cdgraph.Entry("tea", ("T", "IY"))])
        >>> [line.split() for line in cdgraph.tagged_arcs(lexicon, tags="left")]
        [['0', '1', 'T@left=SIL', 'tea'], ['1', '2', 'IY@left=T', '<eps>'], ['2']]
    """
    if not isinstance(lexicon, Lexicon):
        lexicon = Lexicon.from_file(lexicon)
    chosen: Iterable[int] = range(len(lexicon.entries))
    if words is not None:
        words = [words] if isinstance(words, str) else words
        words = dict.fromkeys(unicodedata.normalize("NFC", word) for word in words)
        for word in words:
            if word not in lexicon.words:
                raise missing_word(word, lexicon)
        chosen = [index for word in words for index in lexicon.words[word]]
    return _lines(Labeller(lexicon, tags), chosen)


def _lines(labeller: Labeller, chosen: Iterable[int]) -> Iterator[str]:
    state = 0
    for index in chosen:
        entry = labeller.tagged.lexicon.entries[index]
        first, *rest = labeller.labels(labeller.tagged.rows_of(index))
        cost = "" if entry.probability == 1 else f"\t{-math.log(entry.probability):.6g}"
        state += 1
        yield f"0\t{state}\t{first}\t{entry.word}{cost}"
        for label in rest:
            state += 1
            yield f"{state - 1}\t{state}\t{label}\t<eps>"
        yield str(state)
