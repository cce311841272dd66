"""The rate of false tracks of a config, and the decoys that calibrate it."""

from __future__ import annotations

import math

from .._assessing.rates import FEWEST_SCANS, measure_false_tracks
from .._assessing.trials import Trial
from .._filter.false_tracks import FalseTracks
from .draft import duration
from .scene import Scene

# By default, a recording is to have this many false tracks. That leaves room for the error of a
# short calibration below one in two recordings.
_IN_A_RECORDING = 0.2
# However long the recording, no track is reported by default below this strength: odds of 9 to 1.
_LEAST_STRENGTH = 2.2
# A rate that the user states is measured on decoys that would hold this many false tracks, within
# so many cells and scans.
_WANTED, MOST_CELLS, MOST_SCANS = 30, 2**26, 4000
# A tracker reports few tracks below even odds, so it needs this many births for each false track.
_BIRTHS_PER_FALSE = 8


def rounds_for(rate: float, seconds: float, scans: int, cells: float) -> int:
    """Return how often to shuffle a sample that is worth so many `seconds` of the whole view."""
    affordable = min(MOST_SCANS / scans, MOST_CELLS / (scans * cells))
    return max(int(min(_WANTED / (rate * seconds), affordable)), 1)


def settle(scene: Scene, trials: list[Trial]) -> None:
    """Settle what is reported. `trials` are of the final settings, or else empty."""
    draft, purpose = scene.draft, scene.draft.purpose
    rate, kind = draft.get("filter.false_track_rate"), "smoothed" if purpose.smooth else "live"
    has_cells, seconds = draft["sensor.kind"] != "network", duration(draft.recording)
    if rate is None:
        is_open = not {"filter.false_track_rate", "filter.report_above"} & draft.given
        if not (is_open and trials and has_cells and len(draft.recording) >= FEWEST_SCANS):
            if trials and has_cells:
                draft.update({"filter.report_above": 0.9, "filter.drop_below": 0.3})
            return
    if trials:
        draft.update({"filter.drop_below": 0.3})
    if not has_cells or f"filter.false_tracks_{kind}" in draft.given:
        return
    if rate is not None and draft["birth.rate"] and not draft.is_stated:
        cells = math.prod(draft.recording.shape)
        births = _BIRTHS_PER_FALSE * rate * (draft.get("birth.per_cells") or cells) / cells
        draft.update({"birth.rate": max(draft["birth.rate"], births)})
    if not scene.frames:
        scene.prepare()
        scene.limit()
    trials = trials or scene.trials()
    pieces, scans = scene.pieces, len(scene.frames)
    worth, cells = scans * draft.pace * pieces[0].share, math.prod(pieces[0].recording.shape)
    trials = [
        trial._replace(tracker=scene.tracker(piece.recording))
        for trial, piece in zip(trials, pieces, strict=True)
    ]
    curves = measure_false_tracks(
        [(trial, piece.share) for trial, piece in zip(trials, pieces, strict=True)],
        1 if rate is None else rounds_for(rate, worth, scans, cells),
        smooth=purpose.smooth,
        lag=purpose.lag,
        recording_seconds=seconds,
        done=scene.meter.tick,
    )
    draft.update({f"filter.false_tracks_{name}": curve for name, curve in curves.items()})
    most = FalseTracks.of(draft[f"filter.false_tracks_{kind}"]).rates(_LEAST_STRENGTH)
    draft.update({"filter.false_track_rate": min(_IN_A_RECORDING / seconds, float(most))})
