"""The word that stands for all words that a lexicon lacks."""

import dataclasses
from collections.abc import Sequence

from cdgraph.lexicon.lexicon import Entry, Lexicon

VOSK_UNKNOWN = "[unk]"
UNKNOWN_WORDS = ("<UNK>", "<unk>", VOSK_UNKNOWN)


def with_vosk_unknown(lexicon: Lexicon, model_phones: Sequence[str]) -> Lexicon:
    """The lexicon with `[unk]`, which sounds like its own unknown word or else spoken noise."""
    known = [entry for entry in lexicon.entries if entry.word in UNKNOWN_WORDS]
    if any(entry.word == VOSK_UNKNOWN for entry in known):
        return lexicon
    noises = [Entry("", (phone,)) for phone in ("SPN", "spn") if phone in model_phones]
    added = [entry._replace(word=VOSK_UNKNOWN, output=None) for entry in known or noises[:1]]
    return dataclasses.replace(lexicon, entries=[*lexicon.entries, *added]) if added else lexicon
