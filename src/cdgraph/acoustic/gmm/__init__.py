"""Gaussian mixtures: scoring, estimation and adaptation."""
