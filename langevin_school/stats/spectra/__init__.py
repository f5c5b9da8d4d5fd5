"""The power spectrum of a series, and the shapes that are fitted to it."""
