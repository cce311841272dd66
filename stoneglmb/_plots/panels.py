"""One pair of axes, with tracks over the frames that they came from."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse

from .._base.declaring import whole_number
from .._base.drawing import colour_of, given_axes, shown_figure
from .._files import Recording
from .greys import grey_scale, greys
from .places import (
    centres_of,
    counts_downwards,
    edges_of,
    label_of,
    longest_step,
    main_axes,
    scale_of,
    sizes_of,
    track_cells,
    track_coordinate,
)
from .projections import binned, peak_along, projected
from .seen import matched, running_sums, spot_widths, summed_scans
from .style import by_track, draw_bands, draw_ids, draw_tracks

View = tuple[str, str]  # what runs across, and what runs up

_TRAIL_SCANS = 15
_MOST_SUMMED = 15
_SUMMED_WIDTHS = 4  # a sum gains most when the target moves about this many sigmas during it


def plot_panel(
    recording: Recording,
    model: Any,
    rows: np.ndarray,
    x: str | None,
    y: str | None,
    scan: int | None,
    ax: Axes | None,
) -> Axes:
    """Do the work of `Result.plot`."""
    if isinstance(x, Axes):
        raise TypeError("the first argument names what runs across; give the axes as ax=")
    panels = Panels(recording, model, rows)
    view = panels.view(x, y, one_scan=scan is not None)
    if scan is not None:
        scan = whole_number(scan, "scan", 0, len(recording) - 1)
    if ax is None:
        height = np.clip(0.9 + 6 * panels.aspect(view), 2.5, 7.5)
        ax = shown_figure(8, float(height)).subplots()
    (axes,) = given_axes(ax, 1, "for this picture")
    if scan is not None:
        panels.draw_scan(axes, view, scan)
    else:
        if panels.has_cells(view):
            panels.shade(axes, view, panels.exposures([view])[0])
            axes.set_title(panels.caption)
        panels.draw_tracks(axes, view)
    return axes


class Panels:
    """A recording and its tracks, to be drawn along any axes."""

    def __init__(self, recording: Recording, model: Any, rows: np.ndarray) -> None:
        self._recording, self._model, self._rows = recording, model, rows
        self._summed = summed_scans(recording, self._dwell())
        sums = f" in sums of {self._summed} scans" * (self._summed > 1)
        self.caption = f"the strongest response{sums}"

    def _dwell(self) -> int:
        """Return for how many scans a typical track stays on one spot."""
        cells = track_cells(self._recording, self._model, self._rows)
        widths, speeds = np.maximum(spot_widths(self._model, self._recording), 0.4), []
        for own in by_track(self._rows) if cells is not None else ():
            assert cells is not None
            # Over several scans, so that the estimates' own errors count for little.
            early, late = own[:-5], own[5:]
            steps = np.linalg.norm((cells[late] - cells[early]) / widths, axis=1)
            speeds += list(steps / (self._rows["scan"][late] - self._rows["scan"][early]))
        known = np.extract(np.isfinite(speeds), speeds)
        speed = np.median(known) if known.size else 1.0
        return round(_SUMMED_WIDTHS / max(speed, _SUMMED_WIDTHS / _MOST_SUMMED))

    def view(self, x: str | None, y: str | None, *, one_scan: bool) -> View:
        """Check a caller's axes, and choose any that were left open."""
        main = main_axes(self._recording)
        if one_scan and len(main) < 2:
            raise ValueError(f"one scan needs frames with two axes, and these have only {main[0]}")
        if y is None:
            y = next((name for name in main if name != x), main[0])
        if x is None:
            is_flat = one_scan or (main == ["y", "x"] and y in main)
            x = next(name for name in main[::-1] if name != y) if is_flat else "time"
        known = list(self._recording.axes)
        known += [] if one_scan else [n for n in self._rows.dtype.names or () if n not in known]
        if x == y or x not in known or y not in known:
            raise ValueError(f"x and y must be two of {', '.join(known)}, not {x!r} and {y!r}")
        return x, y

    def has_cells(self, view: View) -> bool:
        """Say whether the frames can be drawn along these axes."""
        return set(view) <= {"time", *self._recording.axes}

    def aspect(self, view: View) -> float:
        """Return a good height for a panel, as a share of its width."""
        if not (self.has_cells(view) and _is_map(view)):
            return 0.6
        across, up = (np.ptp(edges_of(self._centres(name))) for name in view)
        return float(up / across)

    def exposures(self, views: Sequence[View]) -> list[np.ndarray]:
        """Return the cells (up, across) of some views of the whole recording, read once."""
        frames = running_sums(self._model, self._recording, self._summed)
        maps = projected(frames, len(self._recording), [self._kept(view) for view in views])
        return [m.T if view[1] == "time" else m for m, view in zip(maps, views, strict=True)]

    def shade(self, axes: Axes, view: View, cells: np.ndarray) -> None:
        """Draw cells in grey, and hold the view to them."""
        across, up = (edges_of(self._centres(name)) for name in view)
        norm, ticks = grey_scale(cells)
        mesh = axes.pcolormesh(across, up, cells, cmap=greys(), norm=norm, rasterized=True)
        downwards = counts_downwards(view[1], self._recording)
        axes.set(xlim=sorted(across[[0, -1]]), ylim=sorted(up[[0, -1]], reverse=downwards))
        # An inset stays as tall as the picture when equal scales shrink that.
        bar = axes.inset_axes((1.015, 0, 0.025, 1))
        axes.figure.colorbar(mesh, cax=bar, label="noise deviations", ticks=ticks, format="{x:g}")
        self._label(axes, view)

    def draw_tracks(self, axes: Axes, view: View) -> None:
        """Draw every track, with a dot at its start and its id at its end."""
        rows = self._rows
        self._label(axes, view)
        if (places := self._places(view, rows)) is None:
            return
        self._lines(axes, view, rows, places, _line_width(rows))
        if view[0] == "time" and self.has_cells(view) and _has_bodies(rows):
            draw_bands(axes, rows, places[1], self._sizes(view[1], rows))
        axes.autoscale_view()
        draw_ids(axes, rows, *places)

    def draw_scan(self, axes: Axes, view: View, scan: int) -> None:
        """Draw one scan, with a ring and a trail on each target."""
        frame = matched(self._model, self._recording, scan)
        self.shade(axes, view, peak_along(frame, self._kept(view)))
        axes.set_title(f"scan {scan}, matched-filtered")
        rows = self._rows
        recent = rows[(rows["scan"] <= scan) & (rows["scan"] > scan - _TRAIL_SCANS)]
        trails = recent[np.isin(recent["track"], recent["track"][recent["scan"] == scan])]
        if (places := self._places(view, trails)) is None:
            return
        is_now, width = trails["scan"] == scan, _line_width(trails)
        now, (across, up) = trails[is_now], (each[is_now] for each in places)
        self._lines(axes, view, trails, places, 0.7 * width)
        rings = [colour_of(track) for track in now["track"]] or None
        axes.scatter(across, up, 170 * width**2, "none", edgecolors=rings, linewidths=width)
        if _has_bodies(rows):
            sizes = [4 * self._sizes(name, now) for name in view]
            for track, x, y, wide, tall in zip(now["track"], across, up, *sizes, strict=True):
                body = Ellipse((x, y), wide, tall, fill=False, linestyle="--")
                axes.add_patch(body).set(edgecolor=colour_of(track), linewidth=0.7 * width)
        draw_ids(axes, now, across, up)

    def _lines(
        self, axes: Axes, view: View, rows: np.ndarray, places: list[np.ndarray], width: float
    ) -> None:
        jumps = [longest_step(name, self._recording, self._model) for name in view]
        draw_tracks(axes, rows, *places, width=width, jumps=jumps)

    def _label(self, axes: Axes, view: View) -> None:
        axes.set_xlabel(label_of(view[0]), parse_math=False)
        axes.set_ylabel(label_of(view[1]), parse_math=False)
        if _is_map(view):
            axes.set_aspect("equal", "box" if self.has_cells(view) else "datalim")

    def _kept(self, view: View) -> tuple[int, ...]:
        names = list(self._recording.axes)
        return tuple(names.index(name) for name in view[::-1] if name != "time")

    def _centres(self, name: str) -> np.ndarray:
        if name == "time":
            return binned(self._recording.time)
        return binned(centres_of(name, self._recording)) * scale_of(name)

    def _places(self, view: View, rows: np.ndarray) -> list[np.ndarray] | None:
        places = []
        for name in view:
            is_axis = name in self._recording.axes
            along = (
                track_coordinate(name, self._recording, self._model, rows)
                if is_axis
                else rows[name]
            )
            if along is None:
                return None
            places.append(along * scale_of(name))
        return places

    def _sizes(self, name: str, rows: np.ndarray) -> np.ndarray:
        return sizes_of(name, self._recording, self._model, rows) * scale_of(name)


def _is_map(view: View) -> bool:
    return set(view) <= {"x", "y", "z"}


def _has_bodies(rows: np.ndarray) -> bool:
    return "extent" in (rows.dtype.names or ())


def _line_width(rows: np.ndarray) -> float:
    """Return a width in points that is thinner in a crowd."""
    crowd = np.bincount(rows["scan"], minlength=1).max()
    return float(np.clip(10 / np.sqrt(crowd + 1), 0.4, 1.3))
