"""The theories: numerical predictions from a model's equations, without simulation."""
