"""The claims that `compare` makes, one file for each family of theories."""
