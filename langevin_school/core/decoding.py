"""Reading a user's file: whether it can be read, and its text."""

import math
import re
from pathlib import Path

from charset_normalizer import from_bytes

from langevin_school.core.errors import InputError

# In the order of preference. The library's own ranking is made for prose, and often takes a table
# of numbers in one of these for another.
_ENCODINGS = ["utf_8", "cp1252", "latin_1", "utf_16", "utf_32", "utf_16_le", "utf_16_be"]


def check_readable(path: Path, limit: float) -> None:
    """Refuse at once what is missing, not a file, empty, or over `limit` bytes."""
    try:
        size = path.stat().st_size
        if path.is_file():
            path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"cannot read {str(path)!r}: there is no such file") from None
    except OSError as error:
        raise InputError(f"cannot read {str(path)!r}: {error.strerror}") from None
    if not path.is_file():
        raise InputError(f"cannot read {str(path)!r}: it is a folder or a device, not a file")
    if size == 0:
        raise InputError(f"cannot read {str(path)!r}: it is empty")
    if size > limit:
        raise InputError(
            f"{str(path)!r} is {size / 1e6:,.0f} MB; the limit is {limit / 1e6:,.0f} MB"
        )


def read_text(path: Path, limit: float) -> str:
    """The text of a file, with Unix line ends."""
    check_readable(path, limit)
    found = from_bytes(path.read_bytes(), threshold=math.inf, cp_isolation=_ENCODINGS)
    for each in sorted(found, key=lambda each: _ENCODINGS.index(each.encoding)):
        text = str(each).rstrip("\0\x1a")
        if "\0" not in text and re.search(r"[\n -~]", text[:1000]):
            return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"cannot read {str(path)!r}: it is not a text file, or it is damaged")
