"""The bounded part of a recording that targets are planted in."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from .._base.declaring import replaced
from .._components.tracker import GLMBTracker
from .._components.types import Scan
from .._sensors.cells import CellModel
from ..preparation import Frame
from ..preparation._chain import through
from .rates import FEWEST_SCANS
from .trials import model_of
from .units import usual_noise

# A target lasts this many scans by default. It appears once the tracker has had some to settle in.
LIFE, _LEAD = 40, 10
# The sample has at most so many stretches and cells, but at least one stretch.
_STRETCHES, _CELLS = 8, 2**25
# Frames are so large that a target's life is cut short if one stretch would hold more than this.
_STRETCH_CELLS = 2**27


class Look(NamedTuple):
    """One raw scan, and what planting in it needs."""

    scan: Scan  # holds a `Frame`
    model: CellModel
    noise: np.ndarray  # the usual, in the frame's unit; negative if targets are dark
    missing: np.ndarray  # the cells that the tracker takes to hold no data


class Stretch(NamedTuple):
    """Successive steps. Targets appear after the first `lead` of them."""

    steps: list[tuple[datetime.datetime, list[Look]]]
    lead: int


def steps_wanted(cells: int, life: int | None) -> int:
    """Return how many steps of a stream are worth taking, if each has so many `cells`."""
    length = _LEAD + (life or LIFE)
    return length * int(np.clip(_CELLS // (length * cells), 1, _STRETCHES))


def spans(total: int, cells: int, life: int | None) -> tuple[list[range], int]:
    """Return the steps of each stretch, spread evenly over a `total`, and their lead."""
    if total < (least := life or FEWEST_SCANS):
        raise ValueError(
            f"measuring the depth needs at least {least} scans, and there are {total}; give more"
            + ", or plant targets that last fewer scans" * (total >= FEWEST_SCANS)
        )
    if life is None:
        length = min(total, _LEAD + LIFE, max(_STRETCH_CELLS // cells, FEWEST_SCANS))
        life = max(length - length // 5, FEWEST_SCANS)
    else:
        length = min(total, _LEAD + life)
    count = max(min(-(-total // length), steps_wanted(cells, life) // length), 1)
    starts = np.linspace(0, total - length, count) if count > 1 else [(total - length) / 2]
    return [range(round(start), round(start) + length) for start in starts], length - life


def stretch_of(
    tracker: GLMBTracker, steps: Iterable[tuple[datetime.datetime, Any]], lead: int
) -> Stretch:
    """Return some steps of raw scans, with the usual noise and the missing cells of each."""
    taken: list[tuple[datetime.datetime, list[Look]]] = []
    memories: tuple = ()
    noises: dict[int, np.ndarray] = {}  # by model, each of which a look keeps alive
    for time, scans in steps:
        taken.append((time, []))
        for scan in scans:
            model = checked_model(tracker, scan)
            raw = model._frame_of(scan.data)
            frame, memories = through(tracker.preparation, raw, memories)
            if id(model) not in noises:
                noises[id(model)] = usual_noise(tracker.preparation, model, raw)
            missing = np.isnan(model._prepared(frame).values)
            taken[-1][1].append(Look(replaced(scan, data=raw), model, noises[id(model)], missing))
    return Stretch(taken, lead)


def checked_model(tracker: GLMBTracker, scan: Scan) -> CellModel:
    """Return the model of a scan, if targets can be planted in that."""
    if not isinstance(model := model_of(tracker, scan), CellModel):
        raise ValueError(
            "targets can be planted only in the frames of an ImageModel or a RadarModel, "
            f"not in the data of a {type(model).__name__}"
        )
    if isinstance(scan.data, Frame):
        raise ValueError(
            "targets are planted in raw frames, and these are already prepared; give the raw "
            "ones, and make the stages the tracker's preparation"
        )
    return model
