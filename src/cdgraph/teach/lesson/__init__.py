"""`cdgraph lesson`: one page that steps through the algorithms on a small input."""
