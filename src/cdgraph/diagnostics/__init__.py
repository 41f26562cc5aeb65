"""Reports on graphs, on their inputs and on dictionaries."""
