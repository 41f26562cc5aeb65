"""The former home of `read_lexicon`."""

from cdgraph.lexicon.lexicon import read_lexicon

__all__ = ["read_lexicon"]
