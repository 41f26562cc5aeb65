"""Pronunciations that no dictionary gives."""
