"""Showing a derivation. Formulas are written in a small part of TeX, and the rest is made of it."""
