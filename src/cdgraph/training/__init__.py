"""Training recipes, their stages, and adaptation."""
