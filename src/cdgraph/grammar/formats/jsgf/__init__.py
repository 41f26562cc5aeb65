"""The JSpeech Grammar Format: its syntax, its names and its expansion."""
