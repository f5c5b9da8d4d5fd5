"""The times of a recording or a series: their spacing, gaps and trials."""
