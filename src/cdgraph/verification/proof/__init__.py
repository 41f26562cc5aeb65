"""The complete check: a graph and its definition, each walked beside the other."""
