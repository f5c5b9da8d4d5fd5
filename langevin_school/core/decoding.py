"""Decoding a text file as it was meant, whatever saved it."""

import codecs
from pathlib import Path

from langevin_school.core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte.
    even, odd = (data[first:2000:2].count(0) for first in (0, 1))
    if max(even, odd) > min(len(data), 2000) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def read_text(path: Path, limit: float) -> tuple[str, bool]:
    """The text with Unix line ends, and whether it had to be taken for Windows-1252."""
    check_readable(path, limit)
    data, guessed = path.read_bytes(), False
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # One stray byte does not make the rest of a UTF-8 file another encoding.
        text = data.decode("utf-8", "replace")
        faults = text.count("\ufffd")
        guessed = len(text) - len(text.encode("ascii", "ignore")) <= 2 * faults
        text = data.decode("cp1252", "replace") if guessed else text
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"cannot read {str(path)!r}: it is not a text file, or it is damaged")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n"), guessed
