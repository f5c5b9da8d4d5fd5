"""Observables: functions of the positions and velocities in a frame."""
