"""Still and animated pictures through Pillow. Colour becomes grey."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..dimensions import COLOUR_NOTE, grey, upright
from ..signatures import head_of
from ..stored import Arrays, Stored, optional_import, warn
from .video import in_sequence

_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "PPM", "WEBP")  # none of which runs a program
_ORIENTATION, _EXIF, _TAKEN, _FRACTION, _ZONE = 0x112, 0x8769, 0x9003, 0x9291, 0x9011  # EXIF's tags
_PPM = re.compile(rb"P([36])" + rb"(?:\s|#.*\n)+(\d+)" * 3 + rb"\s")  # width, height, largest value


def open_animation(path: Path, notes: list[str]) -> Arrays:
    """Return the frames of an animation, and the times at which it shows them."""

    def frames() -> Iterator[Callable[[], np.ndarray]]:
        with _open(path) as picture:
            for scan in scans:
                picture.seek(scan)
                yield lambda: _pixels(picture, notes).astype(np.float32)

    with _open(path) as picture:
        # A PNG may begin with a picture for the viewers that cannot animate it.
        scans = range(int(picture.info.get("default_image", 0)), getattr(picture, "n_frames", 1))
        if len(scans) < 2 or picture.format == "MPO":
            raise ValueError("one picture is not a recording; give the folder that holds them all")
        durations = []
        for scan in scans:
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
    # Pillow keeps only the upper 8 of the 16 bits of a colour, so it is not given those.
    if (ppm := _PPM.match(head)) and int(ppm[4]) > 255:
        data, shape = path.read_bytes()[ppm.end() :], (int(ppm[3]), int(ppm[2]), 3)
        values = np.frombuffer(data, ">u2") if ppm[1] == b"6" else np.array(data.split(), int)
        notes.append(COLOUR_NOTE)
        return grey(values.reshape(shape))
    with _open(path) as picture:
        if getattr(picture, "is_animated", False) and picture.format != "MPO":
            raise ValueError("it is an animation, and not one scan; give the file itself")
        if head.startswith(b"\x89PNG") and head[24:26] in (b"\x10\x02", b"\x10\x04", b"\x10\x06"):
            try:
                codecs = optional_import("imagecodecs", "images", "reading all 16 bits of a colour")
                return _pixels(picture, notes, codecs.png_decode(path.read_bytes()))
            except ImportError as error:
                warn(f"the lower 8 bits are lost: {error}")
        return _pixels(picture, notes)


def date_taken(path: Path) -> str | None:
    """Return when a camera says that it took a picture, as ISO text."""
    with _open(path) as picture:
        tags = picture.getexif().get_ifd(_EXIF)
    date = re.fullmatch(r"([12]\d{3}):(\d\d):(\d\d) ([\d:]{8})", str(tags.get(_TAKEN)).strip("\0"))
    fraction = re.sub(r"\D", "", str(tags.get(_FRACTION)))
    zone = "".join(re.findall(r"[-+]\d\d:\d\d", str(tags.get(_ZONE))))
    return "{}-{}-{}T{}.{:0<6.6}{}".format(*date.groups(), fraction, zone) if date else None


def _open(path: Path) -> Any:
    pillow = optional_import("PIL.Image", "images", "reading pictures")
    pillow.init()
    try:
        return pillow.open(path, formats=[name for name in _FORMATS if name in pillow.OPEN])
    except pillow.DecompressionBombError as error:
        raise ValueError(str(error)) from None


def _pixels(picture: Any, notes: list[str], colours: np.ndarray | None = None) -> np.ndarray:
    orientation = picture.getexif().get(_ORIENTATION)
    if len(picture.getbands()) == 1 and picture.mode != "P":
        return upright(np.asarray(picture), orientation)
    notes += [COLOUR_NOTE] * (COLOUR_NOTE not in notes)
    colours = np.asarray(picture.convert("RGB")) if colours is None else colours
    return upright(grey(colours), orientation)
