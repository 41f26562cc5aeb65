"""Speech on disk: layouts, audio and features."""
