"""The ways in which corpora are kept. Each reader gives a list of utterances."""
