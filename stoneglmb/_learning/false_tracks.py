"""The rate of false tracks of a config, and the decoys that calibrate it."""

from __future__ import annotations

import numpy as np

from .._assessing.rates import FEWEST_SCANS, measure_false_tracks, rounds_for, true_curve
from .._assessing.trials import Trial
from .._filter.false_tracks import FalseTracks
from .draft import duration
from .estimates import SURE, strongest_faint
from .scene import BRIEF, Scene

# By default, a recording is to have this many false tracks. That leaves room for the error of a
# short calibration below one in two recordings.
_IN_A_RECORDING = 0.2
# However long the recording, no track is reported by default below odds of 9 to 1. A smoothed
# one has also paid for its death, so even odds serve.
_LEAST_STRENGTHS = {"live": 2.2, "smoothed": 0.0}
# Noise gets few labels unless births are expected, so there are this many for each false track.
_BIRTHS_PER_FALSE = {"live": 2, "smoothed": 8}
_MORE_BIRTHS = 4


def settle(scene: Scene, trials: list[Trial]) -> None:
    """Settle what is reported. `trials` are of the final settings, or else empty."""
    draft, purpose = scene.draft, scene.draft.purpose
    rate, kind = draft.get("filter.false_track_rate"), "smoothed" if purpose.smooth else "live"
    has_cells, seconds = draft["sensor.kind"] != "network", duration(draft.recording)
    if rate is None:
        is_open = not {"filter.false_track_rate", "filter.report_above"} & draft.given
        if not (is_open and trials and has_cells and len(scene.sample.scans) >= FEWEST_SCANS):
            if trials and has_cells:
                draft.update({"filter.report_above": 0.9, "filter.drop_below": 0.3})
            return
    if trials:
        draft.update({"filter.drop_below": 0.3})
    if not has_cells or f"filter.false_tracks_{kind}" in draft.given:
        return
    share = draft.birth_share
    may_raise = rate is not None and draft["birth.rate"] and "birth.rate" not in draft.given
    if may_raise:
        draft.update(
            {"birth.rate": max(draft["birth.rate"], _BIRTHS_PER_FALSE[kind] * rate * share)}
        )
    if not scene.frames:
        scene.prepare()
    trials = trials or scene.trials()
    if rate is None and scene.is_textbook(trials):
        births = (draft["birth.rate"] + draft["birth.initial"] / seconds) / share
        draft.update({f"filter.false_tracks_{k}": true_curve(births, k) for k in ("live", kind)})
    else:
        _measure(scene, trials, rate)
    curve = draft[f"filter.false_tracks_{kind}"]
    # A cautious model needs more births still, but beyond one in a scan they add no tracks.
    if may_raise and curve[0][1] < rate and draft["birth.rate"] * draft.pace < share:
        draft.update({"birth.rate": min(_MORE_BIRTHS * draft["birth.rate"], share / draft.pace)})
        _measure(scene, trials, rate)
        curve = draft[f"filter.false_tracks_{kind}"]
    most = FalseTracks.of(curve).rates(np.array(_LEAST_STRENGTHS[kind]))
    draft.update({"filter.false_track_rate": min(_IN_A_RECORDING / seconds, float(most))})


def _measure(scene: Scene, trials: list[Trial], rate: float | None) -> None:
    """Run the present settings on decoys, and keep their curves."""
    draft, purpose = scene.draft, scene.draft.purpose
    # Clutter that has given the sample itself no doubtful path needs only a brief check.
    scans = BRIEF if rate is None and strongest_faint(trials) < SURE else None
    shares = [
        (
            trial._replace(
                tracker=scene.tracker(piece.recording, is_exact=rate is not None),
                steps=trial.steps[:scans],
            ),
            piece.share * draft.share,
        )
        for trial, piece in zip(trials, scene.pieces, strict=True)
    ]
    curves = measure_false_tracks(
        shares,
        rounds_for(rate, shares),
        smooth=purpose.smooth,
        is_levelled=bool(draft.get("preparation.local_level")),
        lag=purpose.lag,
        recording_seconds=duration(draft.recording),
        done=scene.meter.tick,
    )
    draft.update({f"filter.false_tracks_{name}": curve for name, curve in curves.items()})
