"""Flat-array FSTs and OpenFst files. Knows no speech."""
