"""The Fokker-Planck equation of the user's own `SDE`."""
