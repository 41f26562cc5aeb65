"""Limits on grammars. They are far above real use, and docs/grammars.md states them."""

MAX_LINE = 100_000
"""The length of a line of an ARPA file, a phrase list or OpenFst text."""

MAX_ORDER = 100
"""The order of an n-gram model."""

MAX_NESTING = 1_000
"""Brackets within brackets in JSGF."""

MAX_SLOT_NESTING = 100
"""Slots within the grammars that fill slots."""

MAX_EXPANSION = 3_000_000
"""Words, references and groups in a JSGF grammar once its rules are written out."""

MAX_FILLED_ARCS = 50_000_000
"""Arcs that filling the slots may add to a grammar."""
