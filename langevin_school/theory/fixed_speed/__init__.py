"""The exact theory of fish of a fixed speed that all align with one another."""
