"""Which rows belong to which fish, and which fish are wanted."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from langevin_school.core.errors import InputError
from langevin_school.tracks.detections import Detections, labelled
from langevin_school.tracks.reading import Reading, match
from langevin_school.tracks.words import counted, listed, natural_key, normalized, quoted, shortened


def _anonymous(found: Detections, reading: Reading) -> Detections:
    """Number the rows within each frame, for fish that cannot be followed to the next one."""
    if reading.fish:
        raise InputError("the fish have no identities, so --fish cannot choose among them")
    place = pd.Series(found.instant).groupby(found.instant).cumcount().to_numpy()
    found = replace(found, fish=labelled(place, range(place.max() + 1)))
    if not place.any():  # one animal needs no identity
        return found
    reading.say("The fish have no identities.")
    if found.velocity is None:
        reading.warn(
            "the fish have no identities, so only their places are measured, not their motion"
        )
    return replace(found, is_anonymous=True)


def _wanted(found: Detections, reading: Reading) -> Detections:
    names = []
    for each in reading.fish:
        if (name := match(each, found.names, "fish")) is None:
            raise InputError(
                f"there is no fish {quoted(each)}: choose from {listed(found.names, 24)}"
            )
        names.append(name)
    if others := sorted(set(found.names) - set(names), key=natural_key):
        reading.drop(f"the fish {listed(others)} (--fish)")
    return found.of_fish(names)


def warn_of_typos(fish: pd.Categorical, reading: Reading) -> None:
    """Warn of identities that may be typos, which would split one fish into two."""
    rows = np.bincount(fish.codes[fish.codes >= 0], minlength=len(fish.categories))
    if len(rows) > 20 and rows.max() == 1:
        raise InputError(
            "no identity is seen twice, so they number the rows and not the fish: name another "
            "column with --columns id=NAME, or say id=none"
        )
    alike = Counter(map(normalized, fish.categories))
    pairs = zip(fish.categories, rows, strict=True)
    if odd := [name for name, count in pairs if count == 1 or alike[normalized(name)] > 1]:
        reading.warn(
            f"these identities are seen once or spelt alike, and are kept apart: {listed(odd)}"
        )


def _say_which(found: Detections, reading: Reading) -> None:
    point = found.points[0]
    if shared := found.columns.get(("", point)):
        reading.say(f"The position is in {shared}.")
    if not found.is_anonymous and not found.is_series:
        own = ((name, found.columns.get((name, point))) for name in found.names)
        names = (quoted(name) + (f" ({columns})" if columns else "") for name, columns in own)
        reading.say(f"The fish are {shortened(names)}.")


def identified(found: Detections, reading: Reading) -> Detections:
    """The detections with a fish for every row, and only the fish that the user wants."""
    untracked = found.fish.codes < 0
    if untracked.all():
        found = _anonymous(found, reading)
    else:
        if lost := int(np.isfinite(found.position[untracked, 0]).sum()):
            reading.drop(f"{counted(lost, 'position')} in no track")
        found = found.rows(~untracked) if untracked.any() else found
        found = _wanted(found, reading) if reading.fish else found
    _say_which(found, reading)
    return found
