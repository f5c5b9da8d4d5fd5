"""The state of one call of `read_tracks`: the user's options, and the log of what was done."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from langevin_school.core import checks
from langevin_school.core.errors import InputError
from langevin_school.tracks.words import listed, normalized, quoted

ALL = "all"  # as a pick it pools the choices, and as a point it makes each point a fish


def picks_from(pick: Any) -> dict[str, str]:
    """The `pick` option as {kind: name}. A bare name has the kind ""."""
    if pick is None:
        return {}
    if isinstance(pick, Mapping):
        return {normalized(str(kind)): str(name).strip() for kind, name in pick.items()}
    pairs = (part.rpartition("=") for part in re.split(r",(?=[^,=]+=)", str(pick)))
    return {normalized(kind): name.strip() for kind, _, name in pairs}


def fish_from(fish: Any) -> tuple[str, ...]:
    """The `fish` option as names."""
    if fish is None:
        return ()
    is_list = isinstance(fish, Iterable) and not isinstance(fish, str)
    names = tuple(str(each).strip() for each in (fish if is_list else str(fish).split(",")))
    if not names or not all(names):
        raise InputError(f"fish must list some names, as in a,b,c, not {checks.shown(fish)}")
    return names


def match(wanted: str, names: Sequence[str], kind: str = "") -> str | None:
    """The one name that matches `wanted` exactly or nearly. Among arenas, 2 finds "Arena 2"."""
    for spelling in (
        str,
        normalized,
        lambda name: re.sub(f"^({re.escape(kind)}|region)", "", normalized(name)),
    ):
        found = [name for name in names if spelling(name) == spelling(wanted)]
        if len(found) == 1:
            return found[0]
    return None


@dataclass
class Reading:
    """The checked options of `read_tracks`, and the notes and warnings that its steps add."""

    columns: Mapping[str, Sequence[str]] | str = field(default_factory=dict)
    point: str | None = None
    decimal: str | None = None
    fps: float | None = None
    min_likelihood: float | None = None
    missing: float | None = None  # NaN if no value means missing, and None if that is not known
    picks: dict[str, str] = field(default_factory=dict)
    fish: tuple[str, ...] = ()
    box: tuple[float, ...] | None = None  # in the file's lengths; no sides if there is no box

    understood: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _asked: set[str] = field(default_factory=set)

    @property
    def wants_velocities(self) -> bool:
        """Whether to use the velocities that a simulator states, in place of displacements."""
        return isinstance(self.columns, str) or self.columns.get("vx") != ("none",)

    @property
    def asks_for_z(self) -> bool:
        """Whether the user has said that the positions have a third axis."""
        return self.columns == "wide3d" or "z" in self.columns

    def say(self, sentence: str) -> None:
        if sentence not in self.understood:  # each of several files may say the same
            self.understood.append(sentence)

    def drop(self, what: str) -> None:
        self.dropped.append(what)

    def warn(self, message: str) -> None:
        """Record a warning, to be issued once the whole recording is read."""
        if message not in self.warnings:
            self.warnings.append(message)

    def _wanted(self, kind: str, names: Sequence[str]) -> str | None:
        bare = self.picks.get("")
        is_open = kind not in self.picks and len(names) > 1
        if bare is not None and is_open and (bare == ALL or match(bare, names, kind)):
            self.picks[kind] = self.picks.pop("")
        self._asked.add(kind)
        return self.picks.get(kind)

    def pick(
        self,
        kind: str,
        names: Sequence[str],
        usual: str | None = None,
        can_pool: bool = True,
        why: str = "",
    ) -> list[str]:
        """Choose among arenas, sheets or the like: by `--pick`, or else the `usual` one.

        With neither, an error asks the user to choose. `why` is the evidence that there are
        several, if the file does not say so.
        """
        wanted = self._wanted(kind, names)
        if wanted is None and len(names) <= 1:
            return list(names)
        wanted = usual if wanted is None else wanted
        if wanted is not None and (name := match(wanted, names, kind)) is not None:
            if len(names) > 1:
                self.say(f"The {kind} is {quoted(name)}, of {listed(names)}.")
            return [name]
        if wanted == ALL and can_pool:
            self.say(f"Every {kind} is part of one school: {listed(names)}.")
            return list(names)
        if wanted is not None:
            raise InputError(f"it has no {kind} {quoted(wanted)}: choose from {listed(names, 24)}")
        pooling = f", or {kind}={ALL} if they are one school" * can_pool
        raise InputError(
            f"{why}{', so ' * bool(why)}it holds more than one {kind} ({listed(names, 24)}): "
            f"say which with --pick {kind}=NAME{pooling}"
        )

    def pick_one(self, kind: str, names: Sequence[str], usual: str | None = None) -> str:
        return self.pick(kind, names, usual, can_pool=False)[0]

    def pick_first(self, kind: str, names: Sequence[str]) -> str:
        """Choose among equivalent things, such as replicas. By default it is the first."""
        if len(names) > 1 and self._wanted(kind, names) is None:
            self.warn(
                f"there are {len(names)} {kind}s, and the first is read: "
                f"--pick {kind}=NAME reads another"
            )
        return self.pick_one(kind, names, names[0])

    def check_picks_were_used(self) -> None:
        for kind, name in self.picks.items():
            if not kind or kind not in self._asked:
                what = f"{kind} to pick from" if kind else f"choice called {quoted(name)}"
                raise InputError(f"this recording has no {what}")
