"""What one column's name means: a role, or an axis of something, and a unit."""

import re
from functools import lru_cache
from typing import NamedTuple
from unicodedata import normalize

from langevin_school.tracks.tables.sheet import Sheet
from langevin_school.tracks.timing.clock import SECONDS
from langevin_school.tracks.words import normalized, vocabulary, words_of

AXES = ("x", "y", "z")
SUBJECTS = vocabulary(
    """fish individual track animal subject object particle trajectory agent tag"""
)
BODY_PARTS = vocabulary(
    """head tail body nose snout mouth eye ear neck shoulder spine thorax abdomen belly trunk fin
    hip wing leg paw foot antenna beak rostrum midline dorsal caudal pectoral operculum
    peduncle swimbladder bladder tailbase tailtip tailend leftear rightear lefteye righteye
    knee elbow wrist ankle hand chest pelvis toe heel jaw chin forehead finger rump
    midbody center centre centroid wcentroid bodycenter bodycentre"""
)

_ID_ENDS = ("", "s", "id", "name", "number", "no", "idx", "index")
_FRAME_ENDS = ("", "idx", "index", "number", "num", "no", "nr", "id")
# The names of each role, in ranks. A later rank is looked for only if no column has an earlier.
_NAMES = {
    "frame": [
        {b + end for b in ("frame", "frames", "image", "step", "timestep") for end in _FRAME_ENDS},
        {"videoframe", "framecount", "slice"},
    ],
    "time": [
        {"time", "t", "seconds", "sec", "elapsed", "elapsedtime"},
        {"trialtime", "timesec", "times", "datetime", "gpstime", "utc", "clock", "clocktime"},
        {"timestamp", "recordingtime"},
    ],
    "date": [{"date"}],
    "id": [
        {"id", "ids", "identity", "name", "label"} | {b + e for b in SUBJECTS for e in _ID_ENDS},
        {"individuallocalidentifier"},
        {b + end for b in ("ind", "bird", "mouse", "tracker", "tracklet") for end in _ID_ENDS},
    ],
    "point": [
        {"node", "bodypart", "bodyparts", "keypoint", "keypoints", "part", "point", "marker"}
    ],
    "replica": [{"replica"}],
    **{f"i{axis}": [{f"i{axis}"}] for axis in AXES},  # a simulator's image flags
}
_LENGTHS = "px pixel m cm mm um \u03bcm nm km micron meter metre millimeter centimeter inch in bl"
_UNITS = {word + s for word in (*_LENGTHS.split(), "frame") for s in ("", "s")} | set(SECONDS)
_UNIT = re.compile(
    r"\s*(?:[(\[]([^()\[\]]*)[)\]]"
    r"|(?:[_/ .]|\bin )(px|pixels?|[mcuk\u03bc]?m|bl|[mun\u03bc]?s|secs?|seconds)"
    r"|(?<=time)[_/ ](min|h|frames))$",
    re.I,
)
# An axis letter stands alone, beside a digit, or at a change of case as in xBody and headX.
_AXIS = re.compile(r"(?<![^\W\d_])[xyzXYZ](?![^\W\d_])|^[xyz](?=[A-Z])|(?<=[a-z])[XYZ](?=\d*$)")
_GLUED_WORDS = "head|tail|body|pos|position|coord|min|max|c|center|centre|centroid"
_GLUED = re.compile(rf"([xyz])({_GLUED_WORDS})(\d*)|({_GLUED_WORDS}|m|p)([xyz])(\d*)")
_DEGREES = {"lon": "x", "long": "x", "lng": "x", "longitude": "x", "lat": "y", "latitude": "y"}


class Coordinate(NamedTuple):
    axis: str
    of: tuple[str, ...]  # the other words of the name
    is_degrees: bool = False


@lru_cache(maxsize=2**16)
def without_unit(name: str) -> tuple[str, str]:
    name = normalize("NFKC", name).strip().lstrip("# ")
    found = _UNIT.search(name)
    if not found or not found.start() or BODY_PARTS & set(words_of(found[0])):
        return name, ""
    return name[: found.start()], (found[1] or found[2] or found[3] or "").strip()


def unit_of(sheet: Sheet, column: int) -> str:
    """The unit of a column, from a row of units under the header or else from its name."""
    cells = [row[column] for row in sheet.under if column < len(row)]
    for cell in (normalize("NFKC", each).strip("# ") for each in reversed(cells)):
        if re.fullmatch(r"[(\[].*[)\]]", cell) or cell.lower() in _UNITS:
            return cell.strip("()[] ")
    return without_unit(sheet.names[column])[1]


def coordinate(name: str) -> Coordinate | None:
    """The axis that a column holds, and of what: x of (head,) for xHead, y of (2,) for Y2."""
    name = without_unit(name)[0]
    if re.fullmatch("[xyz]u", name):  # as simulators call an unwrapped coordinate
        return Coordinate(name[0], ("unwrapped",))
    if glued := _GLUED.fullmatch(name.lower()):
        word, number = glued[2] or glued[4], glued[3] or glued[6]
        word = "center" if word == "c" else word
        return Coordinate(glued[1] or glued[5], (word, number) if number else (word,))
    if found := list(_AXIS.finditer(name)):
        last = found[-1] if found[-1].end() == len(name) else found[0]
        others = words_of(f"{name[: last.start()]} {name[last.end() :]}")
        return Coordinate(last[0].lower(), tuple(others))
    words = words_of(name)
    if word := next((word for word in words if word in _DEGREES), None):
        return Coordinate(_DEGREES[word], tuple(each for each in words if each != word), True)
    return None


@lru_cache(maxsize=2**16)
def bare(name: str) -> str:
    return normalized(without_unit(name)[0])


def ranks(names: list[str], role: str) -> list[list[int]]:
    """The columns that could have this role, the likeliest names first."""
    plain = list(map(bare, names))
    return [[k for k, name in enumerate(plain) if name in rank] for rank in _NAMES[role]]


def is_header(row: list[str]) -> bool:
    axes = {found.axis for cell in row if len(cell) < 60 and (found := coordinate(cell))}
    return "x" in axes and ("y" in axes or any(ranks(row, "frame")))
