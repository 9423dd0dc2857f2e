"""Gaussian states of light in continuous modes."""
