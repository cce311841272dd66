"""MP4, AVI and their kin through PyAV."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..dimensions import COLOUR_NOTE, grey
from ..stored import Index, Stored, optional_import

# Playlists are left out, since they lead to other files and addresses.
_CONTAINERS = {"format_whitelist": "mov,avi,matroska,asf,mpeg,mpegts"}


def open_video(path: Path, notes: list[str]) -> dict[str, Stored]:
    """Return the first video stream's brightness, and the times of its frames."""

    def frames() -> Iterator[Callable[[], np.ndarray]]:
        with _open(path) as container:
            for frame in container.decode(video=0):
                yield functools.partial(_brightness, frame)

    with _open(path) as container:
        if not container.streams.video:
            raise ValueError("the file holds no video")
        stream, times = container.streams.video[0], _times(container)
        if stream.format and len(stream.format.components) > 2:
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


def _times(container: Any) -> np.ndarray:
    """Return when each frame is shown, in seconds, from the packets alone."""
    stream = container.streams.video[0]
    packets = [(p.pts, p.dts, p.is_discard) for p in container.demux(stream) if p.size]
    column = int(container.format.name == "avi")  # which stamps only the order of decoding
    ticks = np.sort(np.array([stamps[column] for stamps in packets if not stamps[2]], float))
    if not len(ticks):
        raise ValueError("the video has no frames")
    tick, period = float(stream.time_base), 1 / float(stream.average_rate or stream.guessed_rate)
    times, even = (ticks - ticks[0]) * tick, np.arange(len(ticks)) * period
    if len(packets) < stream.frames and times[-1] < (stream.frames - 1.5) * period:
        raise ValueError(f"the video is cut short, at {len(packets)} of {stream.frames} frames")
    # Matroska rounds its stamps to milliseconds.
    is_uneven = np.abs(times - even).max() > min(tick, period / 2)
    return times if is_uneven and np.isfinite(times).all() else even


def _brightness(frame: Any) -> np.ndarray:
    is_deep = frame.format.components[0].bits > 8
    if frame.format.is_rgb or frame.format.name == "pal8":
        pixels = grey(frame.to_ndarray(format="rgb48le" if is_deep else "rgb24"))
    else:
        pixels = frame.to_ndarray(format="gray16le" if is_deep else "gray")
    return np.rot90(pixels, round(frame.rotation / 90))  # a phone stores it lying down
