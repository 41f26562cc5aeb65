"""H: the HMMs of a model, or the topology of CTC."""
