"""Results in, figures out. No computation."""
