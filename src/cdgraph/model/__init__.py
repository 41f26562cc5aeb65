"""Topology, mixtures, density clustering, adaptation and the model directory."""
