"""Functions of one frame."""
