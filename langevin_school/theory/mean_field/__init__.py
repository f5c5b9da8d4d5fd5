"""The mean field of any particles that all interact."""
