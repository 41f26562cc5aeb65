"""Reading a grammar from whatever holds it: a file, an FST or some phrases."""

import os
from typing import Any

from cdgraph.base.errors import CdgraphError, StrPath, suggest
from cdgraph.base.files import read_bytes
from cdgraph.base.text import as_utf8, decode_text
from cdgraph.fst.openfst import MAGIC
from cdgraph.grammar.formats.arpa import parse_arpa
from cdgraph.grammar.formats.detect import FORMATS, detect_format
from cdgraph.grammar.formats.lists import parse_json, parse_lines
from cdgraph.grammar.formats.openfst import parse_binary, parse_text
from cdgraph.grammar.grammar import Grammar, GrammarSource, Phrases
from cdgraph.grammar.phrases import Phrase, given_phrases, phrase_grammar
from cdgraph.grammar.slots import refuse_open_slots


def as_grammar(source: GrammarSource, **options: Any) -> Grammar:
    """The grammar that a command's function was given. A file takes `from_file`'s options."""
    if isinstance(source, str | os.PathLike):
        return Grammar.from_file(source, **options)
    if options:
        raise CdgraphError(
            f"the option {next(iter(options))} is for a grammar file", "Use Grammar's own methods."
        )
    grammar = read_source(source)
    if grammar is not source:
        refuse_open_slots(grammar)
    return grammar


def read_source(source: GrammarSource, encoding: str | None = None) -> Grammar:
    """A grammar with its slots left open."""
    if isinstance(source, Grammar):
        return source
    if isinstance(source, str | os.PathLike):
        return read_grammar(source, encoding=encoding)
    import pynini

    if isinstance(source, pynini.Fst):
        return Grammar.from_pynini(source)
    return Grammar.from_phrases(source)


def read_grammar(
    path: StrPath,
    format: str | None = None,
    encoding: str | None = None,
    *,
    rule: str | None = None,
    max_depth: int | None = None,
    repeat: bool = False,
    words: StrPath | None = None,
) -> Grammar:
    """The grammar in a file, with its slots left open."""
    if format not in (None, *FORMATS):
        raise CdgraphError(f"there is no grammar format {format!r}", suggest(str(format), FORMATS))
    data = read_bytes(path)
    format = format or ("fst" if data.startswith(MAGIC) else detect_format(data, path))
    for option, is_misplaced in {
        "--rule": rule is not None and format != "jsgf",
        "--max-depth": max_depth is not None and format != "jsgf",
        "--repeat": repeat and format not in ("phrases", "json"),
        "--words": words is not None and format != "fst",
    }.items():
        if is_misplaced:
            problem = f"{option} does not apply to the format {format!r}"
            raise CdgraphError(problem, "Leave it out, or give --grammar-format.", path)
    if format == "arpa":
        data = as_utf8(data, path, encoding=encoding)
        return parse_arpa(data, path)
    if format == "jsgf":
        from cdgraph.grammar.formats.jsgf.expand import parse_jsgf

        return parse_jsgf(data, path, encoding, rule, max_depth)
    if format == "fst" and data.startswith(MAGIC):
        return parse_binary(data, path, words)
    text = decode_text(data, path, encoding=encoding)
    if format == "fst":
        return parse_text(text, path, words)
    return phrase_grammar(_parse_phrases(text, path, format), path, repeat=repeat)


def read_phrases(source: StrPath | Phrases, encoding: str | None = None) -> list[Phrase]:
    if not isinstance(source, str | os.PathLike):
        return given_phrases(source)
    data = read_bytes(source)
    format = detect_format(data, source)
    if format not in ("phrases", "json"):
        raise CdgraphError(f"has the format {format!r}", "Give a list of phrases.", source)
    return _parse_phrases(decode_text(data, source, encoding=encoding), source, format)


def _parse_phrases(text: str, path: StrPath, format: str) -> list[Phrase]:
    return parse_json(text, path) if format == "json" else parse_lines(text, path)
