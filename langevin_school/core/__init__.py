"""Errors, input checks, safe files, and the small types that every other folder shares."""
