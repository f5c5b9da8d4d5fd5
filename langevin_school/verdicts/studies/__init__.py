"""Studies: a user's claims in a TOML file, about a model or about files of data."""
