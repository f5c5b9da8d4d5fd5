"""Niwa's model, its reduction to one equation, and the start and the step that they share."""
