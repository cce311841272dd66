"""Tracks drawn over the recording that they came from."""

from __future__ import annotations

import os
import textwrap
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse

from .._diagnosis import over_noise
from .._files import Recording
from .projections import binned, peak_along, peak_over_time, peaks_against_time
from .style import colour_of, draw_bands, draw_tracks, new_figure, save

_RADAR_LABELS = {
    "range": "range (m)",
    "doppler": "closing speed (m/s)",
    "range_rate": "range rate (m/s)",
    "doppler_bin": "Doppler bin",
    "bearing": "bearing (°)",
    "elevation": "elevation (°)",
}
_ANGLES = ("bearing", "elevation")
_NOT_STATE = ("scan", "time", "track", "existence")
_TRAIL_SCANS = 15


def plot_over_data(
    recording: Recording,
    model: Any,
    rows: np.ndarray,
    file: str | os.PathLike[str],
    misfit: str | None = None,
) -> None:
    """Save a picture of tracks over their data less its background, with any `misfit` noted.

    `rows` is a structured array with the fields scan, time (as in the recording) and track, and
    one for each element of the state, in its order.
    """
    figure = figure_over_data(recording, model, rows)
    if misfit:
        figure.supxlabel(textwrap.fill(misfit, 150), color="#b00020", fontsize="medium")
    save(figure, file)


def figure_over_data(recording: Recording, model: Any, rows: np.ndarray) -> Figure:
    """Return the figure that `plot_over_data` saves."""
    count = len(np.unique(rows["track"]))
    title = f"{Path(recording.name).name}: {count:,} track{'s' * (count != 1)}"
    if {"x", "y"} <= set(recording.axes):
        return _video(recording, model, rows, title)
    return _against_time(recording, model, rows, title)


def _against_time(recording: Recording, model: Any, rows: np.ndarray, title: str) -> Figure:
    """Each axis against time. A lone axis is shown bare as well, since tracks hide faint ridges."""
    names, planar = list(recording.axes), {"x", "y"} <= set(rows.dtype.names or ())
    panels = names if len(names) > 1 else ["bare", *names]
    figure = new_figure(13, max(7.5, 2.4 * len(panels)), title)
    mosaic: Any = [[panel] + ["plan"] * planar for panel in panels]
    axes = figure.subplot_mosaic(mosaic, width_ratios=[3, 2][: 1 + planar])
    is_radar = hasattr(model, "noise_power")
    unit = "dB over the noise" if is_radar else "noise deviations"
    for name, peaks in zip(names, peaks_against_time(recording, model), strict=True):
        shown = 10 * np.log10(peaks.clip(1e-3)) if is_radar else peaks
        to_label = 180 / np.pi if name in _ANGLES else 1.0
        centres = recording.axes[name]
        centres = binned(np.unwrap(centres) if name == "bearing" else centres) * to_label
        for panel in [name] if len(names) > 1 else panels:
            _shade(axes[panel], binned(recording.time), centres, shown, unit)
            axes[panel].set_ylabel(_RADAR_LABELS.get(name, name), parse_math=False)
        along = track_coordinate(name, recording, model, rows)
        if along is not None:
            jump = 180 if name == "bearing" else np.inf  # across the seam of a full circle
            draw_tracks(axes[name], rows, rows["time"], along * to_label, jump=jump)
            if "extent" in (rows.dtype.names or ()):
                sizes = _sizes(name, recording, model, rows)
                draw_bands(axes[name], rows, along * to_label, sizes * to_label)
    axes[panels[-1]].set_xlabel("time (s)")
    if len(names) > 1:
        axes[panels[0]].set_title("the strongest cell across the other axes")
    if planar:
        draw_tracks(axes["plan"], rows, rows["x"], rows["y"])
        axes["plan"].set(xlabel="x (m)", ylabel="y (m)", title="from above; a dot marks a start")
        axes["plan"].set_aspect("equal", "datalim")
    return figure


def track_coordinate(
    name: str, recording: Recording, model: Any, rows: np.ndarray
) -> np.ndarray | None:
    """Return where each row lies along one of the recording's axes, if the state says."""
    fields = [field for field in rows.dtype.names or () if field not in _NOT_STATE]
    if not hasattr(model._layout, "grid"):
        return rows[name] if name in fields else None
    grid, place = model._layout.grid, list(recording.axes).index(name)
    axis, centres = grid.axes[place], recording.axes[name]
    if name == "bearing":
        centres = np.unwrap(centres)
    along = grid.view.coordinates(np.column_stack([rows[field] for field in fields]))[:, place]
    # The model's axis is the recording's but for a shift and a scale, which their ends give.
    first, last = axis.centres[[-1, 0] if axis.descending else [0, -1]]
    scale = (centres[-1] - centres[0]) / (last - first) if last != first else 1.0
    return centres[0] + (along - first) * scale


def _sizes(name: str, recording: Recording, model: Any, rows: np.ndarray) -> np.ndarray:
    """Return each row's extent along one of the recording's axes."""
    largest, place = model._layout.echo.extent, list(recording.axes).index(name)
    centres, own = recording.axes[name], model._layout.grid.axes[place].centres
    scale = np.ptp(centres) / np.ptp(own) if name == "doppler_bin" else 1.0
    return abs(rows["extent"]) * scale * largest[place] / max(largest)


def _video(recording: Recording, model: Any, rows: np.ndarray, title: str) -> Figure:
    """One frame with its targets, beside every track over a long exposure."""
    names = list(recording.axes)
    kept = (names.index("y"), names.index("x"))
    x, y = binned(recording.axes["x"]), binned(recording.axes["y"])
    aspect = np.ptp(_edges(y)) / np.ptp(_edges(x))
    figure = new_figure(14, float(np.clip(1.3 + 5.7 * aspect, 3, 9)), title)
    one, every = figure.subplots(1, 2)
    scan = _busy_scan(rows, len(recording))
    frame = peak_along(over_noise(model, recording, scan), kept)
    _shade(one, x, y, frame, "noise deviations", darkest=0.1)
    _shade(every, x, y, peak_over_time(recording, model, kept), "noise deviations")

    now = rows[rows["scan"] == scan]
    recent = (rows["scan"] <= scan) & (rows["scan"] > scan - _TRAIL_SCANS)
    trails = rows[recent & np.isin(rows["track"], now["track"])]
    width = float(np.clip(10 / np.sqrt(len(now) + 1), 0.4, 1.6))
    draw_tracks(one, trails, trails["x"], trails["y"], width=0.7 * width)
    rings = [colour_of(track) for track in now["track"]] or None
    one.scatter(now["x"], now["y"], 120 * width**2, "none", edgecolors=rings, linewidths=width)
    if "extent" in (rows.dtype.names or ()):
        sizes = [_sizes(name, recording, model, now) for name in ("x", "y")]
        for row, across, up in zip(now, *sizes, strict=True):
            body = Ellipse((row["x"], row["y"]), 4 * across, 4 * up, fill=False, linestyle="--")
            one.add_patch(body).set(edgecolor=colour_of(row["track"]), linewidth=0.7 * width)
    draw_tracks(every, rows, rows["x"], rows["y"], width=width)

    one.set_title(f"scan {scan} less its background, with the last {_TRAIL_SCANS} steps")
    every.set_title("all tracks, over each cell's strongest value")
    for axes in (one, every):
        axes.set(xlabel="x", ylabel="y", aspect="equal")
        if np.array_equal(recording.axes["y"], np.arange(len(recording.axes["y"]))):
            axes.invert_yaxis()  # pixel rows count downwards
    return figure


def _busy_scan(rows: np.ndarray, scans: int) -> int:
    """Return the middle one of the scans with at least half the largest number of tracks."""
    counts = np.bincount(rows["scan"], minlength=scans)
    busy = np.flatnonzero(2 * counts >= counts.max())
    return int(busy[len(busy) // 2])


def _shade(
    axes: Axes,
    across: np.ndarray,
    up: np.ndarray,
    cells: np.ndarray,
    unit: str,
    darkest: float = 0.3,
) -> None:
    """Draw cells in grey, from the quantile `darkest` upwards, and hold the view to them."""
    present = cells[np.isfinite(cells)]
    low, high = np.quantile(present, [darkest, 0.999]) if present.size else (0, 1)
    mesh = axes.pcolormesh(
        _edges(across),
        _edges(up),
        cells,
        cmap=colormaps["gray"].with_extremes(bad="#2b2b55"),
        vmin=low,
        vmax=high if high > low else low + 1,
        rasterized=True,
    )
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    axes.figure.colorbar(mesh, ax=axes, label=unit, pad=0.01, shrink=0.8)


def _edges(centres: np.ndarray) -> np.ndarray:
    if np.ptp(centres) == 0:
        return centres[0] + np.linspace(-0.5, 0.5, len(centres) + 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])
