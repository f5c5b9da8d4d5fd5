"""What the experiments on Niwa's model share."""

from langevin_school import Niwa

WEAK = Niwa(kappa=0.05)  # inside the range of eq. 30
VERY_WEAK = Niwa(
    kappa=0.02, noise=0.05
)  # for the whole distribution of V, which magnifies an error N times
STRONG = Niwa(kappa=1)  # kappa = J, outside it

NOT_WEAK = "Niwa states that kappa/J is small (eq. 30), so this refutes nothing of his"

# The sources of the exact theories.
MEAN_FIELD = "exact mean field (Barbaro et al. 2016; Li 2019)"
FINITE_N = "exact moments of the stationary distribution"
FULL_MODEL = "exact mean field with a harmonic grouping force"
