"""The textbook algorithms in plain Python. Each keeps a record of what it did."""
