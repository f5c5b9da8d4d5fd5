"""Showing a derivation. Formulas are written in a small part of TeX, from which the rest is made."""
