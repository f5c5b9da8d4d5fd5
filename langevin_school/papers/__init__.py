"""The standing claims (those that come with the package), one file for each paper."""
