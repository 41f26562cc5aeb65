"""The compiler. `compiler.py` is the formula."""
