"""The graph in plain pynini: for reading, and for testing the kernels against."""
