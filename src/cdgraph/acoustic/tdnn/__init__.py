"""The network of a hybrid model, which NumPy alone can run."""
