"""The choice of the time step, and of where a driven run must cut its steps."""
