"""Numbers from the equations."""
