"""Scans in, rows out: a config's tracker, and its smoother if one was asked for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._components.smoother import GLMBSmoother
from .._components.types import Scan
from .._config import Config, build
from .._files import Recording
from .request import Request
from .rows import row_type, summary_rows, tracker_rows
from .tables import Columns

Finals = list[tuple[int, np.ndarray]]  # scans whose smoothed rows will not change, with those rows


class Tracking:
    """Holds no rows and no frames, beyond those that the smoother still needs."""

    def __init__(self, config: Config, recording: Recording, request: Request) -> None:
        choices = {name: getattr(request, name) for name in ("seed", "particles", "threads")}
        self.config, self.setup = config, build(config, recording, **choices)
        self.tracker, self.model, self.state_names, _ = self.setup
        self.tracker.history = 0  # the rows are the history
        self.smoother = GLMBSmoother(self.tracker, lag=request.lag) if request.smoothing else None
        self._has_extent = bool(getattr(self.model._layout, "extent", None))
        self._modes = len(getattr(self.tracker.predictor.transition_model, "initial", ()))
        self._has_rate = self.tracker.false_track_rate is not None
        self.dtype = row_type(
            len(self.state_names),
            has_extent=self._has_extent,
            modes=self._modes,
            has_rate=self._has_rate,
        )

    def step(self, number: int, scan: Scan) -> tuple[Any, np.ndarray, Finals]:
        """Take a scan. Return its frame as it was prepared, the filter's rows, and any finals."""
        taken = self.tracker._taken = list[Scan]()
        try:
            finals = self.smoother._push(scan) if self.smoother else []
            if not self.smoother:
                self.tracker.update_tracker(scan.timestamp, {scan})
        finally:
            self.tracker._taken = None
        return taken[0].data, tracker_rows(self.tracker, number, self.dtype), self._rows(finals)

    def finish(self) -> Finals:
        """Return the smoothed rows that were still open."""
        return self._rows(self.smoother._finish() if self.smoother else [])

    def _rows(self, finals: Iterable[Any]) -> Finals:
        return [
            (number, summary_rows(summary, hidden, number, self.dtype))
            for number, _, summary, hidden, *_ in finals
        ]

    def columns(self, recording: Recording) -> Columns:
        """Return the columns of the table of a recording's tracks."""
        sensor = self.config["sensor"]
        return Columns(
            self.state_names,
            has_snr=np.size(sensor.get("snr_db", 0)) == 2,
            time=np.round(recording.time_origin + recording.time, 6),
            has_extent=self._has_extent,
            modes=self._modes,
            axes=recording.axes,
            seconds=_duration(recording.time) if self._has_rate else None,
            doppler_bin_size=sensor.get("doppler_bin_size"),
        )


def _duration(time: np.ndarray) -> float:
    """Return the seconds that some scans cover, counting an interval for each."""
    return float(np.ptp(time)) * len(time) / max(len(time) - 1, 1) or 1.0
