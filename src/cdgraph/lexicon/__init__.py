"""The lexicon and L."""
