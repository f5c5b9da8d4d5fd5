"""Displaying a derivation. Formulas are written in a subset of TeX, and converted from that."""
