"""The acoustic model: its topology, its scorers and its directory."""
