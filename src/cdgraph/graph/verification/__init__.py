"""Checking a finished graph against its definition, with none of the code that compiles it."""
