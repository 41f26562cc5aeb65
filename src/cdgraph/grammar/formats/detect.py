"""Telling the format of a grammar file from its content and its name."""

import re
from pathlib import Path

from cdgraph.base.errors import CdgraphError, StrPath

FORMATS = ("arpa", "jsgf", "phrases", "json", "fst")

_HEAD = 1 << 16
_SIGNS = {
    "jsgf": re.compile(r"\A#JSGF|^[ \t]*(public[ \t]*)?<[^<>\s]+>[ \t]*=", re.I | re.M),
    "arpa": re.compile(r"^[ \t]*\\(data\\|1-grams:)[ \t]*$", re.M),
    "json": re.compile(r'\A(\[\s*["\[\]{]|\{\s*")'),
    "fst": re.compile(r"\A(\d+([ \t]+\S+)?[ \t]*\n\s*)?\d+[ \t]+\d+[ \t]+\S.*(\n\s*\d|\s*\Z)"),
}
_SUFFIXES = {".arpa": "arpa", ".lm": "arpa", ".gram": "jsgf", ".jsgf": "jsgf", ".json": "json"}
_SRGS = "is an SRGS or XML file", "Write the grammar in JSGF."
_FOREIGN = {
    b"mmap lm ": ("is a binary KenLM model", "Give the ARPA file that it was made from."),
    b"Trie Language Model": ("is a binary Sphinx model", "Convert it with sphinx_lm_convert."),
    b"SRILM_BINARY": ("is a binary SRILM model", "Convert it with ngram -write-lm."),
    b"blmt ": ("is a binary IRSTLM model", "Convert it with compile-lm --text=yes."),
    b"iARPA": ("is in IRSTLM's interim format", "Convert it with compile-lm --text=yes."),
    b"qARPA": ("is in IRSTLM's quantized format", "Convert it with compile-lm --text=yes."),
    b"FSG_BEGIN": ("is a Sphinx FSG", "Give the JSGF file that it was made from."),
    b"#ABNF": _SRGS,
    b"<?xml": _SRGS,
    b"<grammar ": _SRGS,
}


def detect_format(data: bytes, path: StrPath) -> str:
    """The format of a text. One that shows no sign of another is a phrase list."""
    # Without zeros and byte-order marks, the ASCII signs look the same in every encoding.
    head = data[:_HEAD].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
    for sign, (problem, remedy) in _FOREIGN.items():
        if head.startswith(sign):
            raise CdgraphError(f"{problem}, which cannot be read", remedy, path)
    text = head.replace(b"\r", b"\n").decode("latin-1")
    by_name = _SUFFIXES.get(Path(str(path).lower().removesuffix(".gz")).suffix, "phrases")
    return next((format for format, sign in _SIGNS.items() if sign.search(text)), by_name)
