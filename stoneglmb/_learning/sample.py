"""The bounded part of a recording that is learned from."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._assessing.trials import Trial
from .._base import robust
from .._components.platform import Placement, from_platform
from .._components.types import Scan
from .._files.recording import Recording
from ..preparation import Frame

# The stages are fitted to at most so many cells and scans.
_CELLS, _SCANS, LARGE_CELLS = 2**23, 300, 2**21
# Fewer scans would show little of the motion, and leave slow targets in the background. Large
# frames that cannot be cut into tiles must do with the second number.
_FEWEST_SCANS, _FEWEST_LARGE = 20, 4
_AVERAGED_CELLS = 2**27  # for the background, which needs only sums of them
# A longer recording is sampled in at most so many runs of successive scans, each this long or more.
_RUNS, _RUN_SCANS = 3, 60


class Piece(NamedTuple):
    """Successive scans of a part of the frame, ready for a tracker."""

    recording: Recording  # for its axes
    steps: list
    places: np.ndarray  # of its scans in the sample
    box: tuple[slice, ...]
    share: float  # of a frame


class Sample:
    """A few runs of successive scans."""

    def __init__(self, recording: Recording, kind: str, coherent: bool) -> None:
        self.recording, self._coherent, self._power = recording, coherent, kind == "radar"
        self.has_cells = kind != "network"
        total, cells = len(recording), math.prod(recording.shape)
        fewest = _FEWEST_SCANS if cells <= LARGE_CELLS else _FEWEST_LARGE
        wanted = int(np.clip(_CELLS // cells, fewest, _SCANS))
        count = int(np.clip(wanted // _RUN_SCANS, 1, _RUNS))
        length = wanted // count
        if total <= 1.3 * wanted:
            count, length = 1, total
        starts = ((np.arange(count) + 0.5) * total / count - length / 2).round().astype(int)
        self.scans = np.concatenate([start + np.arange(length) for start in starts.clip(0)])
        self.runs = np.split(np.arange(len(self.scans)), count)

    @cached_property
    def frames(self) -> list[Frame]:
        """The scans, as they are stored."""
        return list(map(self.frame, self.scans.tolist()))

    @property
    def spread_runs(self) -> np.ndarray | None:
        """As many short runs (n, scans) from all over the recording, unless the sample is that."""
        total, count = len(self.recording), len(self.scans)
        if len(self.runs) > 1 or count == total:
            return None
        scans = min(total, _SCANS, _AVERAGED_CELLS // math.prod(self.recording.shape))
        length = max(scans // count, 1)
        return robust.evenly(total - length + 1, count)[:, None] + np.arange(length)

    def frame(self, scan: int) -> Frame:
        """Return any scan of the recording."""
        frames = self.recording.frames
        return Frame.of(frames.samples(scan) if self._coherent else frames[scan], self._power)

    def pieces(self, frames: list[Frame], box: tuple[slice, ...], sign: int = 1) -> list[Piece]:
        """Return each run of some prepared `frames`, cut to a box, and perhaps negated."""
        recording = self.recording.part(box)

        def step(place: int) -> tuple:
            time, frame = self.recording.timestamp(self.scans[place]), frames[place]
            noise = None if frame.noise is None else frame.noise[box]
            values = frame.values[box] * np.float32(sign)
            poses = recording.poses
            model: Any = None if poses is None else Placement(poses[self.scans[place]])
            return time, [
                Scan(Frame(values, noise, frame.power) if self.has_cells else values, time, model)
            ]

        share = math.prod(recording.shape) / math.prod(self.recording.shape)
        return [
            Piece(recording, list(map(step, run.tolist())), run, box, share) for run in self.runs
        ]

    def as_seen(self, trial: Trial, piece: Piece) -> Trial:
        """Return a trial whose paths lie where its one model sees them, though the radar moved."""
        if self.recording.poses is None:
            return trial
        poses = self.recording.poses[self.scans[piece.places]]
        paths = [
            path._replace(means=from_platform(trial.model, path.means, poses[path.steps]))
            for path in trial.paths
        ]
        return trial._replace(paths=paths)
