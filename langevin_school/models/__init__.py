"""The models: parameters, starts and steps."""
