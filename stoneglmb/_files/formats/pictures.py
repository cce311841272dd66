"""Still and animated pictures through Pillow. Colour becomes grey."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..dimensions import COLOUR_NOTE, grey
from ..signatures import head_of
from ..stored import Stored, optional_import
from .video import in_sequence

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "WEBP")  # none of which runs a program
_EXIF, _TAKEN, _FRACTION = 0x8769, 0x9003, 0x9291  # DateTimeOriginal, and its SubsecTime


def open_animation(path: Path, notes: list[str]) -> dict[str, Stored]:
    """Return the frames of an animation, and the times at which it shows them."""

    def frames() -> Iterator[Callable[[], np.ndarray]]:
        with _open(path) as picture:
            for scan in range(picture.n_frames):
                picture.seek(scan)
                yield lambda: _pixels(picture, notes).astype(np.float32)

    with _open(path) as picture:
        if getattr(picture, "n_frames", 1) < 2:
            raise ValueError("one picture is not a recording; give the folder that holds them all")
        durations = []
        for scan in range(picture.n_frames):
            picture.seek(scan)
            picture.load()  # WebP gives a duration only then
            durations.append(picture.info.get("duration", 0))
    arrays = {"frames": in_sequence(len(durations), frames)}
    if all(durations):
        notes.append("the times are those at which the animation plays (--interval)")
        arrays["time_ms"] = Stored.of(np.cumsum([0.0, *durations[:-1]]))
    return arrays


def read_picture(path: Path, notes: list[str]) -> np.ndarray:
    """Return one still picture."""
    head = head_of(path)
    if head.startswith(b"\x89PNG") and head[24:26] in (b"\x10\x02", b"\x10\x04", b"\x10\x06"):
        try:  # Pillow keeps only the upper 8 of the 16 bits of a colour
            codecs = optional_import("imagecodecs", "images", "reading all 16 bits of a colour")
            notes.append(COLOUR_NOTE)
            return grey(codecs.png_decode(path.read_bytes()))
        except ImportError as error:
            warnings.warn(f"the lower 8 bits are lost: {error}", stacklevel=2)
    with _open(path) as picture:
        return _pixels(picture, notes)


def date_taken(path: Path) -> str | None:
    """Return when a camera says that it took a picture, as ISO text."""
    with _open(path) as picture:
        tags = picture.getexif().get_ifd(_EXIF)
    date = re.fullmatch(r"([12]\d{3}):(\d\d):(\d\d) ([\d:]{8})", str(tags.get(_TAKEN)).strip("\0"))
    fraction = re.sub(r"\D", "", str(tags.get(_FRACTION)))
    return "{}-{}-{}T{}.{:0<6.6}".format(*date.groups(), fraction) if date else None


def _open(path: Path) -> Any:
    pillow = optional_import("PIL.Image", "images", "reading pictures")
    pillow.init()
    try:
        return pillow.open(path, formats=[name for name in _FORMATS if name in pillow.OPEN])
    except pillow.DecompressionBombError as error:
        raise ValueError(str(error)) from None


def _pixels(picture: Any, notes: list[str]) -> np.ndarray:
    if len(picture.getbands()) == 1 and picture.mode != "P":
        return np.asarray(picture)
    if COLOUR_NOTE not in notes:
        notes.append(COLOUR_NOTE)
    return grey(np.asarray(picture.convert("RGB")))
