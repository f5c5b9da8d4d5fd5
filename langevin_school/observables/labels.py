"""Axis labels: the words, symbol and unit for each observable, prediction and parameter.

The meaning of a name may depend on the model: `noise` is epsilon in Niwa's model and sigma in
Vicsek's, and a variable of the user's own equation may be called anything. Where the meaning is not
certain, the name is left as it was written, which is never wrong.
"""

from __future__ import annotations

import json
import re
import unicodedata
from typing import TYPE_CHECKING

from langevin_school.core import results
from langevin_school.core.documents import Parameters
from langevin_school.observables import vocabulary
from langevin_school.observables.vocabulary import AxisName

if TYPE_CHECKING:
    import xarray as xr

_ABSTRACT_UNITS = {"length", "time", "speed"}
_SUPERSCRIPTS = str.maketrans("0123456789-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_POWER = re.compile(r"\^(-?\d+)(?![\d.])")
_PARTS_OF_AN_ESTIMATE = {
    "_stderr": "standard error of",
    "_low": "lower 95% limit of",
    "_high": "upper 95% limit of",
}


def unit_label(unit: str) -> str:
    """Typeset a physical unit, as cm²/s². A pure number or an abstract unit gives no text."""
    words = set(re.findall(r"[^\d\s^/*().-]+", unit))
    if words <= _ABSTRACT_UNITS:
        return ""
    return _POWER.sub(lambda power: power[1].translate(_SUPERSCRIPTS), unit)


def with_unit(words: str, unit: str) -> str:
    """Append the unit in brackets to a label, if it is a physical unit."""
    shown = unit_label(unit)
    return f"{words} ({shown})" if shown else words


def axis_label(name: str, unit: str = "", *, model: str = "") -> str:
    """The label of an observable, a predicted quantity or a parameter: `squared group speed V²`.

    Args:
        name: Its name in code. One that is not known here is returned as it is.
        unit: Its unit as a result stores it, such as "cm^2/s^2". An abstract one is left out.
        model: The name of the built-in model, such as "niwa". A parameter has a meaning only in
            its model, so `axis_label("noise")` is `noise`, and with model="niwa" it is `noise ε`.

    Given a result, `label_in` is safer, since it knows which names are the user's own. For a name
    that is certainly a parameter, so is `parameter_label`.
    """
    if model == "sde" and name not in vocabulary.OF_ANY_EQUATION:
        return with_unit(_variable_label(name), unit)
    if words := _measured(name):
        return with_unit(words, unit)
    return parameter_label(name, model, unit=unit)


def parameter_label(
    name: str, model: str, parameters: Parameters | None = None, unit: str = ""
) -> str:
    """The label of a parameter of the built-in model of this name, or of the number of fish `n`.

    Give the model's `parameters` if its thrust may be the user's own formula.
    """
    term = _parameter(name, model, parameters or {})
    return with_unit(term.name, unit or term.unit)


def parameter_symbol(name: str, model: str, parameters: Parameters | None = None) -> str:
    """The parameter's symbol alone, for `ε = 0.1`; or its name, if it has no symbol."""
    return _parameter(name, model, parameters or {}).symbol or name


def label_in(result: xr.Dataset, name: str) -> str:
    """The label of one of a result's variables, coordinates or parameters, with its unit."""
    term = term_in(result, name)
    return with_unit(term.name, term.unit)


def term_in(result: xr.Dataset, name: str) -> AxisName:
    """The parts of the label that `label_in` gives, for building a longer one."""
    model, parameters = model_behind(result)
    if _is_parameter(result, name, parameters):
        return _parameter(name, model, parameters)
    attributes = result[name].attrs if name in result.variables else {}
    # An observable that is not in the registry brings its own range, whatever it is called.
    is_predator = model == "zones" and name in vocabulary.PREDATOR
    is_users = name in results.own_observables(result) or (
        "range" in attributes and not is_predator
    )
    if model == "sde" and _is_of_a_variable(name, str(parameters.get("equations"))):
        words = _variable_label(name)
    elif model == "particles" and is_users and name not in results.own_observables(result):
        words = _among_particles(name, str(parameters.get("angles")).split())
    elif is_users:
        words = name
    else:
        words = _measured(name, str(result.attrs.get("kind"))) or name
    return AxisName(words, unit=str(attributes.get("units", "")))


def model_behind(result: xr.Dataset) -> tuple[str, Parameters]:
    """The name and the parameters of the built-in model that a result came from.

    The name is empty for outside data and for the user's own class, which may have inherited a
    built-in name and given its parameters other meanings.
    """
    model = "" if "model_class" in result.attrs else str(result.attrs.get("model", ""))
    try:
        parameters = dict(json.loads(result.attrs.get("parameters", "{}")))
    except (TypeError, ValueError):  # a figure can do without them
        return "", {}
    if "thrust" in result.coords:  # it was swept, so the stored formula may not be the one used
        parameters["thrust"] = None
    return model, parameters | results.narrowed(result)


def _parameter(name: str, model: str, parameters: Parameters) -> AxisName:
    if name == "n" and model != "sde":
        return (
            AxisName("number of particles", "N")
            if model == "particles"
            else vocabulary.NUMBER_OF_FISH
        )
    has_own_thrust = parameters.get("thrust", vocabulary.NIWA_THRUST) != vocabulary.NIWA_THRUST
    if name in ("kappa", "beta") and has_own_thrust:  # the formula decides what they mean
        return AxisName(name)
    term = vocabulary.PARAMETERS.get(model, {}).get(name, AxisName(name))
    # The user's formulas may have taken the symbol: `epsilon` for the depth of a potential, say.
    others = parameters.keys() - {name}
    is_taken = term.symbol in others or _spelled_out(term.symbol) in others
    return term._replace(symbol="") if is_taken else term


def _spelled_out(symbol: str) -> str:
    """The name of a Greek letter, as it is typed in a formula. Other symbols are unchanged."""
    full_name = unicodedata.name(symbol) if len(symbol) == 1 else ""
    return full_name.split()[-1].lower() if full_name.startswith("GREEK") else symbol


def _is_parameter(result: xr.Dataset, name: str, parameters: Parameters) -> bool:
    """Whether the result has varied a parameter of this name."""
    if result.attrs.get("kind") not in ("sweep", "scaling", "boundary"):
        return False
    is_ours = name in ("replica", "direction", "estimate") and name not in parameters
    return (name in result.coords and not is_ours) or name == result.attrs.get("parameter")


def _is_of_a_variable(name: str, equations: str) -> bool:
    """Whether the name is that of a variable of these equations, or of its square."""
    variables = re.findall(r"\bd(\w+)\s*=", equations)
    return name in variables or name.removesuffix("_sq") in variables


def _variable_label(name: str) -> str:
    """The label of an observable of an equation's variable m: m for m, and m² for m_sq."""
    return name.removesuffix("_sq") + "²" if name.endswith("_sq") else name


def _among_particles(name: str, angles: list[str]) -> str:
    """The label of an observable of the user's particles, or of one species of them."""
    whole, dot, species = name.partition(".")
    variable, _, ending = whole.rpartition("_")
    if variable in angles and ending in vocabulary.OF_AN_ANGLE:
        whole = f"{vocabulary.OF_AN_ANGLE[ending]} of {variable}"
    elif ending == "order" and variable:
        whole = f"order |⟨{variable}⟩|"
    elif ending == "sq" and not (dot and whole in vocabulary.MEASURED):
        whole = f"⟨{variable}²⟩"
    return f"{whole}, species {species}" if dot else whole


def _measured(name: str, kind: str = "") -> str | None:
    """The words for anything but a parameter, in a result of this kind."""
    known = vocabulary.MEASURED | vocabulary.BY_KIND_OF_RESULT.get(kind, {})
    if name in known:
        return known[name]
    if numbered := re.fullmatch(r"(stable|unstable)_speed(?:_\d+)?", name):
        return f"{numbered[1]} group speed V"
    if variable := re.fullmatch(r"stationary_density_(\w+)", name):
        return f"stationary probability density of {variable[1]}"
    for ending, part in _PARTS_OF_AN_ESTIMATE.items():
        if name.endswith(ending) and name.removesuffix(ending) in known:
            return f"{part} {known[name.removesuffix(ending)]}"
    return None
