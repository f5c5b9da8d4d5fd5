"""The derivations of the theories, in symbols, and their pages."""
