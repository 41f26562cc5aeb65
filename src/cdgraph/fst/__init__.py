"""Flat-array FSTs, OpenFst files and the kernels. Knows no speech."""
