"""What a figure's title and legend say of the model and its parameters."""

import re
from collections.abc import Container

import xarray as xr

from langevin_school.core import results
from langevin_school.observables import vocabulary
from langevin_school.observables.labels import model_behind, parameter_symbol, term_in, unit_label

_SETTING = re.compile(r'([\w.]+)=("[^"]*"|\S+)')  # of a label, in which a formula is quoted
# The derivations are written in these models' symbols. Elsewhere a name says more than a letter.
_KNOWN_BY_SYMBOLS = ("niwa", "langevin")


def title_of(result: xr.Dataset, *more: str, without: Container[str] = ()) -> str:
    """A figure's title: the model, its parameters, N and any `more`; or the data's source.

    For example, `Niwa's model: κ = 1, β = 1, J = 1, ε = 0.1, d = 3, N = 64`. The parameters in
    `without` are left out, and `n` may be among them.
    """
    n = None if "n" in without else results.size_at(result)
    ending = [f"N = {n}", *more] if n else list(more)
    label = results.label_of(result, without)
    if "model" not in result.attrs:  # the label is the user's own words, or the name of a file
        return ", ".join(filter(None, (label, *ending)))

    model, parameters = model_behind(result)
    settings = []
    for name, value in _SETTING.findall(label):
        shown = parameter_symbol(name, model, parameters) if model in _KNOWN_BY_SYMBOLS else name
        settings.append(f"{shown} = {value}")
    subject = vocabulary.MODELS.get(model) or _SETTING.sub("", label).strip()
    details = ", ".join([*settings, *ending])
    return f"{subject}: {details}" if details else subject


def setting_of(result: xr.Dataset, name: str, value: float | str) -> str:
    """One value of a coordinate, for a legend: `coupling J = 0.5`, or `N = 64`."""
    if name == "n":
        return f"N = {value}"
    term = term_in(result, name)
    shown = f"{value:.12g}" if isinstance(value, float) else value
    unit = unit_label(term.unit)
    return f"{term.name} = {shown} ({unit})" if unit else f"{term.name} = {shown}"
