"""Phrases in JSON."""

import json

from cdgraph.base.errors import CdgraphError, StrPath
from cdgraph.base.text import decode_words
from cdgraph.grammar.acceptor import WordAcceptor
from cdgraph.grammar.phrases import Phrase, given_phrases, phrase_grammar


def parse_json(
    data: bytes, path: StrPath, encoding: str | None, repeat: bool = False
) -> WordAcceptor:
    phrases = json_phrases(decode_words(data, path, encoding=encoding), path)
    return phrase_grammar(phrases, path, repeat=repeat)


def json_phrases(text: str, path: StrPath) -> list[Phrase]:
    """A list of phrases as Vosk takes it, or an object of phrases and their weights."""
    try:
        value = json.loads(text, parse_int=float)
        json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        remedy = 'Write a list such as ["turn on", "stop"].'
        raise CdgraphError(f"is not JSON ({error.msg})", remedy, path, error.lineno) from None
    except (RecursionError, UnicodeEncodeError):
        value = None
    if not isinstance(value, list | dict):
        raise CdgraphError("is not a list of phrases", 'Write one such as ["stop"].', path)
    return given_phrases(value, path)
