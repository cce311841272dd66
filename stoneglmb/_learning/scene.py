"""What a sensor hands to the learning loop, and the bold settings from which the loop starts."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .._files import Recording
from .draft import Draft
from .motion import Motion, Trail, fit_motion
from .search import Settings
from .spots import CellTrail
from .trial import Trial

# With no other evidence, a velocity changes by about its own size over this many scans.
_SCANS_TO_TURN = 60
_SCANS_OF_LIFE = 50
# The speeds that are tried, in widths of the point spread a scan. Each finds those within twice it.
_SPEEDS = (0.3, 1.0, 3.0)
_BIRTHS_PER_CELL, _MOST_FAINT_BIRTHS, _BIRTHS_PER_TARGET = 2e-5, 0.3, 0.02  # in a scan
STEADY_DRIFT_DB, USUAL_DRIFT_DB = 0.25, 0.7  # of a target's SNR, in a scan
ROOM_FOR_ERROR = {"blinking": 0.1, "clutter_density": 1e-4, "unrest": 0.1}
_TERMS = (*ROOM_FOR_ERROR, "unrest_sigma", "extent", "fluctuation")

Path = dict[str, np.ndarray]  # "time", and a coordinate for each axis of the frames


class Excerpt(NamedTuple):
    """The part of a recording on which to learn, ready for the filter."""

    recording: Recording  # for its axes
    frame: Callable[[int], np.ndarray]  # by its place among the draft's scans
    settings: Settings  # that replace the draft's on these frames


class Scene(NamedTuple):
    """What a sensor can tell of its targets, in the units of their state."""

    trails: Callable[[], list[Trail]]
    in_view: Callable[[], float]  # clear targets in a scan
    resolution: float  # the point spread's width
    fastest: float | None  # the highest speed that the sensor measures, if it measures any
    brownian: bool  # whether targets may diffuse
    lasting: Callable[[], bool] = bool  # whether the noise has target-like parts that last
    # Settings that the evidence chooses among, one list at a time.
    rivals: Sequence[Sequence[Settings]] = ()
    excerpt: Callable[[], Excerpt] | None = None
    # These two change settings on which others rest, so the sensor is then calibrated again:
    doubts: Sequence[Settings] = ()  # to try if hardly a target is found
    reshape: Callable[[Trial, np.ndarray], Settings] | None = None  # from tracks, and their scans


def is_stated(given: Mapping[str, Any]) -> bool:
    """Tell whether a config states a whole textbook model, to which nothing is to be added."""
    whole = {"sensor.snr_db", "motion.process_noise"} <= set(given)
    births = "birth.rate" in given or "birth.sites" in given
    return whole and births and not any(f"sensor.{term}" in given for term in _TERMS)


def start(draft: Draft, scene: Scene) -> list[Settings]:
    """Settle what is still open with bold values, and return other scales of motion to try."""
    pace, given = draft.pace, draft.given
    if draft.values["sensor.kind"] != "network" and draft.allows_error:
        for name, value in ROOM_FOR_ERROR.items():
            draft.settle(f"sensor.{name}", value)
    life = np.clip(len(draft.recording), 100, 300) if is_stated(given) else _SCANS_OF_LIFE
    draft.settle("motion.survival", float(np.exp(-min(1 / (life * pace), 700))))

    # Whoever lists the sites has said where targets appear.
    anywhere = not draft.values.get("birth.sites")
    cells = np.prod(draft.recording.shape)
    share = (draft.values.get("birth.per_cells") or cells) / cells
    faint = float(np.clip(_BIRTHS_PER_CELL * cells, 0.01, _MOST_FAINT_BIRTHS * max(cells / 1e5, 1)))
    if draft.has_bursts:  # or a birth would explain a target after a gap as well as its own label
        faint /= 10
    births = cache(lambda: share * (faint + _BIRTHS_PER_TARGET * scene.in_view()))
    rate = draft.settle("birth.rate", (lambda: births() / pace) if anywhere else 0.0)
    draft.settle("birth.initial", lambda: share * (scene.in_view() + 20 * faint) if rate else 0.0)

    motions = cache(lambda: _motions(draft, scene))
    for name in ("birth.velocity_sigma", "motion.process_noise"):
        draft.settle(name, lambda name=name: motions()[0][name])
    if {"motion.process_noise", "motion.diffusion"} & set(given) and "motion.modes" not in given:
        draft.settle("motion.diffusion", 0.0)
        draft.fixed.add("motion.diffusion")  # the user has chosen one model of motion
    else:
        for name in ("motion.diffusion", "motion.modes", "motion.switching"):
            draft.settle(name, lambda name=name: motions()[0][name])
    return motions()[1:] if {"birth.velocity_sigma", "motion.process_noise"} & draft.free else []


def _motions(draft: Draft, scene: Scene) -> list[Settings]:
    """Return mixtures of modes at several speeds, first that of the clearest targets."""
    crossing = scene.resolution / draft.interval
    speeds = [each * crossing for each in _SPEEDS]
    if scene.fastest:
        speeds = [scene.fastest / 9, scene.fastest / 3]
    if draft.has_bursts:
        speeds.append(scene.resolution / draft.pace)
    if "birth.velocity_sigma" in draft.given:
        speeds = [draft.given["birth.velocity_sigma"]]
    diffusion = (0.7 * scene.resolution) ** 2 / draft.pace
    motions = [Motion(speed, diffusion) for speed in speeds]
    trails = scene.trails()
    movers = [each for each in trails if np.ptp(each.position, axis=0).max() > 2 * scene.resolution]
    if seen := fit_motion(movers or trails, brownian=scene.brownian):
        speed = 1.5 * max(seen.speed, 0.02 * crossing)
        motions = [each for each in motions if not 0.7 < each.speed / speed < 1.4]
        motions.insert(0, Motion(speed, seen.diffusion, 2 * seen.process_noise))
    modes = {"standing": 0.2, "diffusing": 0.3, "moving": 0.5} if scene.brownian else None
    return [
        {
            "birth.velocity_sigma": speed,
            "motion.process_noise": max(speed**2 / (_SCANS_TO_TURN * draft.pace), turning),
            "motion.diffusion": (spreading or diffusion) * scene.brownian,
            "motion.modes": modes,
            "motion.switching": 0.03 / draft.pace,
        }
        for speed, spreading, turning in motions
    ]


def paths_of(draft: Draft, trails: list[CellTrail]) -> list[Path]:
    """Return trails through the cells as paths in the axes' units."""
    time, paths = draft.recording.time[draft.scans], []
    for scans, cells in trails:
        path = {"time": time[scans]}
        for (name, centres), place in zip(draft.recording.axes.items(), cells.T, strict=True):
            path[name] = np.interp(place, np.arange(len(centres)), centres)
        paths.append(path)
    return paths


def describe_widths(widths: dict[str, float]) -> str:
    """Put a point spread into words."""
    return "sigma " + " and ".join(f"{width:g} in {axis}" for axis, width in widths.items())


def describe_snr(snr_db: Any) -> str:
    """Put a range of SNR into words."""
    return "SNR {:g} to {:g} dB".format(*snr_db)
