"""One run of a tracker over a sample, kept as arrays."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._base.declaring import replaced
from .._components.causes import label_codes
from .._components.delay import Delay, Final
from .._components.tracker import GLMBTracker
from .._components.types import Scan
from .._filter.false_tracks import Strengths
from .._sensors.cells import CellModel, Ready
from .._smoothing.timeline import grouped

Steps = Sequence[tuple[datetime.datetime, Any]]
# Bold settings give crowds of doubtful labels. Groups of 12 of them take a hundred times as long.
_GROUP_SIZE = 3
# A track is of a plain thing if it earns this much in each scan, and in so many more.
_PLAIN_NATS, _PLAIN_SCANS = 2.5, 4


class Path(NamedTuple):
    """One smoothed trajectory."""

    steps: np.ndarray  # (n,): its places in the sample
    means: np.ndarray  # (n, d): the user's elements, and then any extent and SNR
    strength: float
    sites: tuple[np.ndarray, ...]  # each scan's log ratio: curvatures, slopes and centres

    @property
    def is_plain(self) -> bool:
        """Whether it shows in scan after scan."""
        return bool(are_plain(self.strength, len(self.steps)))


def are_plain(strengths: Any, scans: Any) -> Any:
    """Say which tracks show in scan after scan. Those are real things, and never chance."""
    return strengths >= _PLAIN_NATS * (scans + _PLAIN_SCANS)


class Trial(NamedTuple):
    """What a tracker made of some steps."""

    tracker: GLMBTracker  # after the last of them
    steps: Steps
    paths: list[Path]
    live: np.ndarray  # (labels, 2): the greatest strength of each, and the scans that it lasted

    @property
    def model(self) -> Any:
        """The updater's own measurement model."""
        return self.tracker.updater.measurement_model

    @property
    def seconds(self) -> np.ndarray:
        """The steps' times, from the first."""
        return np.array([(time - self.steps[0][0]).total_seconds() for time, _ in self.steps])


def run_trial(
    tracker: GLMBTracker,
    steps: Steps,
    *,
    smooth: bool = True,
    lag: int | None = None,
    weakest: float = -1.0,
    is_bold: bool = True,
) -> Trial:
    """Run a fresh copy of a tracker on steps that are `ready`. Keep paths down to the `weakest`."""
    size = tracker.updater.group_size
    updater = replaced(tracker.updater, group_size=min(size, _GROUP_SIZE) if is_bold else size)
    updater._held_caps = set()  # bold settings crowd labels, and that is no news to the user
    # The live labels are read from the filter, so none need become a track.
    curves = {"live": [[1e30, 1], [2e30, 0.5]], "smoothed": [[weakest, 1], [weakest + 1, 0.5]]}
    changes = {"false_track_rate": 1, "false_tracks": curves, "preparation": (), "history": 0}
    own = replaced(tracker, updater=updater, detector=None, max_delay=None, **changes)
    delay, finals, strengths = Delay(own, lag), [], [Strengths()]
    for time, scans in own._in_order(steps):
        own.update_tracker(time, scans)
        strengths.append(own._position.strengths)
        if smooth:
            finals += delay.push(time, scans, own.state.belief.summary, own.state.belief.elements)
    codes, _, peaks = map(np.concatenate, zip(*strengths, strict=True))
    live = np.reshape([(peaks[rows].max(), len(rows)) for _, rows in grouped(codes)], (-1, 2))
    return Trial(own, steps, _paths([*finals, *delay.finish()]), live)


def _paths(finals: list[Final]) -> list[Path]:
    if not finals:
        return []
    hidden = [name for name in ("extent", "snr_db") if name in finals[-1].hidden]
    rows = [
        (
            label_codes(each.summary.labels),
            np.full(len(each.strengths), each.number),
            np.column_stack([each.summary.means, *(each.hidden[name] for name in hidden)]),
            each.strengths,
            *each.sites,
        )
        for each in finals
    ]
    codes, steps, means, strengths, *sites = map(np.concatenate, zip(*rows, strict=True))
    return [
        Path(steps[own], means[own], float(strengths[own[0]]), tuple(each[own] for each in sites))
        for _, own in grouped(codes)
    ]


def ready(tracker: GLMBTracker, steps: Steps) -> list[tuple[datetime.datetime, list[Scan]]]:
    """Return steps as the tracker takes them, with their frames wholly prepared."""
    taken: list[tuple[datetime.datetime, list[Scan]]] = []
    memories: tuple = ()
    for time, scans in tracker._in_order(steps):
        scans, memories = tracker._prepared(scans, memories)
        for place, scan in enumerate(scans):
            if isinstance(model := model_of(tracker, scan), CellModel):
                frame = model._prepared(scan.data)
                scans[place] = replaced(scan, data=Ready(frame.values, frame.noise, frame.power))
        if taken and taken[-1][0] == time:
            taken[-1][1].extend(scans)
        else:
            taken.append((time, scans))
    return taken


def model_of(tracker: GLMBTracker, scan: Scan) -> Any:
    """Return the model that weighs a scan."""
    return tracker.updater._model(scan.measurement_model)
