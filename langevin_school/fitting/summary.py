"""The summary of an analysis: averages, spectra, and speed against order."""

from contextlib import suppress

import numpy as np
import xarray as xr

from langevin_school.core.arrays import Array
from langevin_school.core.documents import Document
from langevin_school.core.errors import InputError, held_warnings, warn
from langevin_school.core.estimate import Estimate
from langevin_school.fitting.result import rows_of
from langevin_school.runs.summary import spectrum_of, summarize
from langevin_school.stats.means import in_groups, jackknife
from langevin_school.stats.spectra.power_law import POWER_LAW
from langevin_school.tracks import account

_SPECTRA = ("polarization", "group_speed", "angular_deviation", "nnd", "expanse")
_ROUNDING = 1e-9


def _both_vary(order: Array, speed: Array) -> bool:
    """Whether both vary beyond rounding. Order has no unit; a speed is judged by its own size."""
    return bool(order.std() > _ROUNDING and speed.std() > _ROUNDING * speed.max())


def speed_against_order(analysis: xr.Dataset) -> tuple[str, Array] | None:
    """A label, and each frame's (order, speed), as in Viscido's Fig. 6; None if there are none."""
    for order, speed in (("polarity", "speed_in_groups"), ("polarization", "group_speed")):
        if order in analysis and speed in analysis and "uneven" not in analysis.attrs:
            pairs = np.column_stack([analysis[order].values, analysis[speed].values])
            pairs = pairs[np.isfinite(pairs).all(axis=1)]
            if len(pairs) >= 100 and _both_vary(*pairs.T):
                return f"{speed} against {order}", pairs
    return None


def _correlation(pairs: Array) -> Estimate:
    """Pearson's correlation coefficient, with errors from a jackknife over blocks of time.

    The interval is symmetric in Fisher's artanh(r), whose error does not depend on r. So it lies
    within -1 to 1, and reaches further towards 0 than away from it.
    """

    def r(means: Array) -> float:
        a, b, aa, bb, ab = means
        return float((ab - a * b) / np.sqrt((aa - a * a) * (bb - b * b)))

    pairs = pairs - pairs.mean(axis=0)  # or a small variance is lost beside a large mean
    terms = np.column_stack([pairs, pairs**2, pairs.prod(axis=1)])
    found = jackknife(r, in_groups(terms, 12))
    if abs(found.value) > 1 - _ROUNDING:
        return found.within(-1, 1)
    half_width = (found.high - found.value) / (1 - found.value**2)
    low, high = np.tanh(np.arctanh(found.value) + np.array([-half_width, half_width])).tolist()
    return Estimate(found.value, found.stderr, low, high)


def findings(analysis: xr.Dataset) -> Document:
    """All that `analyze` prints, as plain JSON."""
    about, names = analysis.attrs, analysis.attrs["observe"].split(",")
    spectra = {}
    with held_warnings() as held:
        observables = summarize(analysis)
        for name in (name for name in _SPECTRA if name in names):
            with suppress(InputError):  # too short, constant or uneven
                spectra[name] = spectrum_of(analysis, name).to_dict()
    doubts = list(held)
    for message in doubts:
        warn(message)
    jumps = [about["jump_warning"]] if about["jumps"] else []
    against = None
    if found := speed_against_order(analysis):
        what, pairs = found
        against = {"of": what, "correlation": vars(_correlation(pairs))}
    return {
        **{key: about.get(key) for key in ("source", "format", "fps", "body_length", "missing")},
        "jumps": int(about["jumps"]),
        "frames": account.recorded(analysis["time"]).size,
        "fish": analysis.sizes.get("track_name", analysis.sizes.get("fish")),
        "time_unit": analysis["time"].attrs["units"],
        "units": {name: analysis[name].attrs["units"] for name in names},
        "understood": account.understood(analysis),
        "warnings": [*account.doubts(analysis), *jumps, *doubts],
        "observables": observables,
        "spectra": spectra,
        "speed_against_order": against,
    }


def described(found: Document) -> list[str]:
    """The lines that describe the recording, which are printed above the tables."""
    fish = f" of {found['fish']} fish" if found["fish"] else ""
    lines = [
        f"{found['source']} ({found['format']}): {found['frames']} frames{fish}; "
        f"{found['missing']:.2%} of the data missing.",
        *found["understood"],
    ]
    if not found["understood"]:  # it was saved by a release that did not record this
        lines.append(f"Time is in the unit {found['time_unit']!r}.")
    if found["fish"] and not found["body_length"]:
        lines.append("With no body length (--body-length), groups and polarity are left out.")
    return lines


def _spectrum_row(fit: Document) -> dict[str, object]:
    """The row of one spectrum, which shows a number only where the verdict gives it a meaning."""
    estimates = {
        "exponent": fit["exponent"] if fit["verdict"] == POWER_LAW else None,
        "knee": fit["knee"],
        "tail_exponent": fit["tail_exponent"],
        "peak": fit["peak"],
    }
    values = {name: each and each["value"] for name, each in estimates.items()}
    return {"verdict": fit["verdict"], **values, "from": fit["band"][0], "to": fit["band"][1]}


def tables_of(found: Document) -> list[list[list[object]]]:
    averages = {k: {**row, "unit": found["units"][k]} for k, row in found["observables"].items()}
    tables = [rows_of("observable", averages)]
    if spectra := found["spectra"]:
        tables.append(rows_of("spectrum", {k: _spectrum_row(each) for k, each in spectra.items()}))
        reasons = {name: {"reason": each["reason"]} for name, each in spectra.items()}
        tables.append(rows_of("verdict on", reasons))
    if against := found["speed_against_order"]:
        tables.append(rows_of("correlation", {against["of"]: against["correlation"]}))
    return tables
