"""What the frames say of each track: their sum along it, and each scan's likelihood ratio."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from .._files import Recording
from .places import main_axes, track_cells
from .seen import spot_widths, weighed

_MOST_NEIGHBOURS = 4
_NEIGHBOUR_WIDTHS = 8.0  # targets further apart than this share no cells
_STACK_WIDTHS = 6.0  # how far a stack reaches to each side
_LEAST_HALF, _MOST_HALF = 7, 60  # the same, in cells


class Evidence(NamedTuple):
    """One track's support in the frames."""

    track: int
    rows: np.ndarray  # its own, in scan order
    log_ratios: np.ndarray  # for each of those, in nats
    stack: np.ndarray | None  # along the `main_axes`, in deviations; None if no cell is its own


def log_ratios(recording: Recording, model: Any, rows: np.ndarray) -> np.ndarray:
    """Return the log likelihood ratio of each row, given the rows near it in its scan."""
    return _gather(recording, model, rows, np.ones(len(rows), bool), [])[0]


def evidence_of(
    recording: Recording, model: Any, rows: np.ndarray, tracks: Sequence[int]
) -> list[Evidence]:
    """Return the evidence of some tracks, from one pass over the scans that they are in."""
    ratios, stacks = _gather(recording, model, rows, np.isin(rows["track"], tracks), tracks)
    owned = (rows["track"] == track for track in tracks)
    return [
        Evidence(track, rows[own], ratios[own], stacks.get(track))
        for track, own in zip(tracks, owned, strict=True)
    ]


def _gather(
    recording: Recording, model: Any, rows: np.ndarray, wanted: np.ndarray, stacked: Sequence[int]
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """Return the ratios of the `wanted` rows, and the stacks of some tracks. Rows are by scan."""
    states, cells = _states(model, rows), track_cells(recording, model, rows)
    ratios, widths = np.zeros(len(rows)), _widths(recording, model)
    stacks = {track: _Stack(recording, model, widths) for track in stacked if cells is not None}
    if hasattr(model._layout, "grid"):
        places = model._layout.grid.cells_of(states) / widths
    else:  # a network's sensors may hear every target, so the nearest count however far they are
        places = states[:, model._layout.mapping]
    reach = _NEIGHBOUR_WIDTHS if hasattr(model._layout, "grid") else np.inf
    for scan in np.unique(rows["scan"][wanted]).tolist():
        now = slice(*np.searchsorted(rows["scan"], [scan, scan + 1]))
        data, deviations = weighed(model, recording, scan)
        ratios[now] = _given_neighbours(model, data, states[now], places[now], reach)
        for row in now.start + np.flatnonzero(np.isin(rows["track"][now], list(stacks))):
            assert cells is not None
            stacks[rows["track"][row]].add(deviations, cells[row])
    return ratios, {track: stack.deviations() for track, stack in stacks.items()}


def _states(model: Any, rows: np.ndarray) -> np.ndarray:
    """Return the states as `log_ratio` takes them, with any extent and SNR at the end."""
    fields = rows.dtype.names or ()
    names = [name for name in fields if f"{name}_sd" in fields]
    names += ["extent"] * (getattr(model._layout, "extent", None) is not None)
    names += ["snr_db"] * (getattr(model._layout, "snr", None) is not None)
    return np.column_stack([rows[name] for name in names])


def _widths(recording: Recording, model: Any) -> np.ndarray:
    """Return the sigma of the largest target along each axis, in cells."""
    widths, layout = spot_widths(model, recording), model._layout
    if getattr(layout, "extent", None) is not None:
        widths = np.hypot(widths, layout.echo.extent / layout.steps)
    return np.maximum(widths, 0.5)


def _given_neighbours(
    model: Any, data: Any, states: np.ndarray, places: np.ndarray, reach: float
) -> np.ndarray:
    """Return what each state adds to its neighbours, so that none is credited with their echoes."""
    _, nearest = cKDTree(places).query(places, _MOST_NEIGHBOURS + 1, distance_upper_bound=reach)
    is_other = (nearest < len(places)) & (nearest != np.arange(len(places))[:, None])
    counts, ratios = is_other.sum(axis=1), np.zeros(len(states))
    for count in np.unique(counts).tolist():
        own = counts == count
        others = states[nearest[own][is_other[own]].reshape(own.sum(), count)]
        ratios[own] = model.log_ratio(data, np.concatenate([others, states[own, None]], axis=1))
        if count:
            ratios[own] -= model.log_ratio(data, others)
    return ratios


class _Stack:
    """The sum of the cells round a track, in the plane of the main axes that passes through it.

    Whole cells are taken, since interpolating between them would smooth the noise.
    """

    def __init__(self, recording: Recording, model: Any, widths: np.ndarray) -> None:
        kept = [list(recording.axes).index(name) for name in main_axes(recording)]
        half = int(np.ceil(_STACK_WIDTHS * widths[kept].max()).clip(_LEAST_HALF, _MOST_HALF))
        shape = (2 * half + 1,) * len(kept)
        self._offsets = np.zeros((*shape, len(widths)), int)
        self._offsets[..., kept] = np.moveaxis(np.indices(shape), 0, -1) - half
        grid = getattr(model._layout, "grid", None)
        self._wraps = [axis.wraps for axis in grid.axes] if grid else False
        self._total, self._count = np.zeros(shape), np.zeros(shape)

    def add(self, frame: np.ndarray, place: np.ndarray) -> None:
        if np.isnan(place).any():
            return
        cells = place.round().astype(int) + self._offsets
        cells = np.where(self._wraps, cells % frame.shape, cells)
        inside = ((cells >= 0) & (cells < frame.shape)).all(axis=-1)
        values = np.full(inside.shape, np.nan)
        values[inside] = frame[tuple(cells[inside].T)]
        self._total += np.nan_to_num(values)
        self._count += ~np.isnan(values)

    def deviations(self) -> np.ndarray:
        return self._total / np.sqrt(np.where(self._count, self._count, np.nan))
