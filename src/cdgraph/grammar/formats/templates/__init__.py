"""Sentence templates that carry meaning. Each is read into the expansions of JSGF."""
