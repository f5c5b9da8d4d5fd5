"""Fitting a `School` to positions, and judging the fit."""
