"""Forced alignment for people: the words, syllables and phones of their own transcripts."""
