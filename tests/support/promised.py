"""The functions, classes and methods that are public. The pages of the API follow these lists."""

import inspect

import langevin_school as ls

METHODS = {
    "AgentModel": "step initial_state",
    "Model": "parameters replace describe",
    "Steps": "text markdown latex html",
    "Step": "text markdown latex to_dict",
    "Fit": "to_dict",
    "SpectrumFit": "to_dict",
    "claims.Budget": "run sweep stationary controlled affordable share_of_replicas default_step "
    "named once",
    "claims.Outcome": "readout as_expected",
    "claims.Scorecard": "ok tally to_dict",
    "claims.Paper": "add one_run rising near over under between",
    "claims.Runs": "sample table",
}
# A user is given these, and never makes one.
HANDED_OVER = (
    *("Model", "Prediction", "Steps", "Step", "Fit", "SpectrumFit"),
    *("claims.Budget", "claims.Scorecard", "claims.Outcome"),
    *("claims.Options", "claims.NotApplicableError"),
)


def returned_classes():
    """Those that public functions return, which have no public name themselves."""
    from langevin_school.fitting.result import Fit
    from langevin_school.models.base import Model
    from langevin_school.stats.spectra.fit import SpectrumFit
    from langevin_school.symbolic.derivation import Step, Steps
    from langevin_school.theory.prediction import Prediction

    return {each.__name__: each for each in (Model, Prediction, Steps, Step, Fit, SpectrumFit)}


def with_methods(name, thing):
    yield name, thing
    for method in METHODS.get(name, "").split():
        if inspect.isfunction(found := getattr(thing, method)):
            yield f"{name}.{method}", found


def things_in_claims():
    """Each by its name, but for the constants."""
    for name in ls.claims.__all__:
        if callable(thing := getattr(ls.claims, name)):
            yield from with_methods(f"claims.{name}", thing)


def public_things():
    for name in sorted(set(ls.__all__) - {"__version__", "claims"}):
        yield from with_methods(name, getattr(ls, name))
    for name, thing in returned_classes().items():
        yield from with_methods(name, thing)
    yield from things_in_claims()
