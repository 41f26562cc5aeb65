"""Word errors: the fewest edits that turn each reference into its hypothesis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cdgraph.base.errors import CdgraphError, StrPath, require, some, warn
from cdgraph.kaldi.tables import read_transcripts

Transcripts = Mapping[str, Sequence[str]]


class WordErrors(NamedTuple):
    """`words` counts the reference."""

    words: int
    substitutions: int
    deletions: int
    insertions: int

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions


@dataclass(frozen=True)
class Score:
    """The errors in each utterance of the reference."""

    utterances: dict[str, WordErrors]

    @property
    def total(self) -> WordErrors:
        return WordErrors(*map(sum, zip(*self.utterances.values(), strict=True)))

    @property
    def wer(self) -> float:
        """Errors for every hundred words of the reference."""
        return 100 * self.total.errors / self.total.words

    def __str__(self) -> str:
        total = self.total
        wrong = sum(counts.errors > 0 for counts in self.utterances.values())
        return (
            f"{len(self.utterances)} utterances, {wrong} with errors\n"
            f"{total.words} words, {total.errors} errors: {total.substitutions} substitutions, "
            f"{total.deletions} deletions, {total.insertions} insertions\n"
            f"WER {self.wer:.2f}"
        )


def score(reference: Transcripts | StrPath, hypotheses: Transcripts | StrPath) -> Score:
    """Count word errors. Words must match exactly.

    Args:
        reference: What was said: a Kaldi `text` file, or words by utterance id.
        hypotheses: What was recognised, in either form. A missing utterance counts as deleted, and
            one without a reference is not counted.

    Returns:
        The errors in each utterance, their `total` and the `wer` in percent.

    Example:
        >>> cdgraph.score({"a": ["turn", "off", "the", "lights"]}, {"a": ["turn", "off"]}).wer
        50.0
    """
    (truth, truth_path), (heard, heard_path) = _read(reference), _read(hypotheses)
    if not any(truth.values()):
        raise CdgraphError("the reference has no words", "Give a Kaldi text file.", truth_path)
    if heard and not truth.keys() & heard.keys():
        raise CdgraphError(
            "no hypothesis has the id of an utterance in the reference",
            "Start each line with the utterance id, and score against the corpus that was decoded.",
            heard_path,
        )
    if missing := [key for key in truth if key not in heard]:
        problem = "have no hypothesis, so their words count as deleted"
        warn(f"{len(missing):,} utterances {problem}: {some(missing)}.", heard_path)
    if extra := [key for key in heard if key not in truth]:
        problem = "have no reference, and are not counted"
        warn(f"{len(extra):,} utterances {problem}: {some(extra)}.", heard_path)
    if {_letter_case(truth), _letter_case(heard)} == {"upper", "lower"}:
        warn("one side is in upper case and the other in lower case, so no words match.")
    return Score({key: _count(words, heard.get(key, ())) for key, words in truth.items()})


def _read(source: Transcripts | StrPath) -> tuple[Transcripts, StrPath | None]:
    if not isinstance(source, Mapping):
        return read_transcripts(source), source
    return {
        k: words.split() if isinstance(words, str) else words for k, words in source.items()
    }, None


def _letter_case(transcripts: Transcripts) -> str:
    text = "".join(word for words in transcripts.values() for word in words if word.isalpha())
    return "upper" if text.isupper() else "lower" if text.islower() else "mixed"


def _count(reference: Sequence[str], hypothesis: Sequence[str]) -> WordErrors:
    if not reference:
        return WordErrors(0, 0, 0, len(hypothesis))
    edits = require("kaldialign", "speech").edit_distance(list(reference), list(hypothesis))
    return WordErrors(len(reference), edits["sub"], edits["del"], edits["ins"])
