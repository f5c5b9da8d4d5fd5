"""Which fish and which body point each position of a wide table is, by the words of its name."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

from langevin_school.core.errors import InputError
from langevin_school.tracks.reading import ALL, Reading
from langevin_school.tracks.tables.choices import NONE
from langevin_school.tracks.tables.layout import Place
from langevin_school.tracks.tables.names import BODY_PARTS, SUBJECTS
from langevin_school.tracks.tables.positions import Words
from langevin_school.tracks.words import listed, natural_key, split_groups

_SERIES = {"kp", "keypoint", "point", "pt", "node", "joint", "spine", "marker", "landmark", "pose"}
_SERIES |= {"midline", "segment", "bp", "part", "bodypart"}  # whose points are numbered
_SIDES = {"left", "right", "l", "r", "front", "back", "base", "tip", "end", "mid", "upper", "lower"}
_CORNERS = {"min", "max"}
_MIDDLES = {"", "center", "centre", "centroid", "mean", "com"}
_ANIMALS = SUBJECTS | {"id", "ind", "male", "female", "prey", "predator", "leader", "follower"}
_ANIMALS |= {"focal", "neighbor", "neighbour", "robot", "adult", "juvenile", "bird", "mouse"}

Places = dict[tuple[str, str], Place]


class _Name(NamedTuple):
    fish: Words
    point: Words

    @property
    def stem(self) -> Words:
        return tuple(word for word in self.fish if not word.isdecimal())

    @property
    def numbers(self) -> Words:
        return tuple(word for word in self.fish if word.isdecimal())


def _parsed(words: Words) -> _Name:
    of_a_body = BODY_PARTS | _SERIES | _CORNERS
    of_a_body |= _SIDES if of_a_body & set(words) else set()
    pairs = list(pairwise(("", *words)))
    # Of two numbers, one is a point if it follows a part of the body or the number of the fish.
    has_own = any(before in _ANIMALS and word.isdecimal() for before, word in pairs)
    has_two = sum(map(str.isdecimal, words)) > 1
    fish: list[str] = []
    point: list[str] = []
    for before, word in pairs:
        is_beside = has_two and (before in of_a_body or (has_own and before.isdecimal()))
        numbers_a_point = word.isdecimal() and (before in _SERIES or is_beside)
        (point if word in of_a_body or numbers_a_point else fish).append(word)
    return _Name(tuple(fish), tuple(point))


def _by_group(vectors: dict[Words, Place], reading: Reading) -> dict[str, dict[Words, Place]]:
    """The positions of each group that is wanted, without the words that name the group."""
    parted = {of: split_groups(list(of)) for of in vectors}
    for kind in dict.fromkeys(kind for groups, _ in parted.values() for kind in groups):
        belongs = {of: groups.get(kind, NONE) for of, (groups, _) in parted.items()}
        names = sorted(set(belongs.values()), key=natural_key)
        # Beside each camera's view, the positions of no camera are those in the water.
        usual = NONE if kind in ("cam", "camera") and NONE in names else None
        wanted = reading.pick(kind, names, usual)
        parted = {of: each for of, each in parted.items() if belongs[of] in wanted}
    found = defaultdict[str, dict[Words, Place]](dict)
    for of, (groups, rest) in parted.items():
        found["".join(kind + name for kind, name in groups.items())][tuple(rest)] = vectors[of]
    return found


def _ambiguous(names: list[str]) -> InputError:
    return InputError(
        f"the names {listed(names)} do not show which columns are fish: if each is one, give "
        f"--point {ALL}, which --fish can narrow; otherwise rename them, as in fish1_head_x"
    )


def _without_strays(names: dict[_Name, Place], reading: Reading) -> dict[_Name, Place]:
    """Drop unnumbered positions beside numbered fish: they are a centre, food or the like."""
    numbered = {name.fish for name in names if name.numbers}
    strays = [name for name in names if not name.numbers and not _ANIMALS & set(name.fish)]
    if len(numbered) < 2 or not strays:
        return names
    left_out = listed("".join(each.fish + each.point) or "x" for each in strays)
    reading.warn(
        f"{left_out} has no number as the fish do, and is left out: --point {ALL} takes every "
        "position as a fish"
    )
    return {name: place for name, place in names.items() if name not in strays}


def _is_one_animal(names: list[_Name]) -> bool:
    """Whether all the positions are points of one animal.

    Beside a point that belongs to no fish, the others are points too, unless they are many.
    """
    loose = ["".join(name.point) for name in names if not name.fish]
    numbered = {name.fish for name in names if name.numbers}
    return bool(loose) and (len(numbered) < 3 or not set(loose) <= _MIDDLES)


def _with_variants_as_points(names: dict[_Name, Place], reading: Reading) -> dict[_Name, Place]:
    """Take raw_x1 and smooth_x1 as points of one fish, but male_x1 and female_x1 as two fish."""
    stems = defaultdict(set)
    for name in names:
        stems[name.numbers].add(name.stem)
    shared = set().union(*(each for numbers, each in stems.items() if numbers and len(each) > 1))
    if not shared:
        return names
    common = set.intersection(*map(set, shared))
    own = {stem: tuple(word for word in stem if word not in common) for stem in shared}
    if all(_ANIMALS & set(words) for words in own.values()):
        return names
    has_body_point = any(name.point for name in names)  # then the other words are points too
    if reading.point is None and all(own.values()) and not has_body_point:
        variants = listed(sorted("".join(words) for words in own.values()))
        raise InputError(
            f"each number comes as {variants}: if these are points of one fish, choose with "
            f"--point NAME; if they are different fish, give --point {ALL}"
        )
    return {
        _Name(
            tuple(word for word in name.fish if word not in own.get(name.stem, ())),
            own.get(name.stem, ()) + name.point,
        ): place
        for name, place in names.items()
    }


def _with_unknown_points(names: dict[_Name, Place]) -> dict[_Name, Place]:
    """Take unknown words as body points: beside alice_head, alice_gill is no other fish."""
    owners = {name.fish for name in names if name.point}
    renamed = {}
    for name, place in names.items():
        owner = next((each for each in owners if name.fish[: len(each)] == each), name.fish)
        is_point = owner != name.fish and not name.fish[len(owner)].isdecimal()
        renamed[_Name(owner, name.fish[len(owner) :] + name.point) if is_point else name] = place
    return renamed


def _of_one_group(vectors: dict[Words, Place], reading: Reading) -> Places:
    if reading.point == ALL:
        return {("".join(of), ALL): place for of, place in vectors.items()}
    names = {_parsed(of): place for of, place in vectors.items()}
    if len(names) == len(vectors) and (len(names) == 1 or _is_one_animal(list(names))):
        return {("", "".join(of)): place for of, place in vectors.items()}
    firsts, others = zip(*((name.numbers[:1], name.numbers[1:]) for name in names), strict=True)
    has_two_numbers = len(set(firsts)) > 1 and len(set(others)) > 1  # either may be the fish
    if has_two_numbers or len(names) < len(vectors):
        raise _ambiguous([" ".join(of) for of in vectors])
    names = _with_unknown_points(_with_variants_as_points(_without_strays(names, reading), reading))
    fish, points = map(set, zip(*names, strict=True))
    if len(fish) * len(points) > len(names) and reading.point is None:  # tail1, tail2, head1
        raise _ambiguous([" ".join(of) for of in vectors])
    return {("".join(name.fish), "".join(name.point)): place for name, place in names.items()}


def fish_and_points(vectors: dict[Words, Place], reading: Reading) -> Places:
    """The columns of each (fish, point), in a table that has no column of identities."""
    groups = _by_group(vectors, reading)
    return {
        (group + fish if len(groups) > 1 else fish, point): place
        for group, each in groups.items()
        for (fish, point), place in _of_one_group(each, reading).items()
    }
