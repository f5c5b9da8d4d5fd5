"""The terms of a school's equation. Each file has one: its NumPy form, its source, its rates."""
