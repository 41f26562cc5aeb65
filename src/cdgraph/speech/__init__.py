"""Corpora, features, alignment, training, decoding and scoring."""
