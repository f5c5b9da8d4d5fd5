"""Measuring tracked fish, and fitting models to them."""
