"""What HTK's dictionaries add to a word and its phones."""

import re
from collections.abc import Sequence

from cdgraph.lexicon.entries import Entry
from cdgraph.lexicon.formats.source import NUMBER, Source
from cdgraph.lexicon.phones import is_noise

OUTPUT = re.compile(r"\[(.*)\]")


def looks_like_htk(entries: Sequence[Entry], known: set[str]) -> bool:
    outputs = set(filter(OUTPUT.fullmatch, known))
    if outputs and any(entry.phones[0] in outputs for entry in entries if entry.phones[1:]):
        return True
    return "sp" in known and _ends_in_pauses(entries)


def _ends_in_pauses(entries: Sequence[Entry]) -> bool:
    return 3 * sum(entry.phones[1:][-1:] == ("sp",) for entry in entries) >= len(entries)


def from_htk(entries: Sequence[Entry], source: Source) -> list[Entry]:
    """Take out `[output]`, quotes, and the `sp` that is HTK's way to write optional silence."""
    has_pauses = _ends_in_pauses(entries)
    read = []
    for entry in entries:
        phones, output = entry.phones, None
        if phones and (match := OUTPUT.fullmatch(phones[0])) and (phones[1:] or not match[1]):
            phones, output = phones[1:], _unquote(match[1])
        is_spoken = any(not is_noise(phone) and not NUMBER.fullmatch(phone) for phone in phones)
        if has_pauses and is_spoken and phones[-1] in ("sp", "sil"):
            phones = phones[:-1]
            source.note("ends in sp or sil, which is left to optional silence", entry)
        word = _unquote(entry.word)
        entry = entry._replace(word=word, phones=phones, output=None if output == word else output)
        read.append(source.one_word(entry))
    return read


def _unquote(text: str) -> str:
    """HTK's quotes and backslashes, with octal escapes for the bytes of other scripts."""
    if len(text) > 2 and text[0] == text[-1] == '"':
        text = text[1:-1]
    if "\\" not in text:
        return text
    data = re.sub(
        rb"\\([0-3][0-7]{2})|\\(.)", lambda m: m[2] or bytes([int(m[1], 8)]), text.encode()
    )
    try:
        return data.decode()
    except UnicodeDecodeError:
        return text
