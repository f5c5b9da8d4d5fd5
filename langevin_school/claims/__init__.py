"""Predictions set beside measurements, with verdicts."""
