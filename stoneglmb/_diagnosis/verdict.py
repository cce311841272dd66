"""From the symptoms of a run to one line on their likeliest cause."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._config import Config
from .residuals import MOST_CELLS, Residuals, Spots
from .resolution import Resolution
from .tracks import BRIEF_SCANS, Census
from .trails import TRAIL_SCANS

_LEAST_TRACKS = 6  # before a share of them means anything
# From a few scans, the noise must be this many times further off than is tolerated of many.
_GROSS = 3.0
_TRAILS = 3  # places in a run where one is sought
_MARKS = "give a few marks of a target"


class MisfitWarning(UserWarning):
    """The model does not fit the recording, so its tracks are not to be trusted."""

    __module__ = "stoneglmb"


class Sight(NamedTuple):
    """What can be seen of a run. Neither time nor memory grows with its length."""

    config: Config
    model: Any
    resolution: Resolution
    time: np.ndarray  # of each scan
    cells: Callable[[int], np.ndarray | None]  # gives the `glimpse` of a scan
    stretches: Sequence[tuple[range, np.ndarray]]  # a few runs of scans, each with its rows


def diagnose(sight: Sight) -> str | None:
    """Return one line on why the model does not fit, or None if it does."""
    return _line(_findings(sight))


def gross_misfit(sight: Sight) -> str | None:
    """Return such a line only if the noise is so far off that a few scans show it."""
    residuals = _residuals(sight, Residuals.look)
    return _line(_of_noise(residuals, sight.config, _GROSS)) if residuals else None


def _line(findings: Iterator[str]) -> str | None:
    return next((f"the model does not fit: {finding}" for finding in findings), None)


def _findings(sight: Sight) -> Iterator[str]:
    """Try causes before their effects: wrong noise makes brief and overlapping tracks too."""
    birth, residuals, census = sight.config["birth"], _residuals(sight), Census()
    prior = birth["velocity_sigma"] if birth["rate"] or birth["initial"] else math.inf
    if residuals:
        yield from _of_noise(residuals, sight.config, 1.0)
        yield from _of_spots(residuals, sight, prior)
    for scans, rows in sight.stretches:
        census.add(rows, scans, sight.time, sight.resolution)
    yield from _of_speeds(census, sight, prior)
    yield from _of_tracks(census, prior, len(sight.time), sight.config)
    if residuals:
        yield from _of_trails(residuals, sight, prior)


def _residuals(sight: Sight, take: Callable = Residuals.add) -> Residuals | None:
    grid = sight.resolution.grid
    if grid is None or getattr(sight.model, "silhouette", None):
        return None
    residuals = Residuals(sight.model, sight.cells, sight.time, sight.resolution)
    # A small frame says less, and costs less.
    pairs = max(4, min(2 * MOST_CELLS // math.prod(grid.shape), len(sight.time) // 8, 16))
    for scans, rows in sight.stretches:
        for scan in _sampled(scans, -(-pairs // len(sight.stretches))):
            take(residuals, scan, rows)
    return residuals if residuals.levels else None


def _sampled(scans: range, count: int, length: int = 2) -> list[int]:
    """Return the first scans of at most so many runs of some `length`, evenly spread."""
    middles = scans.start + (np.arange(count) + 0.5) / count * (len(scans) - length + 1)
    return np.unique(middles.astype(int)).tolist() if len(scans) >= length else []


def _switch(config: Config, name: str, when: str) -> str:
    """Advise turning a stage on, unless it is on."""
    return "" if config.values.get(name) else f", or {name} to true if {when}"


def _of_noise(residuals: Residuals, config: Config, slack: float) -> Iterator[str]:
    level, scale = float(np.median(residuals.levels)), float(np.median(residuals.scales))
    changing = _switch(config, "preparation.local_level", "the noise changes")
    is_given = "sensor.noise_sigma" not in config.assumed  # a fitted one covers the noise's tail
    if residuals.pulses:
        ratio = residuals.power_ratio(level)
        if level > 0.75 * slack or (level < -1.2 and ratio < 0.5 / slack**2):
            yield (
                f"between the tracks, the noise has {ratio:.2g} times the power assumed; "
                f"set sensor.noise_power to auto{changing}"
            )
    elif abs(level) > 0.75 * slack * max(scale, 1):
        yield (
            f"the background is off by {abs(level):.3g} noise deviations; set sensor.background "
            f"to auto{_switch(config, 'preparation.exposure', 'the light changes')}"
        )
    elif scale > 1.5 * slack or (is_given and 0.05 < scale < 0.4 / slack):  # less is compression
        yield (
            f"the frames vary {scale:.2g} times as much as their noise should; "
            f"set sensor.noise_sigma and sensor.background to auto{changing}"
        )


def _of_spots(residuals: Residuals, sight: Sight, prior: float) -> Iterator[str]:
    def many(spots: Spots) -> bool:
        # The tracks were counted in both scans of a pair, and the spots in one.
        excess = spots.lasting - spots.by_chance
        return excess > max(2, residuals.tracked / 4, 2 * math.sqrt(spots.by_chance))

    if residuals.strong > 1.5 * _LEAST_TRACKS and residuals.decoys > residuals.strong / 2:
        remedy = f"{_MARKS}, or raise the least sensor.snr_db"
        if "sensor.background" not in sight.config.assumed:
            remedy = "set sensor.background and sensor.noise_sigma to auto"
        remedy += ", or set sensor.background_tracking to true if the camera moves" * (
            not sight.config.values.get("sensor.background_tracking")
        )
        yield (
            "spots of the other sign are as strong as the tracked ones and last too, so the tracks "
            f"probably follow scenery; {remedy}"
        )
    missed = residuals.missed
    if many(residuals.opposite) and residuals.opposite.lasting > 2 * missed.lasting:
        yield "clear spots of the other sign last and have no track; change sensor.dark"
    if many(missed):
        speed = _speed(np.array(missed.steps), sight.resolution)
        yield _untracked("clear targets last and have no track", speed, prior, sight.config)


def _of_trails(residuals: Residuals, sight: Sight, prior: float) -> Iterator[str]:
    for scans, rows in sight.stretches:
        count = min(-(-_TRAILS // len(sight.stretches)), len(scans) // (2 * TRAIL_SCANS))
        # A track may start late, so each look leaves as many scans after it.
        for first in _sampled(scans, count, 2 * TRAIL_SCANS) if count else ():
            if trail := residuals.trail(range(first, first + TRAIL_SCANS), rows):
                symptom = f"a trail of {trail[0]:.2g} noise deviations a scan has no track"
                speed = _speed(trail[1][None], sight.resolution)
                yield _untracked(symptom, speed, prior, sight.config)


def _untracked(symptom: str, speed: float, prior: float, config: Config) -> str:
    if speed > 2.5 * prior:
        return _too_fast(f"{symptom}, moving", speed, prior)
    remedy = "widen sensor.snr_db, or raise birth.rate"
    if config.values.get("filter.false_track_rate"):
        remedy = "widen sensor.snr_db, or raise filter.false_track_rate"
    return f"{symptom}; {remedy}" + f", or {_MARKS}" * ("sensor.snr_db" in config.assumed)


def _speed(steps: np.ndarray, resolution: Resolution) -> float:
    """Return the usual speed along the axes that are in the state's own unit of length."""
    assert resolution.grid is not None
    if resolution.poses is not None:  # steps in the frame are mostly the platform's
        return 0.0
    has_pose = resolution.grid.pose is not None
    lengths = [not has_pose or axis.coordinate == "range" for axis in resolution.grid.axes]
    speeds = (steps * resolution.widths)[:, lengths & ~resolution.is_speed]
    return float(np.median(speeds.max(axis=1, initial=0)))


def _of_speeds(census: Census, sight: Sight, prior: float) -> Iterator[str]:
    if census.speeds and (speed := float(np.median(census.speeds))) > 4 * prior:
        yield _too_fast("the tracks move", speed, prior)
    if len(census.contradictions) > census.travellers / 2:
        moved, claimed = np.median(census.contradictions, axis=0)
        remedy = "raise birth.velocity_sigma and motion.process_noise, and lower motion.diffusion"
        if sight.resolution.is_speed.any():
            remedy = (
                "check the times, and the Doppler axis's scale and sign "
                "(doppler closes and range_rate recedes, in --axes)"
            )
        yield (
            f"the tracks move {moved:.2g} a second, but their velocities say {claimed:.2g}"
            f"{' in another direction' * bool(moved / 3 < claimed < 3 * moved)}; {remedy}"
        )


def _of_tracks(census: Census, prior: float, scans: int, config: Config) -> Iterator[str]:
    chance = census.overlapping_by_chance
    if census.rows >= 40 and census.overlapping - chance > (census.rows - chance) / 2:
        remedy = "set preparation.bodies and preparation.every_body to true"
        if config.values.get("sensor.silhouette"):
            remedy = f"delete sensor.silhouette, and {remedy}"
        elif config.values.get("preparation.bodies") and config.values.get(
            "preparation.every_body"
        ):
            remedy = "raise sensor.psf_sigma or sensor.unrest"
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
            "they are probably clutter; raise sensor.clutter_density"
        )


def _too_fast(symptom: str, speed: float, prior: float) -> str:
    return (
        f"{symptom} at about {speed:.2g} a second, where {prior:.2g} was expected; "
        "raise birth.velocity_sigma and motion.process_noise"
    )
