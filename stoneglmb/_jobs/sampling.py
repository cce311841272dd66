"""The stretches that `assess` plants in, from a recording or from a detector's steps."""

from __future__ import annotations

import datetime
import itertools
import math
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from .._assessing.stretches import Stretch, checked_model, spans, steps_wanted, stretch_of
from .._components.tracker import GLMBTracker
from .._components.types import Scan
from .._files import Recording, read_recording
from .._sensors.cells import CellModel


def of_recording(
    tracker: GLMBTracker, recording: Recording, read: Callable[[int], np.ndarray], life: int | None
) -> list[Stretch]:
    """Return stretches from all over a recording. Only their scans are `read`."""

    def step(scan: int) -> tuple[datetime.datetime, list[Scan]]:
        time = recording.timestamp(scan)
        return time, [Scan(read(scan), time)]

    runs, lead = spans(len(recording), math.prod(recording.shape), life)
    return [stretch_of(tracker, map(step, run), lead) for run in runs]


def of_own_data(
    tracker: GLMBTracker, data: Any, file_options: Mapping[str, Any], life: int | None
) -> list[Stretch]:
    """Return stretches of what goes with a hand-built tracker: steps, or else a recording."""
    if data is None and (data := tracker.detector) is None:
        raise ValueError("give the tracker's frames or steps too: assess(tracker, frames)")
    if isinstance(data, Iterable) and not (
        isinstance(data, str | os.PathLike | Mapping) or hasattr(data, "shape")
    ):
        items = iter(data)
        first = list(itertools.islice(items, 1))
        if not first or (isinstance(first[0], tuple) and len(first[0]) == 2):
            if file_options:
                raise ValueError(f"{next(iter(file_options))} is for frames, and these are steps")
            return _of_steps(tracker, itertools.chain(first, items), life)
        data = np.array([*first, *itertools.islice(items, steps_wanted(np.size(first), life) - 1)])
    model = tracker.updater.measurement_model
    is_bare = isinstance(data, np.ndarray) and not {"axes", "time_axis"} & set(file_options)
    if is_bare and isinstance(model, CellModel) and data.shape[1:] == model._layout.grid.shape:
        axes = {name: np.asarray(centres, float) for name, centres in model.axes.items()}
        file_options = {**file_options, "axes": axes, "time_axis": 0}
    recording = read_recording(data, **file_options)
    return of_recording(tracker, recording, recording.frames.samples, life)


def _of_steps(tracker: GLMBTracker, steps: Iterable, life: int | None) -> list[Stretch]:
    """Return stretches of the first steps that hold scans, since a stream may never end."""
    taken: list[tuple[datetime.datetime, list[Scan]]] = []
    cells = 1
    for time, scans in tracker._in_order(steps):
        if scans:
            shapes = (checked_model(tracker, scan)._layout.grid.shape for scan in scans)
            cells = max(cells, sum(map(math.prod, shapes)))
            taken.append((time, list(scans)))
        if len(taken) >= steps_wanted(cells, life):
            break
    runs, lead = spans(len(taken), cells, life)
    return [stretch_of(tracker, taken[run.start : run.stop], lead) for run in runs]
