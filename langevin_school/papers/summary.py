"""A summary table, and a figure each, for the transition, the onset and the spectra."""

from collections.abc import Container, Iterable
from dataclasses import replace

from langevin_school.claims import Chart, Outcome, Trace

# By topic and by what is measured, the claim of each theory about it.
_ROWS = {
    "transition": {
        "noise, weak thrust": {"Niwa": "transition/closure", "exact": "transition/exact"},
        "noise, strong thrust": {
            "Niwa": "transition/closure-strong",
            "exact": "transition/exact-strong",
        },
        "with a grouping force": {"exact": "full/transition"},
    },
    "onset": {
        "time, weak thrust": {"Niwa": "onset/time"},
        "its slope against ln N": {"Niwa": "onset/log-n"},
        "time, strong thrust": {"Niwa": "onset/time-strong", "exact": "onset/exact-strong"},
    },
    "spectra": {
        "exponent, disordered": {"Niwa": "spectrum/tail-disordered"},
        "exponent, ordered": {"Niwa": "spectrum/tail-ordered"},
        "2 pi knee, disordered": {"Niwa": "spectrum/knee-disordered"},
        "2 pi knee, ordered": {"Niwa": "spectrum/knee-ordered"},
        "gap from 1/f, critical": {"": "spectrum/one-over-f"},  # he claims no such spectrum
    },
}
# By topic, the claims whose figure shows it, the best first.
_SHOWN = {
    "transition": ("speed/closure", "transition/closure"),
    "onset": ("onset/log-n", "onset/time"),
    "spectra": ("spectrum/tail-disordered", "spectrum/tail-ordered"),
}


def table_of(ids: Container[str]) -> dict[str, dict[str, dict[str, str]]]:
    """The `table` of a scorecard that has these claims."""
    table: dict[str, dict[str, dict[str, str]]] = {}
    for topic, rows in _ROWS.items():
        for what, names in rows.items():
            for theory, name in names.items():
                if (id := f"niwa/{name}") in ids:
                    table.setdefault(topic, {}).setdefault(what, {})[theory] = id
    return table


def charts_of(outcomes: Iterable[Outcome]) -> dict[str, Chart]:
    """The `charts` of a scorecard that has these outcomes."""
    found, charts = {each.id.removeprefix("niwa/"): each for each in outcomes}, {}
    for topic, names in _SHOWN.items():
        if shown := [found[name] for name in names if name in found]:
            charts[topic] = shown[0].chart
    if all(name in found for name in _SHOWN["transition"]):  # they are of one model
        band = Trace("band", "measured critical noise", x=found["transition/closure"].interval)
        speed = charts["transition"]
        charts["transition"] = replace(speed, traces=[*speed.traces, band])
    return charts
