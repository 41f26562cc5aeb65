"""Files that are no grammar that can be read, and must not be taken for a list of phrases."""

import re

from cdgraph.base.errors import CdgraphError, StrPath

_BY_START = {
    b"mmap lm ": ("is a binary KenLM model", "Give the ARPA file that it was made from."),
    b"Trie Language Model": ("is a binary Sphinx model", "Convert it with sphinx_lm_convert."),
    b"SRILM_BINARY": ("is a binary SRILM model", "Convert it with ngram -write-lm."),
    b"blmt ": ("is a binary IRSTLM model", "Convert it with compile-lm --text=yes."),
    b"iARPA": ("is in IRSTLM's interim format", "Convert it with compile-lm --text=yes."),
    b"qARPA": ("is in IRSTLM's quantized format", "Convert it with compile-lm --text=yes."),
    b"FSG_BEGIN": ("is a Sphinx FSG", "Give the JSGF file that it was made from."),
}
_BY_WHOLE = {
    "XML or HTML": r"\A<[?!]|\A<(?!s>)([A-Za-z][\w:.-]*)[\s>](?s:.*)</\1>",
    "a script": r"\A#!/",
    "RTF or PDF": r"\A(\{\\rtf|%PDF)",
    "subtitles": r"(?m)^\d\d:\d\d[:\d]*[.,]\d+ --> ",
    "YAML": r"\A(---|%YAML.*)\s*\n|(?m:^[\w\"'.-]+:[ \t]*\n[ \t]*( |- +)[\w\"'.-]+:(\s|$))",
}
_BY_LINE = {
    "source code": (
        0.3,
        r"\s*(.*(\w\(.*\)[;:]?|[^\s{]\s*\{|\S = .*;)|[})\]]+[;,]?|#include.*|import [\w.]+;?"
        r"|from [\w.]+ import .*|class \w+.*:|return\b.*;)\s*$",
    ),
    "YAML": (0.7, r"\s*(- +)?[a-z_][\w.-]*:(\s+\S.*)?$"),
    "INI or TOML": (0.4, r"\s*[\w.\"-]+\s*=.*"),
}
"""The share of the lines that must match, and the pattern."""
_MOST_LINES, _MOST_LENGTH = 200, 300


def refuse_foreign_start(head: bytes, path: StrPath) -> None:
    for sign, (problem, remedy) in _BY_START.items():
        if head.startswith(sign):
            raise CdgraphError(f"{problem}, which cannot be read", remedy, path)


def refuse_other_text(head: str, path: StrPath) -> None:
    """`head` is the start of a text that shows no sign of any grammar format."""
    lines = [line[:_MOST_LENGTH] for line in head.split("\n") if line.strip()[:2] not in ("", "# ")]
    del lines[_MOST_LINES:]
    text = "\n".join(lines) + "\n"
    kinds = [kind for kind, sign in _BY_WHOLE.items() if re.search(sign, text)]
    for kind, (share, sign) in _BY_LINE.items():
        if len(lines) > 1 and sum(bool(re.match(sign, line)) for line in lines) >= share * len(
            lines
        ):
            kinds.append(kind)
    if kinds:
        raise CdgraphError(
            f"looks like {kinds[0]}, and is no grammar that can be read",
            "If it does list phrases, give --grammar-format phrases.",
            path,
        )
