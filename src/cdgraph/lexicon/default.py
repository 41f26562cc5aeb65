"""CMUdict, the lexicon that serves wherever no other is given."""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from cdgraph.base import resources
from cdgraph.base.errors import CdgraphError, CdgraphWarning, StrPath, some, warn
from cdgraph.lexicon.lexicon import Lexicon

_PUNCTUATION = '.,;:!?…"“”'


def as_lexicon(
    lexicon: Lexicon | StrPath | None, options: Mapping[str, Any] | None = None
) -> Lexicon:
    """The lexicon itself, the one in that file, or for None, CMUdict."""
    if isinstance(lexicon, Lexicon):
        return lexicon
    if lexicon is not None:
        return Lexicon.from_file(lexicon, **options or {})
    if options:
        raise CdgraphError(
            f"the lexicon's {next(iter(options))} is given, but no lexicon", "Add it."
        )
    with warnings.catch_warnings(action="ignore", category=CdgraphWarning):  # of repeated lines
        return Lexicon.from_file(resources.cmudict())


def with_spellings(cmudict: Lexicon, words: Iterable[str]) -> Lexicon:
    """CMUdict with entries for those `words` that it has only in lower case or unpunctuated.

    CMUdict records no letter case, so `Anna` can only be its `anna`. Each new entry keeps that
    word as its tag `word`, so that a tree which asks about it knows it again.
    """
    known = cmudict.words
    plain = {
        word: form
        for word in words
        if word not in known
        if (form := next((form for form in _plain_forms(word) if form in known), None))
    }
    if not plain:
        return cmudict
    warn(f"{some(plain)} will be pronounced like CMUdict's {some(plain.values())}")
    added = [
        cmudict.entries[index]._replace(word=word, tags=(("word", form),))
        for word, form in plain.items()
        for index in known[form]
    ]
    return dataclasses.replace(cmudict, entries=[*cmudict.entries, *added])


def _plain_forms(word: str) -> tuple[str, ...]:
    """Likeliest first. The dot of `No.` ends a sentence, but the last of `A.M.` is the word's."""
    lower = word.lower().replace("’", "'")
    bare = lower.strip(_PUNCTUATION)
    return (f"{bare}.", bare) if "." in bare else (bare, f"{bare}.")
