"""The lesson and the demo."""
