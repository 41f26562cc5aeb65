"""L, as the compiler takes it."""
