"""Curves of a school, simulated or tracked: correlations, fluctuations and displacements."""
