"""The claims that `compare` makes, by family of theories."""
