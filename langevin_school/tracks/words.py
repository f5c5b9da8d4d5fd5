"""Comparing, sorting and listing the names that a file gives to things."""

import re
from collections.abc import Iterable
from typing import Any
from unicodedata import normalize

from langevin_school.core.checks import shown


def vocabulary(words: str) -> set[str]:
    return set(words.split())


# Words for a thing that holds a school of its own. A file with several is not one recording.
GROUPS = vocabulary(
    """arena tank aquarium pool well plate dish chamber cage trial session experiment exp assay
    replicate rep run video movie clip recording sequence scene file camera cam"""
)
# These may also mean a region or a subgroup that a fish enters and leaves.
LOOSE_GROUPS = vocabulary("group school shoal flock swarm colony roi treatment condition batch")

_WORD = re.compile(r"\d+|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\W\d_A-Za-z]+")


def normalized(name: str) -> str:
    """A name without its case, its spaces or its punctuation."""
    return re.sub(r"[\W_]+", "", normalize("NFKC", name).lower())


def words_of(name: str) -> list[str]:
    """The words and numbers of a name: fish, 2, left and eye for "Fish2_leftEye"."""
    return [each.lower() for each in _WORD.findall(normalize("NFKC", name))]


def split_groups(words: list[str]) -> tuple[dict[str, str], list[str]]:
    """Split words into the groups that they name, as "arena 2" and "tank b" do, and the rest."""
    groups, others, left = {}, [], list(words)
    while left:
        word = left.pop(0)
        if word in GROUPS | LOOSE_GROUPS and left and (left[0].isdecimal() or len(left[0]) == 1):
            groups[word] = left.pop(0)
        else:
            others.append(word)
    return groups, others


def natural_key(text: str) -> list[Any]:
    """A key that sorts fish2 before fish10."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d{1,18})", text))]


def quoted(name: str) -> str:
    """A name from a file, safe to print. A number needs no quotes."""
    return name if name.isdecimal() and len(name) < 20 else shown(name, 40)


def shortened(items: Iterable[str], most: int = 8) -> str:
    every = list(items)
    more = f" and {len(every) - most} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def listed(names: Iterable[str], most: int = 8) -> str:
    return shortened((quoted(str(name)) for name in names), most)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
