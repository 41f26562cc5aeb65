"""Determinization, minimization and lookahead composition of a lexicon transducer."""
