"""The power spectrum of a series, and the curves that are fitted to it."""
