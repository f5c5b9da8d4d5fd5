"""The models, labels and sources that the experiments on Niwa's model share."""

from langevin_school import Niwa

# Niwa assumes a weak thrust, with kappa far below the coupling J, which is 1 here (his eq. 30).
WEAK = Niwa(kappa=0.05)
# The whole distribution of V magnifies an error N times, so it needs a still weaker thrust.
VERY_WEAK = Niwa(kappa=0.02, noise=0.05)
STRONG = Niwa(kappa=1)

NOT_WEAK = "Niwa assumes a weak thrust, with kappa far below J, so this refutes nothing of his"
EXACT_FOR_MANY = "the exact mean field (the limit of many fish)"

# The labels of axes, by the name of what they show. A test checks them against `plot`'s.
AXES = {
    "time": "time t",
    "n": "number of fish N",
    "noise": "noise ε",
    "omega": "grouping frequency ω",
    "frequency": "frequency f",
    "onset_time": "onset time t₀",
    "group_speed": "group speed V",
    "group_speed_sq": "squared group speed V²",
    "group_velocity_x": "group velocity V along x",
    "velocity_variance": "velocity variance ⟨|v − V|²⟩",  # noqa: RUF001
    "size_sq": "squared size of the school ⟨|x − X|²⟩",  # noqa: RUF001
}

# The sources of the exact theories.
MEAN_FIELD = "exact mean field (Barbaro et al. 2016; Li 2019)"
FINITE_N = "exact moments of the stationary distribution"
FULL_MODEL = "exact mean field with a harmonic grouping force"
