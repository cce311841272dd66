"""MP4, AVI and their kin through PyAV."""

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..dimensions import COLOUR_NOTE, grey, upright
from ..stored import Arrays, Index, Stored, optional_import

# Playlists are left out, since they lead to other files and addresses.
_CONTAINERS = {"format_whitelist": "mov,avi,matroska,asf,mpeg,mpegts"}


def open_video(path: Path, notes: list[str]) -> Arrays:
    """Return the first video stream's brightness, and the times of its frames."""

    def frames() -> Iterator[Callable[[], np.ndarray]]:
        with _open(path) as container:
            for frame in container.decode(video=0):
                yield functools.partial(_brightness, frame, orientation)

    with _open(path) as container:
        if not container.streams.video:
            raise ValueError("the file holds no video")
        # A stream that was joined between key frames begins with packets that cannot be decoded.
        if (first := next(container.decode(video=0), None)) is None:
            raise ValueError("the video has no frames")
        orientation = _orientation(first)
    with _open(path) as container:
        stream, times = container.streams.video[0], _times(container, first.pts)
        if len(first.format.components) > 2:
            notes.append(COLOUR_NOTE)
        if len(container.streams) > 1:
            others = ", ".join(each.type for each in container.streams if each is not stream)
            notes.append(f"left unread: the other streams ({others})")
    return {"frames": in_sequence(len(times), frames), "time_s": Stored.of(times)}


def in_sequence(count: int, frames: Callable[[], Iterator[Callable[[], np.ndarray]]]) -> Stored:
    """Wrap frames that can only be decoded in order. A step back starts again from the first."""
    rest, upcoming = frames(), 0

    def one(scan: int, index: Index) -> np.ndarray:
        nonlocal rest, upcoming
        if scan < upcoming:
            rest, upcoming = frames(), 0
        skipped, upcoming = scan - upcoming, count  # should this fail, the next read starts again
        pixels = next(itertools.islice(rest, skipped, None), None)
        if pixels is None:
            raise ValueError(f"the file is damaged or cut short at frame {scan}")
        upcoming = scan + 1
        return pixels()[index]

    return Stored.of(one(0, ())).repeated("time", count, one)


@contextlib.contextmanager
def _open(path: Path) -> Iterator[Any]:
    av = optional_import("av", "video", "reading a video")
    try:
        with path.open("rb") as file, av.open(file, "r", options=_CONTAINERS) as container:
            yield container
    except av.FFmpegError as error:
        raise ValueError(f"the video is damaged or cut short ({error.strerror})") from None


def _times(container: Any, first: int | None) -> np.ndarray:
    """Return when each frame is shown, in seconds, from the packets alone."""
    stream = container.streams.video[0]
    packets = [(p.pts, p.dts, p.is_discard) for p in container.demux(stream) if p.size]
    column = int(container.format.name == "avi")  # which stamps only the order of decoding
    ticks = np.sort(np.array([stamps[column] for stamps in packets if not stamps[2]], float))
    ticks = ticks if column or first is None else ticks[~(ticks < first)]
    tick, period = float(stream.time_base), 1 / float(stream.average_rate or stream.guessed_rate)
    times, even = (ticks - ticks[0]) * tick, np.arange(len(ticks)) * period
    if len(packets) < stream.frames and times[-1] < (stream.frames - 1.5) * period:
        raise ValueError(f"the video is cut short, at {len(packets)} of {stream.frames} frames")
    # Matroska rounds its stamps to milliseconds.
    is_uneven = np.abs(times - even).max() > min(tick, period / 2)
    return times if is_uneven and np.isfinite(times).all() else even


def _brightness(frame: Any, orientation: int) -> np.ndarray:
    form, bits = frame.format, frame.format.components[0].bits
    if form.is_rgb or form.name == "pal8" or bits < 8:
        pixels = grey(frame.to_ndarray(format="rgb48le" if bits > 8 else "rgb24"))
    elif len(form.components) < 3:
        pixels = frame.to_ndarray(format="gray16le" if bits > 8 else "gray")
    else:  # FFmpeg's own conversion to grey clips the luma below 16 and above 235.
        is_full = frame.color_range == 2 or form.name.startswith("yuvj")
        if not form.is_planar or form.is_big_endian:
            frame, bits = frame.reformat(format="yuv444p16le"), 16
        plane, top = frame.planes[0], 255 if form.components[0].bits == 8 else 65535
        luma = np.frombuffer(plane, "<u2" if bits > 8 else "u1").reshape(plane.height, -1)
        black, span = (0, 2**bits - 1) if is_full else (16 << bits - 8, 219 << bits - 8)
        pixels = np.rint((luma[:, : plane.width].astype(np.float32) - black) * (top / span))
    return upright(pixels, orientation)


def _orientation(frame: Any) -> int:
    """Return EXIF's number for the display matrix, which maps (x, y) to (ax + cy, bx + dy)."""
    matrix = frame.side_data.get("DISPLAYMATRIX")
    a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist() if matrix else (1, 0, 0, 0, 1)
    turned, flips_x, flips_y = (1, c < 0, b < 0) if abs(b) > abs(a) else (0, a < 0, d < 0)
    return 4 * turned + [[1, 2], [4, 3]][flips_y][flips_x]
