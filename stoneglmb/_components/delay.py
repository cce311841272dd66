"""When a smoothed estimate becomes final: after a fixed lag, or when memory is full."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._filter.belief import Summary
from .._filter.false_tracks import Strengths
from .._sensors.detections.model import DetectionObservation
from .._sensors.observation import Observation
from .._smoothing import storage
from .._smoothing.window import Reporting, Window
from ..preparation import Frame
from .causes import label_codes
from .steps import StepMaker
from .tracker import GLMBTracker
from .types import Scan, TargetState, target_states

# With no lag, the older half of the steps becomes final when they hold this much.
MOST_BYTES = 2**30
STEP_BYTES, ROW_BYTES, CELL_BYTES = 50_000, 2000, 8
FEWEST_STEPS = 16
# With a lag, this share of it becomes final at once: the cost is that of smoothing three times.
BLOCK_SHARE = 1 / 3

# Where a scan's metadata is: a frame's is for every target, and a detection's for its own.
Source = Mapping | DetectionObservation


class Final(NamedTuple):
    """The targets of one step."""

    number: int
    time: datetime.datetime
    summary: Summary  # of the user's elements
    hidden: dict[str, np.ndarray]  # further properties of their states, by name
    strengths: np.ndarray  # of their trajectories
    sites: tuple[np.ndarray, ...]  # as `Smoothed` has them
    metadatas: Sequence[dict]  # of each one's frames and likeliest detections

    def states(self) -> list[TargetState]:
        """Return them as Stone Soup's states."""
        return target_states(*self.summary, self.summary.means.shape[1], self.time, self.hidden)


class Delay:
    """Takes the filter's steps, and returns them smoothed, at most `lag` steps late."""

    def __init__(self, tracker: GLMBTracker, lag: int | None) -> None:
        predictor = tracker.predictor
        self._maker, self._lag = StepMaker(tracker), lag
        self._curve, level = tracker._false_tracks("smoothed")
        model = self._maker.space, predictor.survival, predictor._region()
        self._window = Window(
            *model, tracker.updater.threads, Reporting(tracker.report_above, level)
        )
        self._strengths = Strengths()  # of the trajectories in the latest final step
        self._latest: datetime.datetime | None = None
        self._times: list[datetime.datetime] = []  # of the open steps
        self._bytes: list[int] = []
        self._sources: list[list[Source]] = []

    @property
    def pushed(self) -> int:
        """How many steps it has taken."""
        return self._window.released + len(self._window)

    def push(
        self,
        time: datetime.datetime,
        scans: Sequence[Scan],
        summary: Summary | None,
        elements: Mapping[str, int],
    ) -> list[Final]:
        """Add the scans of one time, and what the filter made of them, with hidden `elements`."""
        step = self._maker.step(time, self._latest, scans)
        self._window.append(step, summary, elements)
        self._sources.append(_sources(scans, step.observations))
        targets = 0 if summary is None else int(summary.existences.sum())
        cells = sum(_cells(scan.data) for scan in scans)
        self._latest = time
        self._times.append(time)
        self._bytes.append(STEP_BYTES + ROW_BYTES * targets + CELL_BYTES * cells)
        held = len(self._window)
        if self._lag is not None:
            return self._release(int(BLOCK_SHARE * self._lag) + 1) if held > self._lag else []
        full = held >= FEWEST_STEPS and held % 8 == 0 and sum(self._bytes) > MOST_BYTES
        return self._release(held // 2) if full else []

    def finish(self) -> list[Final]:
        """Return all the open steps."""
        return self._release(len(self._window)) if len(self._window) else []

    def _release(self, count: int) -> list[Final]:
        first, results = self._window.released, self._window.release(count)
        times, self._times = self._times[:count], self._times[count:]
        sources = iter(self._sources[:count])
        del self._bytes[:count], self._sources[:count]
        finals: list[Final] = []
        for time, (summary, hidden, strengths, sites) in zip(times, results, strict=True):
            if self._curve is not None:
                # A trajectory keeps the strength with which it was first reported.
                codes = label_codes(summary.labels)
                earlier = self._strengths.of(codes)
                strengths = np.where(np.isfinite(earlier), earlier, strengths)
                self._strengths = Strengths(codes, peaks=strengths)
                hidden = hidden | {"false_track_rate": self._curve.rates(strengths)}
            number, metadatas = first + len(finals), _metadatas(next(sources), summary)
            finals.append(Final(number, time, summary, hidden, strengths, sites, metadatas))
        return finals

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return all but the scans as numeric arrays."""
        own = {"bytes": np.array(self._bytes, np.int64), "codes": self._strengths.codes}
        return {**storage.to_arrays(self._window), **own, "strengths": self._strengths.peaks}

    def restore(
        self,
        arrays: Mapping[str, np.ndarray],
        step_at: Callable[[int], tuple[datetime.datetime, list[Scan]]],
    ) -> None:
        """Take up the result of `to_arrays`, and read the scans that were held then."""
        released, self._bytes = int(arrays["released"]), arrays["bytes"].tolist()
        self._latest, steps = step_at(released - 2)[0] if released > 1 else None, []
        for number in range(max(released - 1, 0), released + len(self._bytes)):
            time, scans = step_at(number)
            steps.append(self._maker.step(time, self._latest, scans))
            self._latest = time
            if number >= released:
                self._times.append(time)
                self._sources.append(_sources(scans, steps[-1].observations))
        if "codes" in arrays:
            self._strengths = Strengths(np.asarray(arrays["codes"]), peaks=arrays["strengths"])
        storage.restore(self._window, arrays, steps)


def _sources(scans: Sequence[Scan], observations: Sequence[Observation]) -> list[Source]:
    """Return the sources of the scans that have any metadata."""
    sources: list[Source] = []
    for scan, observation in zip(scans, observations, strict=True):
        if not isinstance(observation, DetectionObservation):
            sources += [scan.metadata] if scan.metadata else []
        elif any(each.metadata for batch in observation.batches for each in batch.detections):
            sources.append(observation)
    return sources


def _metadatas(sources: Sequence[Source], summary: Summary) -> list[dict]:
    """Return what some scans add to the metadata of each target in a summary."""
    metadatas: list[dict] = [{} for _ in summary.labels]
    for source in sources if metadatas else ():
        if isinstance(source, DetectionObservation):
            matches = source.likeliest(summary.existences, summary.means, summary.covariances)
            news = [None if each is None else each.metadata for each in matches]
        else:
            news = [source] * len(metadatas)
        for metadata, new in zip(metadatas, news, strict=True):
            metadata.update(new or ())
    return metadatas


def _cells(data: Any) -> int:
    if isinstance(data, Frame):
        return data.values.size * (1 if data.noise is None else 2)
    return getattr(data, "size", 0)
