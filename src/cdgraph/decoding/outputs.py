"""The files that `decode` writes: words, word times and JSON lines."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from cdgraph.base.errors import CdgraphError, StrPath, some, warn
from cdgraph.base.files import writing, writing_directory
from cdgraph.corpus.names import on_disk
from cdgraph.decoding.decoder import Recognition
from cdgraph.decoding.timing import Timing, format_ctm, format_textgrid
from cdgraph.kaldi.tables import format_transcripts


class Outputs(NamedTuple):
    """Where each kind of output goes, if anywhere."""

    text: StrPath | None
    json: StrPath | None
    ctm: StrPath | None
    textgrid: StrPath | None

    @contextlib.contextmanager
    def opened(self) -> Iterator["Outputs"]:
        """Places aside, which become these if the block ends well. A bad path costs no search."""
        named = [Path(path).resolve() for path in self if path and not Path(path).is_char_device()]
        if len(set(named)) < len(named):
            raise CdgraphError("two outputs have the same path", "Give each its own.")
        with contextlib.ExitStack() as stack:
            text, lines, ctm = (path and stack.enter_context(writing(path)) for path in self[:3])
            grids = self.textgrid and stack.enter_context(writing_directory(self.textgrid))
            yield Outputs(text, lines, ctm, grids)

    def write(self, found: Mapping[str, Recognition], tier: str) -> None:
        """`tier` names the TextGrids' tier of units."""
        if self.text:
            _write(self.text, format_transcripts({key: own.words for key, own in found.items()}))
        if self.json:
            lines = (json.dumps(_record(*item), ensure_ascii=False) for item in found.items())
            _write(self.json, "".join(f"{line}\n" for line in lines))
        if self.ctm:
            _write(self.ctm, "".join(format_ctm(key, _timing(own)) for key, own in found.items()))
        for key, own in found.items() if self.textgrid else ():
            grid = format_textgrid(_timing(own), max(own.duration, 0.01), tier)
            _write(Path(self.textgrid or "", textgrid_name(key)), grid)
        if inexact := [key for key, own in found.items() if not own._has_exact_times]:
            warn(
                f"in {len(inexact):,} utterances the {tier} do not spell the last words, "
                f"so their times are guessed: {some(inexact)}."
            )


def textgrid_name(key: str) -> str:
    """An utterance id may hold slashes, and must not lead out of the directory."""
    return on_disk("".join(quote(c, safe="") if c in "/\\%" else c for c in key) + ".TextGrid")


def _record(key: str, found: Recognition) -> dict[str, Any]:
    spans: list[Any] = [(round(start, 3), round(end, 3)) for _, start, end in found.times or ()]
    words = zip(found.words, spans or [(None, None)] * len(found.words), strict=True)
    return {
        "id": key,
        "text": found.text,
        "words": [{"word": word, "start": start, "end": end} for word, (start, end) in words],
        "confidence": found.confidence,
        "intent": found.intent,
        "slots": dict(found.slots),
    }


def _timing(found: Recognition) -> Timing:
    return Timing(found.times or [], found.units or [], found._has_exact_times)


def _write(path: StrPath, text: str) -> None:
    Path(path).write_text(text, "utf-8", "surrogateescape")
