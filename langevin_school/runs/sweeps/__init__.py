"""A model over a grid of parameters."""
