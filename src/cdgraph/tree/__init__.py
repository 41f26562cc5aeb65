"""The decision tree as data: asking it, its text and its summary."""
