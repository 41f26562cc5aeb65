"""From files to a graph, and from a graph back to its sources."""
