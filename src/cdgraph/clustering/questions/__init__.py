"""The questions that a split may ask."""
