"""The rate of false tracks against their strength, measured by running a tracker on decoys."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from .._base.constants import HANDOVER_ODDS
from .._base.declaring import replaced
from .._births.models import BirthAnywhere
from .._components.tracker import GLMBTracker
from .._filter.false_tracks import FalseTracks
from .._sensors.cells import Ready
from .._smoothing.window import HOPELESS
from .decoys import Decoys
from .trials import Trial, are_plain, run_trial

FEWEST_SCANS = 10
# Births are raised until a decoy expects this many, but by no more than this factor. That brings
# out the weaker false tracks, from which a short sample can tell the rate of the stronger ones.
_BIRTHS, _BOLDEST = 40, 10
# Below these strengths a tracker has not yet found every track that it could. A smoothed one must
# also have died, which noise does for nothing, so the same track is about three nats weaker.
_COMPLETE = {"live": -0.5, "smoothed": -3.5}
# With its own births it reports just the tracks that it finds, so these count, down to its weakest.
_WEAKEST = {"live": math.log(HANDOVER_ODDS), "smoothed": math.log(HOPELESS)}
# So many tracks give their own rate, to a quarter. Above that it is counted, and not fitted.
_COUNTED = 16
# Tails are fitted to the strongest of so many tracks in turn.
_TAILS = (256, 128, 64, 32, 16, 8, 4)
# A slope of one nat, which a true model gives, counts as this many tracks.
_PRIOR_TRACKS = 15
_SIGNIFICANT = 0.02
# A stated rate is measured on decoys that would hold this many false tracks, within so many cells
# and scans.
_WANTED, _MOST_CELLS, _MOST_SCANS = 30, 2**26, 4000
_FEW_ROUNDS = 4


def true_curve(births: float, kind: str) -> list[list[float]]:
    """Return the (strength, rate) pairs of a model that fits, with so many `births` a second."""
    curve, shift = FalseTracks.of_true_model(births), _COMPLETE[kind] - _COMPLETE["live"]
    return np.c_[curve.strengths + shift, np.exp(curve.log_rates)].tolist()


def rounds_for(rate: float | None, trials: Sequence[tuple[Trial, float]]) -> int:
    """Return how often to shuffle trials, each with its share of the view, to measure a rate."""
    frames = [scan.data for trial, _ in trials for _, scans in trial.steps for scan in scans]
    if not (frames and all(isinstance(frame, Ready) for frame in frames)):
        raise ValueError("false tracks can be measured only on the frames of images and radars")
    seconds = sum(trial.seconds[-1] * share for trial, share in trials)
    cells = sum(frame.values.size for frame in frames)
    affordable = min(_MOST_SCANS / len(frames), _MOST_CELLS / cells)
    if not (rate and seconds):
        return 1
    if affordable * rate * seconds < _WANTED / 10:  # it will be extrapolated in any case
        affordable = min(affordable, _FEW_ROUNDS)
    return max(int(min(_WANTED / (rate * seconds), affordable)), 1)


def measure_false_tracks(
    trials: Sequence[tuple[Trial, float]],
    rounds: int,
    *,
    smooth: bool,
    is_levelled: bool,
    lag: int | None = None,
    recording_seconds: float = math.inf,
    done: Callable[[int], None] = lambda scans: None,
) -> dict[str, list[list[float]]]:
    """Return (strength, rate) pairs for the live tracks and, with `smooth`, the smoothed ones.

    Each trial comes with its share of the whole view. Its scans are reflected once, and shuffled
    for so many `rounds`. The targets expected in a first scan are spread over `recording_seconds`.
    """
    scans = sum(len(trial.steps) for trial, _ in trials)
    if scans < FEWEST_SCANS:
        raise ValueError(
            f"measuring false tracks needs at least {FEWEST_SCANS} scans, and there are {scans}; "
            "give more, or leave false_track_rate unset and set report_above"
        )
    rng, kinds = np.random.default_rng(0), ["live", "smoothed"][: 1 + smooth]
    found: dict[str, list] = {kind: [[], []] for kind in kinds}
    exposures = np.zeros(2)
    spans = [trial.seconds[-1] * (1 + 1 / (len(trial.steps) - 1)) for trial, _ in trials]
    births = sum(
        t.tracker.predictor._birth_rate() * s for (t, _), s in zip(trials, spans, strict=True)
    )
    boldness = float(np.clip(_BIRTHS / max(births * (1 + rounds), 1e-30), 1, _BOLDEST))
    weakest = _COMPLETE if boldness > 1 else _WEAKEST
    for (trial, share), span in zip(trials, spans, strict=True):
        decoys = Decoys(trial, is_levelled)
        for way, (steps, open_share) in enumerate(
            [decoys.reflected(), decoys.shuffled(rounds, rng)]
        ):
            seconds = span * len(steps) / len(trial.steps)
            tracker = _bolder(trial.tracker, boldness, seconds / recording_seconds)
            decoy = run_trial(
                tracker,
                steps,
                smooth=smooth,
                lag=lag,
                weakest=weakest["smoothed"],
                is_bold=boldness > 1,
            )
            exposures[way] += seconds * share * open_share
            found["live"][way].append(_of_noise(decoy.live))
            if smooth:
                paths = [(path.strength, len(path.steps)) for path in decoy.paths]
                found["smoothed"][way].append(_of_noise(np.reshape(paths, (-1, 2))))
            done(len(steps))
    return {
        kind: [
            [round(strength - math.log(boldness), 2), float(f"{rate:.3g}")]
            for strength, rate in _curve(
                [*map(np.concatenate, found[kind])], exposures, weakest[kind], boldness == 1
            )
        ]
        for kind in kinds
    }


def _of_noise(tracks: np.ndarray) -> np.ndarray:
    """Return the strengths of some (strength, scans) rows, but for those of things that are plain.

    A thing that shows in scan after scan is real, such as a dark target in a reflected image. No
    level could keep it out, except by giving up every faint target.
    """
    strengths, scans = tracks.T
    return strengths[~are_plain(strengths, scans)]


def _bolder(tracker: GLMBTracker, boldness: float, share: float) -> GLMBTracker:
    """Return a tracker with more births, and this `share` of those of a first scan."""

    def bolder(birth: Any) -> Any:
        if not isinstance(birth, BirthAnywhere):
            return birth
        return replaced(birth, rate=birth.rate * boldness, initial=birth.initial * boldness * share)

    births = list(map(bolder, tracker.predictor._birth_models()))
    return replaced(tracker, predictor=replaced(tracker.predictor, birth=births), prior=None)


def _curve(
    strengths: list[np.ndarray], exposures: np.ndarray, weakest: float, counts: bool
) -> list[tuple]:
    """Return the pairs of both kinds of decoy together, or of the one that is plainly worse."""
    pooled = np.sort(np.concatenate(strengths))[::-1]
    curve_of = _counted if counts else _fitted
    for count in _TAILS[::-1]:
        top = (
            [int(np.sum(each >= pooled[count - 1])) for each in strengths]
            if count <= len(pooled)
            else [0, 0]
        )
        for own, exposure, seen in zip(strengths, exposures, top, strict=True):
            if (
                seen
                and special.bdtrc(seen - 1, sum(top), exposure / exposures.sum()) < _SIGNIFICANT / 4
            ):
                return curve_of(np.sort(own)[::-1], exposure, weakest)
    return curve_of(pooled, exposures.sum(), weakest)


def _counted(strengths: np.ndarray, seconds: float, weakest: float) -> list[tuple]:
    """Follow the weaker of some descending strengths, which pile up where labels are given."""
    strengths = strengths[strengths > weakest]
    if len(strengths) <= _COUNTED:
        base = strengths[-1] - 0.1 if len(strengths) else _COMPLETE["smoothed"]
        knots = _fitted(strengths, seconds, max(base, weakest))
    else:
        knots = _fitted(strengths[:_COUNTED], seconds, strengths[_COUNTED])
    counts = [_COUNTED * 2**n for n in range(1, 12) if _COUNTED * 2**n < len(strengths)]
    for strength, count in [
        *zip(strengths[counts], counts, strict=True),
        (weakest, len(strengths)),
    ]:
        # The knots must stay in order once they are rounded.
        if strength < knots[0][0] - 0.02:
            knots.insert(0, (float(strength), max(count / seconds, 1.05 * knots[0][1])))
    return knots


def _fitted(strengths: np.ndarray, seconds: float, weakest: float) -> list[tuple]:
    """Fit an exponential tail to descending strengths, with a knee wherever it grows heavier."""
    strengths = strengths[strengths > weakest]
    knots: list[tuple[float, float]] = []
    scale = 1.0
    for wanted in _TAILS:
        count = min(wanted, len(strengths))
        base = strengths[count] if count < len(strengths) else weakest
        # The two strongest count as the third does, so that one odd thing does not set the level.
        kept = count - 2 * (count > 3)
        excess = (
            float(np.sum(strengths[:count].clip(max=strengths[count - kept]) - base))
            if count
            else 0.0
        )
        is_heavier = kept > 1 and special.gammaincc(kept, excess / scale) < _SIGNIFICANT
        if not knots or (is_heavier and base > knots[-1][0] + 0.1 and count < knots[-1][1] - 1):
            knots.append((base, count + 0.5))
            scale = (
                excess / kept if is_heavier else (excess + _PRIOR_TRACKS) / (kept + _PRIOR_TRACKS)
            )
    knots.append((knots[-1][0] + 5 * scale, knots[-1][1] * math.exp(-5)))
    return [(float(strength), count / seconds) for strength, count in knots]
