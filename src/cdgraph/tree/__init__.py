"""The tree itself; statistics, questions, criteria, growing, pruning and tying."""
