"""ARPA, JSGF, phrase lists, slots and G."""
