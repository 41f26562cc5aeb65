"""Pronunciations for what a lexicon lacks: text as typed, and guesses."""
