"""Dictionary files, in and out."""
