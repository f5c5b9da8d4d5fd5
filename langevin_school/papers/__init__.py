"""The standing claims, one file for each paper."""
