"""What each built-in name is called on an axis. `labels.py` chooses among these tables.

The symbols are those of the derivations. V is the length of the school's mean velocity, and m is
the order parameter of a sweep. All are plain Unicode that Matplotlib's default font has.
"""

# ruff: noqa: RUF001 - the Greek letters and the minus signs are meant

from typing import NamedTuple

PREDATOR = {"predator_x": "predator's position x", "predator_y": "predator's position y"}

_OBSERVABLES = {
    "group_speed": "group speed V",
    "group_speed_sq": "squared group speed V²",
    "group_velocity_x": "group velocity V along x",
    "group_velocity_y": "group velocity V along y",
    "group_velocity_z": "group velocity V along z",
    "velocity_variance": "velocity variance ⟨|v − V|²⟩",
    "polarization": "polarization p",
    "angular_deviation": "angular deviation ⟨θ⟩",
    "speed": "mean speed ⟨|v|⟩",
    "speed_sq": "mean squared speed ⟨|v|²⟩",
    "size_sq": "squared size of the school ⟨|x − X|²⟩",
    "expanse": "expanse ⟨|x − X|⟩",
    "spread": "spread of the positions",
    "compactness": "compactness, 1/spread",
    "nnd": "nearest-neighbour distance",
    "milling": "milling (rotation about the centre)",
    "mobility": "mobility, the extent of a path",
    "collisions": "collisions per fish",
    "groups": "number of groups",
    "stragglers": "number of stragglers",
    "polarity": "polarity within groups",
    "speed_in_groups": "mean speed of a group",
    **PREDATOR,
}

# What is predicted of any equation, whatever its variables are called.
OF_ANY_EQUATION = {
    "time": "time t",
    "slowest_rate": "slowest relaxation rate",
    "first_passage_time": "mean first-passage time",
    "stationary_density": "stationary probability density",
}

# Only a School has these theories, and its noise is always ε.
_PREDICTED = {
    "critical_noise": "critical noise ε",
    "spinodal_disordered": "noise ε at which disorder ends",
    "spinodal_ordered": "noise ε at which order ends",
    "coexistence_noise": "noise ε at which order and disorder coexist",
    "tricritical_omega": "grouping frequency ω at the tricritical point",
    "tricritical_noise": "noise ε at the tricritical point",
    "moment_ratio": "moment ratio ⟨m⁴⟩/⟨m²⟩²",
    "size_sq_eq26": "squared size of a uniform sphere ⟨|x − X|²⟩",
    "growth_rate": "growth rate of order g",
    "onset_time": "onset time t₀",
    "onset_fraction_eq38": "share of the final ⟨V²⟩ at onset (logistic curve)",
    "onset_fraction_eq42": "share of the final ⟨V²⟩ at onset (scalar scaling curve)",
    "onset_fraction_vector": "share of the final ⟨V²⟩ at onset (vector scaling curve)",
    "relaxation_rate": "relaxation rate",
    "oscillation_frequency": "frequency of oscillation",
    "slowest_rate_speed": "slowest relaxation rate of the group speed",
    "slowest_rate_velocity": "slowest relaxation rate of the group velocity",
}

_OF_RUNS_AND_RECORDINGS = {
    "frame": "frame number",
    "replica": "replica number",
    "fish": "fish number",
    "axis": "axis of space",
    "position": "position x",
    "velocity": "velocity v",
    "start_position": "position x at the start",
    "start_velocity": "velocity v at the start",
    "polarization_vector": "polarization vector",
    "frequency": "frequency f",
    "spectrum": "power spectrum S(f)",
}

_OF_TRANSITIONS = {
    "direction": "direction of the sweep",
    "dt": "time step Δt",
    "correlation_times": "length of a run, in correlation times",
    "order_m1": "order parameter ⟨m⟩",
    "order_m2": "second moment ⟨m²⟩",
    "order_m4": "fourth moment ⟨m⁴⟩",
    "susceptibility": "susceptibility N var(m)",
    "scaled_distance": "scaled distance from the critical value",
    "scaled_order": "scaled order parameter",
    "inverse_nu": "exponent 1/ν",
    "beta_over_nu": "exponent β/ν",
    "gamma_over_nu": "exponent γ/ν",
    "disorder_ends": "value at which disorder ends",
    "order_ends": "value at which order ends",
    "recovery_time": "recovery time",
    "most_probable_time": "most probable recovery time",
    "critical_distance": "critical size of the disturbance",
}

_OF_MEASURED_CURVES = {
    "distance": "distance r",
    "separation": "distance r",
    "lag": "lag τ",
    "pair_correlation": "pair correlation g(r)",
    "velocity_correlation": "velocity correlation C(r)",
    "mean_count": "mean number of fish in a window",
    "number_fluctuations": "standard deviation of the number in a window",
    "mean_squared_displacement": "mean squared displacement",
    "neighbour_density": "density of neighbours",
    "correlation_length": "correlation length",
    "fluctuation_exponent": "exponent of the number fluctuations",
}

MEASURED = {
    **_OBSERVABLES,
    **OF_ANY_EQUATION,
    **_PREDICTED,
    **_OF_RUNS_AND_RECORDINGS,
    **_OF_TRANSITIONS,
    **_OF_MEASURED_CURVES,
}

_MEAN_SQUARE = "mean squared group speed ⟨V²⟩"

# Names that have this meaning in one kind of result only.
BY_KIND_OF_RESULT = {
    "scaling": {
        "order": "order parameter ⟨m⟩",
        "critical": "critical value",
        "estimate": "part of the estimate",
    },
    "sweep": {"failure": "reason for failure"},
    "boundary": {
        "critical": "critical value",
        "stderr": "standard error of the critical value",
        "low": "lower 95% limit of the critical value",
        "high": "upper 95% limit of the critical value",
        "exponent": "exponent with which ⟨m²⟩ falls with N",
        "drift": "drift of the critical value with size",
        "probe_value": "value tried",
        "loop_n": "number of fish N in the hysteresis loop",
        "loop_time": "duration of a run in the hysteresis loop",
        "failure": "reason for failure",
        "doubt": "reason for doubt",
    },
    "recovery": {
        "distance": "size of the disturbance",
        "recovered": "share of trials that recover",
        "estimate": "part of the estimate",
    },
    "measured_curves": {"ahead": "distance ahead", "left": "distance to the left"},
    "curves": {
        "speed": "group speed V",
        "radius": "distance from the centre r",
        "hartree_density": "density of fish",
        "angle": "angle from the mean heading",
        "heading_density": "probability density",
        "autocorrelation": "autocorrelation of the group velocity",
        "frequency_mean_field": "frequency f",
        "spectrum_mean_field": "power spectrum S(f)",
        "onset_eq37": _MEAN_SQUARE,
        "onset_eq38": _MEAN_SQUARE,
        "onset_eq42": _MEAN_SQUARE,
        "onset_vector": _MEAN_SQUARE,
        "onset_fokker_planck": _MEAN_SQUARE,
    },
    "fokker_planck": {
        "speed": "group speed V",
        "group_speed": "mean group speed ⟨V⟩",
        "group_speed_sq": _MEAN_SQUARE,
        "width": "width of a cell in V",
        "density": "probability density",
        "threshold": "threshold of the group speed V",
        "survival": "share that has not reached the threshold",
        "first_passage_density": "probability density of the first passage",
    },
}


class Term(NamedTuple):
    """What something is called. A parameter has a unit here only if that is a real one."""

    words: str
    symbol: str = ""
    unit: str = ""

    @property
    def name(self) -> str:
        """The words and the symbol."""
        return f"{self.words} {self.symbol}" if self.symbol else self.words


NUMBER_OF_FISH = Term("number of fish", "N")

# The thrust in which kappa and beta have the meanings below. The models import SymPy and a label
# should not, so this is a copy, which a test compares with theirs.
NIWA_THRUST = "kappa*(1 - beta*s**2)"

_DIMENSION = Term("dimension of space", "d")
_BOX = Term("side of the periodic box", "L")
_NEAREST = Term("number of nearest neighbours heeded")
_VIEW = Term("half-angle of view", unit="degrees")

_SCHOOL = {
    "thrust": Term("thrust per unit velocity"),
    "speed": Term("fixed speed"),
    "pair": Term("pair force"),
    "align": Term("rate of alignment"),
    "reach": Term("reach of the interaction"),
    "neighbours": _NEAREST,
    "average": Term("divisor of the sum over other fish"),
    "noise": Term("noise", "ε"),
    "noise_along": Term("noise along the heading"),
    "noise_time": Term("correlation time of the noise"),
    "box": _BOX,
    "tank": Term("size of the tank"),
    "wall": Term("push of the wall"),
    "field_x": Term("outside force along x"),
    "field_y": Term("outside force along y"),
    "field_z": Term("outside force along z"),
    "dim": _DIMENSION,
}

_LANGEVIN = {
    "kappa": Term("thrust rate", "κ"),
    "beta": Term("inverse squared cruising speed", "β"),
    "coupling": Term("coupling", "J"),
    "noise": Term("noise", "ε"),
    "dim": _DIMENSION,
    "omega": Term("grouping frequency", "ω"),
    "grouping": Term("kind of grouping force"),
    "thrust": Term("thrust per unit velocity"),
}

_NIWA = {
    **_LANGEVIN,
    "attraction": Term("strength of attraction", "a"),
    "repulsion": Term("strength of repulsion", "b"),
    "school_radius": Term("radius of the school", "R"),
    "core": Term("softened core of the pair force"),
    "alignment_radius": Term("radius of alignment"),
    "alignment_power": Term("power by which alignment falls with distance"),
    "speed_spread": Term("relative spread of the cruising speeds"),
}

_SDE = {
    "equations": Term("form of the equations"),
    "bounds": Term("reflecting bounds"),
    "calculus": Term("stochastic calculus"),
}

_OF_MOORE = {
    "noise": Term("noise", "σ"),
    "speed": Term("speed of every fish"),
    "box": _BOX,
    "start_side": Term("side of the starting square"),
    "distance": Term("measure of distance"),
    "neighbours": _NEAREST,
}

_ZONES = {
    **_OF_MOORE,
    "repulsion": Term("radius of repulsion", "R"),
    "alignment": Term("radius of alignment", "D"),
    "attraction": Term("radius of attraction", "A"),
    "view": Term("half-angle of view", "α", "degrees"),
    "turn": Term("largest turn", unit="degrees"),
    "predator": Term("kind of predator"),
    "predator_radius": Term("radius of reaction to the predator", "P"),
    "predator_speed": Term("predator's speed"),
    "predator_turn": Term("predator's largest turn", unit="degrees"),
    "predator_start": Term("predator's distance at the start"),
    "predator_seen": Term("when the predator is seen"),
    "reaction": Term("kind of reaction to the predator"),
    "reaction_width": Term("width of the Gaussian reaction"),
}

_COUZIN = {
    "repulsion": Term("radius of the zone of repulsion"),
    "orientation": Term("width of the zone of orientation"),
    "attraction": Term("width of the zone of attraction"),
    "view": _VIEW,
    "turning": Term("fastest turn", unit="degrees per unit time"),
    "speed": Term("speed of every fish"),
    "noise": Term("error of the heading", unit="radians"),
}

_WITH_RANDOM_SPEEDS = {
    "speed_shape": Term("shape of the speed distribution", "K"),
    "speed_rate": Term("rate of the speed distribution", "A", "s/BL"),
    "start_area": Term("starting area per fish", unit="BL^2"),
    "view": _VIEW,
}

_AOKI = {
    **_WITH_RANDOM_SPEEDS,
    "d1": Term("avoidance distance", "D₁", "BL"),
    "d2": Term("approach distance", "D₂", "BL"),
    "rc": Term("radius of the near field", "RC", "BL"),
    "rf": Term("weight of each next neighbour", "RF"),
    "sd1": Term("error of approach and avoidance", "SD₁", "degrees"),
    "sd2": Term("error of parallel swimming", "SD₂", "degrees"),
    "sight": Term("limit of sight", unit="BL"),
    "neighbours": Term("number of neighbours ranked"),
    "rule": Term("rule for following neighbours"),
    "middle": Term("behaviour at middle distances"),
}

_ZHENG = {
    **_WITH_RANDOM_SPEEDS,
    "allelomimesis": Term("share of imitation in a turn", "γ"),
    "avoidance": Term("radius of avoidance", unit="BL"),
    "parallel": Term("radius of parallel swimming", unit="BL"),
    "attraction": Term("radius of attraction", unit="BL"),
    "window": Term("half-width of one look", unit="degrees"),
    "search": Term("largest turn in search", unit="degrees"),
}

_VISCIDO = {
    "alignment": Term("alignment force", unit="share of the largest force"),
    "view": _VIEW,
    "noise": Term("random force", unit="share of the largest force"),
    "repulsion": Term("distance at which repulsion ends", unit="BL"),
    "attraction": Term("distance at which attraction begins", unit="BL"),
    "saturation": Term("distance at which attraction saturates", unit="BL"),
    "sight": Term("limit of sight", unit="BL"),
    "max_acceleration": Term("largest acceleration", unit="BL/s^2"),
    "max_speed": Term("largest speed", unit="BL/s"),
}

# What a title calls each built-in model.
MODELS = {
    "school": "School",
    "niwa": "Niwa's model",
    "langevin": "Niwa's Langevin equation",
    "sde": "SDE",
    "vicsek": "Vicsek's model",
    "zones": "Moore's zone model",
    "couzin": "Couzin's model",
    "aoki": "Aoki's model",
    "zheng": "Zheng's model",
    "viscido": "Viscido's model",
}

# By the name of the model, and then by the name of the parameter.
PARAMETERS = {
    "school": _SCHOOL,
    "niwa": _NIWA,
    "langevin": _LANGEVIN,
    "sde": _SDE,
    "vicsek": {**_OF_MOORE, "radius": Term("radius of alignment", "D")},
    "zones": _ZONES,
    "couzin": _COUZIN,
    "aoki": _AOKI,
    "zheng": _ZHENG,
    "viscido": _VISCIDO,
}
