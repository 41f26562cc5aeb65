"""Drawing and explaining."""
