"""The derivation for `Particles`, from their sums to the Langevin equation of their order."""
