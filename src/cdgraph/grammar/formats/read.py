"""The former home of `as_grammar`."""

from cdgraph.grammar.grammar import as_grammar

__all__ = ["as_grammar"]
