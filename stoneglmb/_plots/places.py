"""Where the rows of a table of tracks lie on a recording's axes."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._config.sensors.radar import SPEEDS
from .._files import Recording

ANGLES = ("bearing", "elevation")
_NOT_STATE = ("scan", "time", "track", "existence")
_LABELS = {
    "time": "time (s)",
    "range": "range (m)",
    "doppler": "closing speed (m/s)",
    "range_rate": "range rate (m/s)",
    "doppler_bin": "Doppler bin",
    "frequency": "frequency (Hz)",
    "bearing": "bearing (°)",
    "elevation": "elevation (°)",
}


def label_of(name: str) -> str:
    """Return the text for an axis of a picture."""
    return _LABELS.get(name, name)


def scale_of(name: str) -> float:
    """Return the factor from the recording's unit to the picture's, which has angles in degrees."""
    return 180 / np.pi if name in ANGLES else 1.0


def centres_of(name: str, recording: Recording) -> np.ndarray:
    """Return an axis's cell centres, with no jump where a bearing passes a full turn."""
    centres = recording.axes[name]
    return np.unwrap(centres) if name == "bearing" else centres


def counts_downwards(name: str, recording: Recording) -> bool:
    """Say whether an axis is an image's rows of pixels, the first of which is the top one."""
    centres = recording.axes.get(name, ())
    return name == "y" and len(centres) > 0 and np.array_equal(centres, np.arange(len(centres)))


def edges_of(centres: np.ndarray) -> np.ndarray:
    """Return the n + 1 boundaries of n cells."""
    if np.ptp(centres) == 0:
        return centres[0] + np.linspace(-0.5, 0.5, len(centres) + 1)
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def track_coordinate(
    name: str, recording: Recording, model: Any, rows: np.ndarray
) -> np.ndarray | None:
    """Return where each row lies along one of the recording's axes, if the state says."""
    fields = [field for field in rows.dtype.names or () if field not in _NOT_STATE]
    if not hasattr(model._layout, "grid"):
        return rows[name] if name in fields else None
    grid, place = model._layout.grid, list(recording.axes).index(name)
    axis, centres = grid.axes[place], centres_of(name, recording)
    states = np.column_stack([rows[field] for field in fields])
    along = grid.coordinates(states)[:, place]
    if axis.sine:  # not folded, since the picture's axis is the angle
        return axis.unbent(grid.measured.coordinates(states)[:, place])
    # The model's axis is the recording's but for a shift and a scale, which their ends give.
    first, last = axis.centres[[-1, 0] if axis.descending else [0, -1]]
    scale = (centres[-1] - centres[0]) / (last - first) if last != first else 1.0
    return centres[0] + (along - first) * scale


def track_cells(recording: Recording, model: Any, rows: np.ndarray) -> np.ndarray | None:
    """Return each row's place (rows, axes) in cells, with NaN outside the frame."""
    columns = []
    for name in recording.axes:
        along = track_coordinate(name, recording, model, rows)
        if along is None:
            return None
        edges = edges_of(centres_of(name, recording))
        if (axis := _axis_of(name, recording, model)) is not None and axis.sine:
            along, edges = (
                axis.folded(np.sin(along), axis.middle),
                edges_of(np.sin(recording.axes[name])),
            )
        order = np.argsort(edges)
        columns.append(np.interp(along, edges[order], order - 0.5, np.nan, np.nan))
    return np.column_stack(columns)


def _axis_of(name: str, recording: Recording, model: Any) -> Any:
    """Return the model's own axis, if it has a grid and the recording has that axis."""
    if name not in recording.axes or not hasattr(model._layout, "grid"):
        return None
    return model._layout.grid.axes[list(recording.axes).index(name)]


def longest_step(name: str, recording: Recording, model: Any) -> float:
    """Return the step, in the picture's unit, beyond which a track has crossed a seam or a fold."""
    axis = _axis_of(name, recording, model)
    if axis is not None and axis.folding and not axis.sine:
        return float(np.ptp(recording.axes[name]) / np.ptp(axis.centres) * axis.period / 2)
    return 180 if name == "bearing" else np.inf


def sizes_of(name: str, recording: Recording, model: Any, rows: np.ndarray) -> np.ndarray:
    """Return each row's extent along one of the recording's axes."""
    largest, place = model._layout.echo.extent, list(recording.axes).index(name)
    centres, own = recording.axes[name], model._layout.grid.axes[place].centres
    scale = np.ptp(centres) / np.ptp(own) if name in SPEEDS and np.ptp(own) else 1.0
    return abs(rows["extent"]) * scale * largest[place] / max(largest)


def main_axes(recording: Recording) -> list[str]:
    """Return the one or two axes that show a frame best: the upright one first."""
    preferred = dict.fromkeys(["y", "x", "range", "bearing", *recording.axes])
    return [name for name in preferred if name in recording.axes][:2]
