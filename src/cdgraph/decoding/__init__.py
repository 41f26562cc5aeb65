"""Search, alignment, word times and scoring."""
