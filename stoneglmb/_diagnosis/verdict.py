"""From the symptoms of a run to one line on their likeliest cause."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._config import Config
from .._files import Recording
from .residuals import MOST_CELLS, Residuals, Spots
from .resolution import Resolution
from .tracks import BRIEF_SCANS, Census

_LEAST_TRACKS = 6  # before a share of them means anything


class MisfitWarning(UserWarning):
    """The model does not fit the recording, so its tracks are not to be trusted."""

    __module__ = "stoneglmb"


def diagnose(
    recording: Recording,
    config: Config,
    model: Any,
    resolution: Resolution,
    stretches: Sequence[tuple[range, np.ndarray]],
) -> str | None:
    """Return one line on why the model does not fit, or None if it does.

    `stretches` are a few runs of consecutive scans with their rows, so that neither time nor
    memory grows with the recording. Causes are tried before their effects: wrong noise makes brief
    and overlapping tracks too.
    """
    census = Census()
    has_noise = resolution.grid and not getattr(model, "silhouette", None)
    residuals = Residuals(model, recording, resolution) if has_noise else None
    # A small frame says less, and costs less.
    pairs = max(4, min(2 * MOST_CELLS // math.prod(recording.shape), len(recording) // 8, 16))
    for scans, rows in stretches:
        census.add(rows, scans, recording.time, resolution)
        if residuals is not None:
            for scan in _sampled(scans, -(-pairs // len(stretches))):
                residuals.add(scan, rows)
    birth = config["birth"]
    prior = birth["velocity_sigma"] if birth["rate"] or birth["initial"] else math.inf
    findings = []
    if residuals is not None and residuals.levels:
        findings += [*_of_noise(residuals), *_of_spots(residuals, resolution, prior)]
    findings += _of_tracks(census, prior, len(recording), config["sensor"])
    return f"the model does not fit: {findings[0]}" if findings else None


def _sampled(scans: range, pairs: int) -> list[int]:
    """Return the first scans of at most so many pairs, evenly spread."""
    middles = scans.start + (np.arange(pairs) + 0.5) / pairs * (len(scans) - 1)
    return np.unique(middles.astype(int)).tolist() if len(scans) > 1 else []


def _of_noise(residuals: Residuals) -> Iterator[str]:
    level, scale = float(np.median(residuals.levels)), float(np.median(residuals.scales))
    if residuals.pulses:
        ratio = residuals.power_ratio(level)
        if level > 0.75 or (level < -1.2 and ratio < 0.5):
            yield (
                f"between the tracks, the noise has {ratio:.2g} times the power assumed; set "
                "sensor.noise_power, or sensor.level_tracking if it changes"
            )
    elif abs(level) > 0.75 * max(scale, 1):
        yield (
            f"the background is off by {abs(level):.2g} noise deviations; set sensor.background, "
            "or sensor.haze_sigma if it changes"
        )
    elif scale > 1.5 or 0.05 < scale < 0.4:  # less than that is compression, which holds pixels
        yield (
            f"the frames vary {scale:.2g} times as much as their noise should; set "
            "sensor.noise_sigma, or sensor.haze_sigma if the background changes"
        )


def _of_spots(residuals: Residuals, resolution: Resolution, prior: float) -> Iterator[str]:
    def many(spots: Spots) -> bool:
        # The tracks were counted in both scans of a pair, and the spots in one.
        excess = spots.lasting - spots.by_chance
        return excess > max(2, residuals.tracked / 4, 2 * math.sqrt(spots.by_chance))

    if residuals.strong > 1.5 * _LEAST_TRACKS and residuals.decoys > residuals.strong / 2:
        yield (
            "spots of the other sign are as strong as the tracked ones and last too, so the tracks "
            "probably follow scenery; raise the least sensor.snr_db, or set "
            "sensor.background_tracking if the camera moves"
        )
    missed = residuals.missed
    if many(residuals.opposite) and residuals.opposite.lasting > 2 * missed.lasting:
        yield "clear spots of the other sign last and have no track; change sensor.dark"
    if many(missed):
        speed = _speed(np.array(missed.steps), resolution)
        if speed > 2.5 * prior:
            yield _too_fast("clear targets have no track, and move", speed, prior)
        yield ("clear targets last and have no track; raise birth.rate, or widen sensor.snr_db")


def _speed(steps: np.ndarray, resolution: Resolution) -> float:
    """Return the usual speed along the axes that are in the state's own unit of length."""
    assert resolution.grid is not None
    has_pose = resolution.grid.pose is not None
    lengths = [not has_pose or axis.coordinate == "range" for axis in resolution.grid.axes]
    speeds = (steps * resolution.widths)[:, lengths & ~resolution.is_speed]
    return float(np.median(speeds.max(axis=1, initial=0)))


def _of_tracks(
    census: Census, prior: float, scans: int, section: Mapping[str, Any]
) -> Iterator[str]:
    if census.speeds and (speed := float(np.median(census.speeds))) > 4 * prior:
        yield _too_fast("the tracks move", speed, prior)
    chance = census.overlapping_by_chance
    if census.rows >= 40 and census.overlapping - chance > (census.rows - chance) / 2:
        remedy = "raise sensor.unrest or sensor.extent"
        if section.get("silhouette"):
            remedy = "lower sensor.silhouette, or raise sensor.psf_sigma"
        elif section["kind"] == "image":
            remedy += ", or set sensor.silhouette"
        yield (
            f"{census.overlapping / census.rows:.0%} of the estimates lie on top of another, so "
            f"one body probably has several tracks; {remedy}"
        )
    relays = census.relays - census.relays_by_chance
    broken = census.births >= _LEAST_TRACKS and relays > census.births / 3
    if broken and (speed := float(np.median(census.relay_speeds))) > 2.5 * prior:
        yield _too_fast("tracks break and start again further on,", speed, prior)
    if broken:
        yield (
            f"{relays / census.births:.0%} of the tracks start where another has just ended, so "
            "targets probably blink or turn; raise sensor.blinking or motion.process_noise"
        )
    # In a clip, only the brief tracks are seen whole.
    if (
        scans >= 4 * BRIEF_SCANS
        and census.births >= _LEAST_TRACKS
        and census.brief > census.births / 2
    ):
        yield (
            f"{census.brief / census.births:.0%} of the tracks end within {BRIEF_SCANS} scans, so "
            "they are probably clutter; raise sensor.clutter_density or the least sensor.snr_db"
        )


def _too_fast(symptom: str, speed: float, prior: float) -> str:
    return (
        f"{symptom} at about {speed:.2g} a second, where {prior:.2g} was expected; "
        "raise birth.velocity_sigma and motion.process_noise"
    )
