"""Ensembles of runs and their stored results."""
