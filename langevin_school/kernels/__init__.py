"""Compiled building blocks: random streams, neighbour search, the cache of generated code."""
