"""No output replaces an input, another output, or a file that is plainly a recording."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from .._config.settings import SECTIONS
from .._files.formats.dialect import find_delimiter, is_numeric_row, split_rows
from .._files.signatures import head_of, kind_of
from .._files.text import stream_lines
from .output import PathLike, check_writable

ANIMATION_MARK = "drawn by stoneglmb"  # near the start of each of our animations
_LEAST_FRAMES = 8  # in a numbered series of pictures that is plainly a recording
# The whole first line of each table that we write: tracks in their three layouts, and depths.
_OUR_HEADERS = re.compile(
    rb"((scan,time,track|frame,time,particle),existence(,\w+)+_sd(,\w+)*"
    rb"|track_id,t(,[a-z_]+){1,4}"
    rb"|snr_db,found,planted)\r?\n"
)


def check_output(path: PathLike) -> None:
    """Fail before any work is done if `path` cannot be written, or holds a recording."""
    check_writable(path)
    if os.path.isfile(path) and os.path.getsize(path) and _is_recording(Path(path)):
        raise ValueError(
            f"{os.fspath(path)} looks like a recording, so no result may replace it; "
            "give another name, or delete it first"
        )


def check_distinct(inputs: Iterable[str], outputs: Iterable[str]) -> None:
    """Refuse results that would overwrite an input, a part of one, or each other."""
    given, taken = set(map(_identity, inputs)), set()
    for path in outputs:
        if _identity(path) in given:
            raise ValueError(f"{path} is an input, so no result may be written to it")
        for folder in Path(os.path.realpath(path)).parents:
            if _identity(folder) in given and _is_part_of(folder, Path(os.path.realpath(path))):
                raise ValueError(f"{path} is part of an input, so no result may be written to it")
        if _identity(path) in taken and path != os.devnull:
            raise ValueError(f"two results would be written to {path}")
        taken.add(_identity(path))


def _identity(path: PathLike) -> object:
    if not os.path.exists(path):
        return os.path.realpath(path)
    status = os.stat(path)
    return status.st_dev, status.st_ino


def _is_part_of(folder: Path, path: Path) -> bool:
    """In an input folder, a result may only replace an earlier one."""
    if kind_of(folder) == "zarr":
        return True
    if not (path.is_file() and path.stat().st_size and kind_of(path)):
        return False
    return not _is_result(path)


def _is_recording(path: Path) -> bool:
    kind = kind_of(path)
    if _is_result(path):
        return False
    if kind in ("picture", "tiff"):
        return _is_moving(path) or len(_series_of(path)) >= _LEAST_FRAMES
    if kind != "table":
        return kind is not None
    with contextlib.closing(stream_lines(path)) as lines:
        head = list(itertools.islice(lines, 50))
    rows = (cells for _, cells in split_rows(head, find_delimiter(head)))
    return any(len(cells) > 1 and is_numeric_row(cells) for cells in rows) and not _is_config(head)


def _is_config(lines: list[str]) -> bool:
    """Tell YAML with one of a config's sections. Its lists of numbers look like a table's rows."""
    return any(line.partition(":")[:2] in {(name, ":") for name in SECTIONS} for line in lines)


def _is_result(path: Path) -> bool:
    """Tell a table, a checkpoint, a figure or an animation that a run has written."""
    head, kind = head_of(path), kind_of(path)
    if kind == "table":
        return bool(_OUR_HEADERS.match(head))
    if kind == "zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()[:1] == ["header.json"]
    marks = (b"Software\0Matplotlib", ANIMATION_MARK.encode())
    if kind == "video":  # its index and comment may come last
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 4096))
            head += file.read()
    return kind in ("picture", "video") and any(mark in head for mark in marks)


def _is_moving(path: Path) -> bool:
    """Tell whether a picture may be more than a figure, which is one page of 8-bit colour."""
    from PIL import Image  # Matplotlib needs Pillow, so it is there

    try:
        with Image.open(path, formats=["PNG", "JPEG", "GIF", "WEBP", "TIFF"]) as picture:
            is_data = picture.format == "TIFF" and picture.mode != "RGBA"
            return is_data or getattr(picture, "is_animated", False)
    except (OSError, ValueError, Image.DecompressionBombError):
        return head_of(path).startswith((b"II", b"MM"))


def _series_of(path: Path) -> list[Path]:
    pattern = re.sub(r"\d+", "0", path.name)
    return [file for file in path.parent.iterdir() if re.sub(r"\d+", "0", file.name) == pattern]
