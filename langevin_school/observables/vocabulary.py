"""What each built-in name is called on an axis. `labels.py` chooses among these tables.

The symbols are those of the derivations. V is the length of the school's mean velocity, and m is
the order parameter of a sweep. All are plain Unicode that Matplotlib's default font has.
They are not TeX, so a label reads the same in HTML, and a user's text is never read as mathematics.
"""

# ruff: noqa: RUF001 - the Greek letters and the minus signs are meant

from typing import NamedTuple

PREDATOR = {
    "predator_x": "predator's position x",
    "predator_y": "predator's position y",
    "predator_sq": "predator's squared distance from the origin",
    "predator_heading_x": "predator's heading x",
    "predator_heading_y": "predator's heading y",
    "predator_heading_sq": "predator's squared heading",
}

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

# The quantities that are predicted for any equation, whatever its variables are called.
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


class AxisName(NamedTuple):
    """The words, symbol and unit of a label. A parameter's unit is given only if physical."""

    words: str
    symbol: str = ""
    unit: str = ""

    @property
    def name(self) -> str:
        """The words and the symbol."""
        return f"{self.words} {self.symbol}" if self.symbol else self.words


NUMBER_OF_FISH = AxisName("number of fish", "N")

# The thrust in which kappa and beta have the meanings below. The models import SymPy and a label
# should not, so this is a copy, which a test compares with theirs.
NIWA_THRUST = "kappa*(1 - beta*s**2)"

_DIMENSION = AxisName("dimension of space", "d")
_BOX = AxisName("side of the periodic box", "L")
_NEAREST = AxisName("number of nearest neighbours heeded")
_VIEW = AxisName("half-angle of view", unit="degrees")

_SURROUNDINGS = {
    "reach": AxisName("reach of the interaction"),
    "neighbours": _NEAREST,
    "box": _BOX,
    "density": AxisName("density", "ρ"),
    "tank": AxisName("size of the tank"),
}

_SCHOOL = {
    **_SURROUNDINGS,
    "thrust": AxisName("thrust per unit velocity"),
    "speed": AxisName("fixed speed"),
    "pair": AxisName("pair force"),
    "align": AxisName("rate of alignment"),
    "average": AxisName("divisor of the sum over other fish"),
    "noise": AxisName("noise", "ε"),
    "noise_along": AxisName("noise along the heading"),
    "noise_time": AxisName("correlation time of the noise"),
    "wall": AxisName("push of the wall"),
    "field_x": AxisName("outside force along x"),
    "field_y": AxisName("outside force along y"),
    "field_z": AxisName("outside force along z"),
    "dim": _DIMENSION,
}

_LANGEVIN = {
    "kappa": AxisName("thrust rate", "κ"),
    "beta": AxisName("inverse squared cruising speed", "β"),
    "coupling": AxisName("coupling", "J"),
    "noise": AxisName("noise", "ε"),
    "dim": _DIMENSION,
    "omega": AxisName("grouping frequency", "ω"),
    "grouping": AxisName("kind of grouping force"),
    "thrust": AxisName("thrust per unit velocity"),
}

_NIWA = {
    **_LANGEVIN,
    "attraction": AxisName("strength of attraction", "a"),
    "repulsion": AxisName("strength of repulsion", "b"),
    "school_radius": AxisName("radius of the school", "R"),
    "core": AxisName("softened core of the pair force"),
    "alignment_radius": AxisName("radius of alignment"),
    "alignment_power": AxisName("power by which alignment falls with distance"),
    "speed_spread": AxisName("relative spread of the cruising speeds"),
}

_SDE = {
    "equations": AxisName("form of the equations"),
    "bounds": AxisName("reflecting bounds"),
    "calculus": AxisName("stochastic calculus"),
    "angles": AxisName("variables that are angles"),
}

_PARTICLES = {**_SDE, **_SURROUNDINGS, "order": AxisName("order parameter")}

# The endings of the observables that an angle gives.
OF_AN_ANGLE = {"order": "polar order", "nematic": "nematic order", "rate": "rate of turning"}

_OF_MOORE = {
    "noise": AxisName("noise", "σ"),
    "speed": AxisName("speed of every fish"),
    "box": _BOX,
    "start_side": AxisName("side of the starting square"),
    "distance": AxisName("measure of distance"),
    "neighbours": _NEAREST,
}

_ZONES = {
    **_OF_MOORE,
    "repulsion": AxisName("radius of repulsion", "R"),
    "alignment": AxisName("radius of alignment", "D"),
    "attraction": AxisName("radius of attraction", "A"),
    "view": AxisName("half-angle of view", "α", "degrees"),
    "turn": AxisName("largest turn", unit="degrees"),
    "predator": AxisName("kind of predator"),
    "predator_radius": AxisName("radius of reaction to the predator", "P"),
    "predator_speed": AxisName("predator's speed"),
    "predator_turn": AxisName("predator's largest turn", unit="degrees"),
    "predator_start": AxisName("predator's distance at the start"),
    "predator_seen": AxisName("when the predator is seen"),
    "reaction": AxisName("kind of reaction to the predator"),
    "reaction_width": AxisName("width of the Gaussian reaction"),
}

_COUZIN = {
    "repulsion": AxisName("radius of the zone of repulsion"),
    "orientation": AxisName("width of the zone of orientation"),
    "attraction": AxisName("width of the zone of attraction"),
    "view": _VIEW,
    "turning": AxisName("fastest turn", unit="degrees per unit time"),
    "speed": AxisName("speed of every fish"),
    "noise": AxisName("error of the heading", unit="radians"),
}

_WITH_RANDOM_SPEEDS = {
    "speed_shape": AxisName("shape of the speed distribution", "K"),
    "speed_rate": AxisName("rate of the speed distribution", "A", "s/BL"),
    "start_area": AxisName("starting area per fish", unit="BL^2"),
    "view": _VIEW,
}

_AOKI = {
    **_WITH_RANDOM_SPEEDS,
    "d1": AxisName("avoidance distance", "D₁", "BL"),
    "d2": AxisName("approach distance", "D₂", "BL"),
    "rc": AxisName("radius of the near field", "RC", "BL"),
    "rf": AxisName("weight of each next neighbour", "RF"),
    "sd1": AxisName("error of approach and avoidance", "SD₁", "degrees"),
    "sd2": AxisName("error of parallel swimming", "SD₂", "degrees"),
    "sight": AxisName("limit of sight", unit="BL"),
    "neighbours": AxisName("number of neighbours ranked"),
    "rule": AxisName("rule for following neighbours"),
    "middle": AxisName("behaviour at middle distances"),
}

_ZHENG = {
    **_WITH_RANDOM_SPEEDS,
    "allelomimesis": AxisName("share of imitation in a turn", "γ"),
    "avoidance": AxisName("radius of avoidance", unit="BL"),
    "parallel": AxisName("radius of parallel swimming", unit="BL"),
    "attraction": AxisName("radius of attraction", unit="BL"),
    "window": AxisName("half-width of one look", unit="degrees"),
    "search": AxisName("largest turn in search", unit="degrees"),
}

_VISCIDO = {
    "alignment": AxisName("alignment force", unit="share of the largest force"),
    "view": _VIEW,
    "noise": AxisName("random force", unit="share of the largest force"),
    "repulsion": AxisName("distance at which repulsion ends", unit="BL"),
    "attraction": AxisName("distance at which attraction begins", unit="BL"),
    "saturation": AxisName("distance at which attraction saturates", unit="BL"),
    "sight": AxisName("limit of sight", unit="BL"),
    "max_acceleration": AxisName("largest acceleration", unit="BL/s^2"),
    "max_speed": AxisName("largest speed", unit="BL/s"),
}

# What a title calls each built-in model.
MODELS = {
    "school": "School",
    "niwa": "Niwa's model",
    "langevin": "Niwa's Langevin equation",
    "sde": "SDE",
    "particles": "Particles",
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
    "particles": _PARTICLES,
    "vicsek": {**_OF_MOORE, "radius": AxisName("radius of alignment", "D")},
    "zones": _ZONES,
    "couzin": _COUZIN,
    "aoki": _AOKI,
    "zheng": _ZHENG,
    "viscido": _VISCIDO,
}
