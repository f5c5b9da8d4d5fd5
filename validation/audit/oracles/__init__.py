"""Exact answers from NumPy and SciPy alone, which share no code with the package."""
