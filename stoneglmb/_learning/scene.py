"""The motion and birth sections: finding what is not given, whatever the kind of sensor."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from .draft import Draft
from .motion import SCANS_TO_TURN, Motion, Trail, fit_motion
from .spots import CellTrail

_SCANS_OF_LIFE = (100, 300)  # between these, a target is expected to last the recording
# Few births keep noise, and the parts of an echo that no model explains, from starting tracks.
_BIRTHS_PER_SCAN, _TEXTBOOK_BIRTHS_PER_SCAN = 2e-4, 1e-2

Path = dict[str, np.ndarray]  # "time", and a coordinate for each axis of the frames


class Scene(NamedTuple):
    """What a sensor can tell of its targets, in the units of their state."""

    trails: Callable[[], list[Trail]]
    in_view: Callable[[], float]  # clear targets in a scan
    resolution: float  # the point spread's width
    fastest: float | None  # the highest speed that the sensor measures, if it measures any
    brownian: bool  # whether targets may diffuse
    textbook: Callable[[], bool] = lambda: False  # whether births may be many


def complete(draft: Draft, scene: Scene) -> None:
    """Settle the motion and birth sections."""
    interval = draft.interval
    motion = cache(lambda: _motion(draft, scene))
    speed = draft.settle("birth.velocity_sigma", lambda: 1.5 * motion().speed)
    given_motion = "motion.process_noise" in draft.values
    usual = (speed / 1.5) ** 2 / (SCANS_TO_TURN * interval)
    draft.settle("motion.process_noise", lambda: max(usual, 2 * motion().process_noise))
    # The trails that could be linked are those of the calmer targets.
    draft.settle("motion.diffusion", 0.0 if given_motion else lambda: 2 * motion().diffusion)
    if "motion.survival" not in draft.values:
        life = np.clip(len(draft.recording), *_SCANS_OF_LIFE)
        # Rounding a probability so near to one would lose it, so the rate is rounded instead.
        deaths = float(f"{1 / (life * interval):.2g}")
        draft.values["motion.survival"] = float(f"{np.exp(-min(deaths, 700)):.9g}")
        draft.assumed.add("motion.survival")

    # Whoever lists the sites has said where targets appear.
    anywhere = not draft.values.get("birth.sites")
    share = (draft.values.get("birth.per_cells") or 0) / np.prod(draft.recording.shape) or 1.0

    def usual_rate() -> float:
        per_scan = _TEXTBOOK_BIRTHS_PER_SCAN if scene.textbook() else _BIRTHS_PER_SCAN
        return share * per_scan * (1 + scene.in_view()) / interval

    rate = draft.settle("birth.rate", usual_rate if anywhere else 0.0)
    draft.settle("birth.initial", lambda: share * max(scene.in_view(), 0.5) if rate else 0.0)
    draft.report(
        "motion",
        {
            "birth.velocity_sigma": lambda sigma: f"velocity sigma {sigma:g}",
            "motion.process_noise": lambda q: f"process noise {q:g}",
            "motion.diffusion": lambda variance: f"diffusion {variance:g}" if variance else "",
            "birth.rate": lambda births: f"{births:g} births a second" if births else "",
        },
    )


def _motion(draft: Draft, scene: Scene) -> Motion:
    crossing = scene.resolution / draft.interval  # the speed of one width a scan
    found = fit_motion(scene.trails(), brownian=scene.brownian)
    if found:
        return found._replace(speed=max(found.speed, 0.02 * crossing))
    if scene.fastest:
        return Motion(scene.fastest / 3, 0.0)
    draft.notes.append(
        "no target is clear enough to show its motion: "
        "set birth.velocity_sigma and motion.process_noise"
    )
    return Motion(0.3 * crossing, 0.0)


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
