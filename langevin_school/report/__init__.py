"""Verdicts in; text, JSON, JUnit XML and HTML out. No computation."""
