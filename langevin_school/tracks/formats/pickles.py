"""Reading a pickle without running it: only NumPy's array types may be named in it."""

import io
import pickle
from typing import IO, Any

import numpy as np

from langevin_school.core.checks import shown
from langevin_school.core.errors import InputError


class _Dtype:
    """Stands in for numpy.dtype, whose own unpickling would let a file set its inner flags."""

    def __init__(self, code: Any, *unused: Any) -> None:
        self.real = np.dtype(str(code))

    def __setstate__(self, state: Any) -> None:
        if state[1] in ("<", ">"):
            self.real = self.real.newbyteorder(state[1])


class Held:
    """Stands in for numpy.ndarray: `value` is built from the file's bytes and nothing else."""

    value: Any = None

    def __init__(self, *unused: Any) -> None:
        """NumPy makes an empty array first, and then gives it its state."""

    def __setstate__(self, state: Any) -> None:
        shape, kind, fortran, data = state[-4:]
        if kind.real.hasobject:
            self.value = list(data) if shape else data[0]
        elif kind.real.kind in "biufSU":
            self.value = _from_buffer(data, kind, shape, "F" if fortran else "C")


def _from_buffer(data: Any, kind: _Dtype, shape: Any = (), order: Any = "C") -> Any:
    data = data.encode("latin-1") if isinstance(data, str) else data
    return np.frombuffer(data, kind.real).reshape(shape, order=order)


def _latin_1(text: str, encoding: str) -> bytes:
    return text.encode("latin-1")


_ALLOWED = {
    "ndarray": Held,
    "_reconstruct": Held,
    "dtype": _Dtype,
    "scalar": lambda kind, data: _from_buffer(data, kind)[()],
    "_frombuffer": _from_buffer,
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == ("_codecs", "encode"):  # how protocol 2 writes bytes
            return _latin_1
        if module.partition(".")[0] == "numpy" and name in _ALLOWED:
            return _ALLOWED[name]
        if module.startswith("pathlib"):  # the name of a video, which is not needed
            return Held
        raise InputError(
            f"its pickle asks for {shown(f'{module}.{name}')}, and only arrays are admitted: "
            "save the tracks as csv"
        )


def plain(value: Any) -> Any:
    return value.value if isinstance(value, Held) else value


def unpickle(source: IO[bytes] | bytes) -> Any:
    stream = io.BytesIO(source) if isinstance(source, bytes) else source
    return plain(_Unpickler(stream, encoding="latin-1").load())
