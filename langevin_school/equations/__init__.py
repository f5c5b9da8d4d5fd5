"""Formulas: reading a user's text safely, and turning it into expressions and source code."""
