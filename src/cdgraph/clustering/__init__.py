"""Growing trees: statistics, questions, criteria, pruning and tying."""
