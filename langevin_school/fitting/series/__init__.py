"""Fitting an `SDE` to a series, and judging the fit."""
