"""An append-only file of entries, each with its own checksum.

Whatever is cut off or overwritten, the entries that it did not touch are still found, and no other
is accepted. It needs no locks.

An entry is a marker, the length and the CRC-32 of its content, a CRC-32 of those, and the content:
a line of JSON, and then arrays in NumPy's format. Nothing in it is ever executed.

It is not a database: SQLite checks no value, loses all to one damaged page, and needs locks.
"""

import io
import json
import os
import struct
import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

from numpy.lib import format as npy
from numpy.typing import NDArray

from langevin_school.core.documents import Document

_MARK = b"\xb5LSj\r\n\x1a\x01"
_FIELDS, _CHECK = struct.Struct("<8sQI"), struct.Struct("<I")
_HEAD = _FIELDS.size + _CHECK.size
_BLOCK = 2**20  # bytes that are searched at a time for the next marker


class Entry(NamedTuple):
    about: Document
    arrays: list[NDArray[Any]]

    def encoded(self) -> bytes:
        """The entry as bytes. The header is filled in last, so a large state is copied once."""
        file = io.BytesIO()
        file.write(bytes(_HEAD) + json.dumps(self.about).encode() + b"\n")
        for array in self.arrays:
            npy.write_array(file, array, allow_pickle=False)
        # The view must not outlive this: Python 3.13 complains if it collects both at once.
        with file.getbuffer() as whole:
            fields = _FIELDS.pack(_MARK, len(whole) - _HEAD, zlib.crc32(whole[_HEAD:]))
            whole[:_HEAD] = fields + _CHECK.pack(zlib.crc32(fields))
        return file.getvalue()  # which hands over the same memory


def _read_entry(file: BinaryIO, end: int) -> Entry | None:
    """The entry at the file's position, or None if no intact one begins there."""
    head = file.read(_HEAD)
    fields, check = head[: _FIELDS.size], head[_FIELDS.size :]
    if not fields.startswith(_MARK) or check != _CHECK.pack(zlib.crc32(fields)):
        return None
    _, length, checksum = _FIELDS.unpack(fields)
    if length > end - file.tell() or zlib.crc32(data := file.read(length)) != checksum:
        return None
    content, arrays = io.BytesIO(data), []
    try:
        about = dict(json.loads(content.readline()))
        while content.tell() < length:
            arrays.append(npy.read_array(content, allow_pickle=False))
    except (TypeError, ValueError):
        return None
    return Entry(about, arrays)


def _next_mark(file: BinaryIO, start: int, end: int) -> int:
    for place in range(start, end, _BLOCK):
        file.seek(place)
        if (found := file.read(_BLOCK + len(_MARK)).find(_MARK)) >= 0:
            return place + found
    return end


def entries_in(file: BinaryIO) -> Iterator[Entry | None]:
    """Each intact entry in order, with None wherever something else lies between them."""
    place, end = 0, file.seek(0, os.SEEK_END)
    while place < end:
        file.seek(place)
        entry = _read_entry(file, end)
        place = file.tell() if entry else _next_mark(file, place + 1, end)
        yield entry
