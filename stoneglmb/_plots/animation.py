"""Tracks drawn over the frames as they go by, as a GIF or an MP4."""

from __future__ import annotations

import collections
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.image import NonUniformImage
from PIL import Image, ImageColor

from .._base import robust
from .._base.drawing import COLOURS, colour_of
from .._files import Recording
from .._files.stored import optional_import
from .greys import MISSING, grey_scale, greys
from .places import centres_of, edges_of, label_of, main_axes, scale_of, track_coordinate
from .projections import binned, peak_along
from .seen import matched
from .style import by_track, new_figure

_FRAMES_A_SECOND = 20
_MOST_GIF_FRAMES = 300  # Pillow holds them all in memory
_TRAIL_SCANS = 15
_WATERFALL_SCANS = 100


def animate(recording: Recording, model: Any, rows: np.ndarray, file: Path, comment: str) -> None:
    """Save the matched-filtered frames, with a ring and a trail for each of `rows`' tracks."""
    scene, count = _Scene(recording, model, rows), len(recording)
    if file.suffix.lower() == ".gif":
        _write_gif(scene.pictures(range(0, count, -(-count // _MOST_GIF_FRAMES))), file, comment)
    else:
        _write_mp4(scene.pictures(range(count)), file, comment)


class _Scene:
    """Two axes of the frames; or a lone axis against the latest scans, as a waterfall."""

    def __init__(self, recording: Recording, model: Any, rows: np.ndarray):
        self._recording, self._model, self._rows = recording, model, rows
        names, shown = list(recording.axes), main_axes(recording)
        self._kept, self._is_waterfall = tuple(map(names.index, shown)), len(shown) == 1
        centres, places = [], []
        for name in shown:
            scale = scale_of(name)
            centres.append(binned(centres_of(name, recording)) * scale)
            place = track_coordinate(name, recording, model, rows) if len(rows) else None
            places.append(np.full(len(rows), np.nan) if place is None else place * scale)
        if self._is_waterfall:
            shown.append("scans from now")
            centres.append(np.arange(-min(_WATERFALL_SCANS, len(recording)), 0) + 1.0)
            places.append(rows["scan"])
        self._centres, self._places = centres, np.column_stack(places[::-1])
        self._lay_out(shown)

    def _lay_out(self, names: list[str]) -> None:
        up, across = map(edges_of, self._centres)
        is_video = names == ["y", "x"]
        height = np.clip(0.8 + 6 * np.ptp(up) / np.ptp(across), 2, 8) if is_video else 5.5
        figure = new_figure(7, round(float(height) * 2) / 2)  # video wants even sides
        figure.set_dpi(100)
        self._canvas, self._axes = FigureCanvasAgg(figure), figure.subplots()
        axes, (ylabel, xlabel) = self._axes, map(label_of, names)
        axes.set(xlim=sorted(across[[0, -1]]), ylim=sorted(up[[0, -1]]), title=" ")
        axes.set(xlabel=xlabel, ylabel=ylabel, aspect="equal" if is_video else "auto")
        if is_video and self._recording.axes["y"][0] == 0:
            axes.invert_yaxis()  # pixel rows count downwards
        sample = [self._cells(scan) for scan in robust.evenly(len(self._recording), 5).tolist()]
        self._canvas.draw()
        self._blank = self._canvas.copy_from_bbox(figure.bbox)
        self._image = NonUniformImage(axes, cmap=greys(), norm=grey_scale(np.array(sample))[0])
        axes.add_image(self._image)
        crowd = np.bincount(self._rows["scan"], minlength=1).max()
        width = float(np.clip(10 / np.sqrt(crowd + 1), 0.5, 1.6))
        self._trails = LineCollection([], linewidths=width)
        axes.add_collection(self._trails, autolim=False)
        self._rings = axes.scatter([], [], 120 * width**2, facecolors="none", linewidths=width)

    def _cells(self, scan: int) -> np.ndarray:
        return peak_along(matched(self._model, self._recording, scan), self._kept)

    def pictures(self, scans: range) -> Iterator[np.ndarray]:
        """Yield the picture of each scan, as (height, width, RGB)."""
        up, across = self._centres
        columns = collections.deque([np.full(len(up), np.nan)] * len(across), len(across))
        for scan in range(len(self._recording)) if self._is_waterfall else scans:
            cells = self._cells(scan)
            if self._is_waterfall:
                columns.append(cells)
            if scan in scans:
                cells = np.transpose(columns) if self._is_waterfall else cells
                cells = cells[np.ix_(np.argsort(up), np.argsort(across))]
                self._image.set_data(np.sort(across), np.sort(up), np.ma.masked_invalid(cells))
                yield self._drawn(scan)

    def _drawn(self, scan: int) -> np.ndarray:
        length = _WATERFALL_SCANS if self._is_waterfall else _TRAIL_SCANS
        first, now, last = np.searchsorted(self._rows["scan"], [scan - length + 1, scan, scan + 1])
        rows = self._rows[first:last]
        places = self._places[first:last] - [scan * self._is_waterfall, 0]
        tracks = by_track(rows)
        self._trails.set_segments([places[own] for own in tracks])
        self._trails.set_color([colour_of(rows["track"][own[0]]) for own in tracks])
        self._rings.set_offsets(places[now - first :])
        self._rings.set_edgecolor([colour_of(track) for track in rows["track"][now - first :]])
        self._axes.title.set_text(f"scan {scan}, at {self._recording.time[scan]:.6g} s")
        self._canvas.restore_region(self._blank)
        for artist in (self._image, self._trails, self._rings, self._axes.title):
            self._axes.draw_artist(artist)
        return np.array(self._canvas.buffer_rgba())[..., :3]


def _write_gif(pictures: Iterator[np.ndarray], file: Path, comment: str) -> None:
    # One palette for all frames, so that a track keeps its colour.
    colours = [ImageColor.getrgb(colour) for colour in (*COLOURS, MISSING)]
    palette = Image.new("P", (1, 1))
    greys = np.linspace([0] * 3, [255] * 3, 32)
    palette.putpalette(np.vstack([colours, greys]).astype(np.uint8).tobytes())
    frames = (
        Image.fromarray(p).quantize(palette=palette, dither=Image.Dither.NONE) for p in pictures
    )
    options = {"duration": 1000 // _FRAMES_A_SECOND, "loop": 0, "comment": comment}
    next(frames).save(file, "GIF", save_all=True, append_images=frames, optimize=False, **options)


def _write_mp4(pictures: Iterator[np.ndarray], file: Path, comment: str) -> None:
    av = optional_import("av", "video", "writing MP4")
    codec = "libx264" if "libx264" in av.codecs_available else "mpeg4"
    options = {"preset": "veryfast"} if codec == "libx264" else {"qmax": "4"}
    # FFmpeg opens the file itself, because PyAV prints a traceback if a Python file's write fails.
    try:
        with av.open(str(file.absolute()), "w", "mp4") as container:
            container.metadata["comment"] = comment
            video = container.add_stream(codec, _FRAMES_A_SECOND, options)
            for number, picture in enumerate(pictures):
                if not number:
                    video.height, video.width, video.pix_fmt = *picture.shape[:2], "yuv420p"
                container.mux(video.encode(av.VideoFrame.from_ndarray(picture.copy(), "rgb24")))
            container.mux(video.encode())
    except av.FFmpegError as error:
        raise OSError(error.errno, error.strerror) from error
