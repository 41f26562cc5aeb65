"""CMUdict, the lexicon that serves wherever no other is given."""

import warnings
from collections.abc import Mapping
from typing import Any

from cdgraph.base import resources
from cdgraph.base.errors import CdgraphError, CdgraphWarning, StrPath
from cdgraph.lexicon.lexicon import Lexicon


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
