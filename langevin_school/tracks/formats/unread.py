"""Formats that are recognised but not read. The error names each, and what to give instead."""

import re

import h5py

from langevin_school.core.errors import InputError

_TRACK_IT = "track it first, and give the tracker's output"
_AS_CSV = "save the tracks as csv"
_AS_DUMP = "convert it to GSD, extended XYZ, a LAMMPS text dump or csv"
_SIGNATURES = {
    rb"....ftyp|RIFF....AVI|\x1aE\xdf\xa3": ("a video", _TRACK_IT),
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8": ("an image", _TRACK_IT),
    rb"%PDF": ("a PDF document", _AS_CSV),
    rb"ARROW1|FEA1": ("a Feather file", "save it as Parquet or csv"),
    rb"RD[XA]\d\n|[XA]\n\0\0\0": ("R's own format", "save it with write.csv"),
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!|.{257}ustar": ("an archive", "unpack it first"),
    rb"\xd0\xcf\x11\xe0": ("an Office document that is no workbook", _AS_CSV),
    rb"CDF\x05": ("netCDF's format 5", "save it as netCDF-4"),
    rb".{8}DUMP(ATOM|CUSTOM)": ("a binary LAMMPS dump", "convert it with LAMMPS's binary2txt"),
    rb"....CORD": ("a DCD trajectory", _AS_DUMP),
    rb"\0\0\x07[\xc9\xcb]": ("a GROMACS trajectory", _AS_DUMP),
    rb'(\xef\xbb\xbf)?\s*(\{\s*"|\[\s*[\[{])': ("JSON", _AS_CSV),
    rb"(\xef\xbb\xbf)?\s*<(\?xml|!DOCTYPE|html|gpx|kml)": ("XML that is not TrackMate's", _AS_CSV),
    rb"version https://git-lfs": ("a pointer of Git LFS", "fetch the file with git lfs pull"),
}
_SUFFIXES = {
    ".pv": ("TRex's converted video", "give the npz or csv files that TRex exports"),
    ".results": ("TRex's own state", "give the npz or csv files that TRex exports"),
    ".trk": ("a tracker's own track file", "give the raw data that the tracker exports"),
    ".c3d": ("a C3D motion capture", _AS_CSV),
}


def refusal(what: str, remedy: str) -> InputError:
    return InputError(f"it is {what}, which is not read: {remedy}")


def _is_binary(start: bytes) -> bool:
    """Whether these bytes are not text, whose only control bytes are UTF-16's zeros or padding."""
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", start))
    is_wide_text = start.startswith((b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff"))
    return not is_wide_text and controls > 0.02 * len(start)


def refuse_by_start(start: bytes, suffix: str) -> None:
    for signature, named in _SIGNATURES.items():
        if re.match(signature, start, re.S):
            raise refusal(*named)
    if suffix.lower() in _SUFFIXES and (_is_binary(start) or b"\0\0" in start):
        raise refusal(*_SUFFIXES[suffix.lower()])
    if _is_binary(start) or re.search(rb"\0{4}[^\0]", start):
        raise refusal("in an unknown binary format", _AS_CSV)


def refuse_hdf5(file: h5py.File) -> None:
    if "nwb_version" in file.attrs:
        raise refusal("an NWB file", "load it with movement, and save that dataset as netCDF")
    if "h5md" in file:
        raise refusal("an H5MD trajectory", _AS_DUMP)


def refuse_matlab(names: set[str]) -> None:
    if "trx" in names or "trk" in names or {"ntargets", "x_pos"} <= names:
        raise refusal("the output of Ctrax, JAABA or FlyTracker", _AS_CSV)
