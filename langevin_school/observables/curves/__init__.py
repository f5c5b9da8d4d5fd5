"""Curves of many frames: pair correlations, number fluctuations and displacements."""
