"""Dictionary files, syllables, tags and L."""
