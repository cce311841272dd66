"""What kind of file a path is, by its first bytes and only failing those by its suffix."""

import re
from pathlib import Path

HEAD_BYTES = 2**16
PICTURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".pgm", ".ppm", ".webp")
TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".tab", ".asc")
ZARR_MARKS = ("zarr.json", ".zarray", ".zgroup")

_SIGNATURES = {
    "npy": rb"\x93NUMPY",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "matlab": rb"MATLAB 5",
    "netcdf": rb"CDF[\x01\x02\x05]|\x89HDF\r\n\x1a\n.*_NCProperties",
    "hdf5": rb"MATLAB 7|(.{512}|.{1024}|.{2048}|.{4096})?\x89HDF\r\n\x1a\n",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "fits": rb"SIMPLE  =",
    "video": rb"....(ftyp|moov|mdat|wide\0)|RIFF....AVI |\x1aE\xdf\xa3|\0\0\x01\xba",
    "packed": rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ",
    "picture": rb"\x89PNG|GIF8[79]a|\xff\xd8\xff",
}
_SUFFIXES = {
    "table": TABLE_SUFFIXES,
    "picture": PICTURE_SUFFIXES,
    "matlab": (".mat",),  # version 4 has no signature
    "video": (".mp4", ".mov", ".avi", ".mkv", ".wmv", ".mts", ".m2ts", ".ts", ".mpg"),
}


def head_of(path: Path) -> bytes:
    """Return the start of a file."""
    with path.open("rb") as file:
        return file.read(HEAD_BYTES)


def kind_of(path: Path) -> str | None:
    """Return the name of the format of a file or a folder, if it is one that holds recordings."""
    if path.is_dir():
        return "zarr" if any((path / mark).exists() for mark in ZARR_MARKS) else "folder"
    head = head_of(path)
    signed = (kind for kind, start in _SIGNATURES.items() if re.match(start, head, re.S))
    named = (kind for kind, suffixes in _SUFFIXES.items() if path.suffix.lower() in suffixes)
    return next(signed, None) or next(named, None)
