"""The bold settings from which the loop starts: a target that is never found teaches nothing."""

from __future__ import annotations

import math

import numpy as np

from .._base.constants import GATHERED_NATS
from .._config.sensors import network, radar
from .._sensors.echo import Echo
from .._sensors.faint.ratios import tilts_for
from ..preparation._bodies import DRAWN
from .draft import Draft, Settings
from .estimates import FAINTEST_NATS, LIFE_SCANS
from .motion import Scales, steady_motion

# A longer recording counts as so many scans, since the grid must be finer for each that it sums.
_LONGEST_SCANS = 500
_DRIFT_DB = 0.5  # of a target's SNR, in a scan
_BELOW_MARKS_DB = 6  # clear marks are examples, so fainter targets than theirs are sought too
_BIRTHS_PER_SCAN, _LIFE_OF_A_SPOT = 0.03, 30
ROOM_FOR_ERROR = {"blinking": 0.1, "clutter_density": 1e-5, "unrest": 0.1}
# Clear targets are first sought at speeds of this many widths a scan, as a standard deviation.
_BOLD_SPEED = 2.5
_BOLD_EXTENT = 2.0  # widths, of a radar's largest target; an image's are redrawn as spots


def scales_of(draft: Draft) -> Scales:
    """Return the length and the time by which a sensor's targets move."""
    sensor, axes = draft.config()["sensor"], draft.recording.axes
    if sensor["kind"] == "network":
        return Scales(network.build(sensor, draft.recording)._layout.scale, draft.pace, None, False)
    summed = GATHERED_NATS / _faintest_nats(draft)
    if not draft.is_radar:
        return Scales(min(sensor["psf_sigma"].values()), draft.pace, None, True, summed)
    # Bearing is too coarse to show a speed, so motion along the range stands for x, y and z.
    along = "range" if (first := radar.followed(sensor, draft.recording)[0]) == "x" else first
    for name in ("motion.process_noise", "birth.velocity_sigma") if along not in axes else ():
        if name not in draft.given:
            raise ValueError(f"with no range axis, the frames do not show {name}; set it")
    units = radar.closing_speeds(sensor)
    speeds = [np.abs(axes[name] * unit).max() for name, unit in units.items() if name in axes]
    fastest = float(speeds[0]) if any(speeds) and along == "range" else None
    return Scales(sensor["psf_sigma"].get(along, 1.0), draft.pace, fastest, False, summed)


def _faintest_nats(draft: Draft) -> float:
    """Return the evidence that the faintest target earns in a scan."""
    return FAINTEST_NATS / min(len(draft.recording), _LONGEST_SCANS)


def life_scans(draft: Draft) -> int:
    """Return the life of a target that has not been seen. The faintest must last to be found."""
    return int(np.clip(len(draft.recording), LIFE_SCANS, _LONGEST_SCANS))


def room_for_error(draft: Draft) -> Settings:
    """Return options of the sensor under which a target of any kind is found."""
    if not draft.is_radar:
        return ROOM_FOR_ERROR
    extent = draft.widths(_BOLD_EXTENT * draft.psf_cells)
    # Speckle allows for fades too, and a crowd of such echoes is tens of times quicker to weigh.
    mismatch = float(draft.is_law_open)
    return ROOM_FOR_ERROR | {"blinking": 0.0, "mismatch": mismatch, "extent": extent}


def start(draft: Draft, in_view: float) -> None:
    """Give motion, births and deaths their bold values, for so many clear targets `in_view`."""
    draft.update(bold_motion(draft, scales_of(draft)) | bold_lives(draft, in_view))
    if "birth.velocity_sigma" in draft.given:
        draft.update({"birth.speeds": None})


def bold_motion(draft: Draft, scales: Scales) -> Settings:
    """Return a mixture that holds steady, agile and diffusing targets, fast or slow."""
    speed = max(
        scales.fastest / 2 if scales.fastest else _BOLD_SPEED * scales.speed, scales.least_speed
    )
    speed = max(speed, draft.speed * scales.length)
    found = steady_motion(scales) | scales.births(speed)
    if {
        "motion.process_noise",
        "motion.diffusion",
    } & draft.given and "motion.modes" not in draft.given:
        return found  # the user has chosen one model of motion
    modes = (
        {"moving": 0.4, "turning": 0.3, "diffusing": 0.3}
        if scales.diffuses
        else {"moving": 0.5, "turning": 0.5}
    )
    agile = min(0.25 * scales.speed**2, 0.04 * speed**2) / scales.seconds
    noises = {
        "motion.turning_noise": agile,
        "motion.diffusion": scales.diffuses * scales.length**2 / scales.seconds,
    }
    if "motion.process_noise" in draft.given:  # then that sets the turning noise too
        del noises["motion.turning_noise"]
    return found | noises | {"motion.modes": modes}


def bold_lives(draft: Draft, in_view: float) -> Settings:
    """Return births and deaths for a scene with so many clear targets `in_view`."""
    anywhere = not draft.get("birth.sites") and draft.get("birth.rate") != 0
    share, births = draft.birth_share, _BIRTHS_PER_SCAN + in_view / _LIFE_OF_A_SPOT
    return {
        "motion.survival": math.exp(-min(1 / (life_scans(draft) * draft.pace), 700)),
        "birth.rate": anywhere * share * births / draft.pace,
        "birth.initial": (anywhere or bool(draft.get("birth.rate"))) * share * (in_view + 2),
    }


def bold_strengths(draft: Draft, strongest: float) -> Settings:
    """Reach from the faintest target that the recording could show, to above the `strongest` peak.

    That is in deviations of the matched filter.
    """
    widths, tail = tuple(draft.psf_cells.round(3).tolist()), draft.get("sensor.clutter_shape")
    law = "gaussian" if not draft.is_radar else "heavy_tailed" if tail else "rician"
    pulses, correlation = draft.get("sensor.pulses", 1.0), draft["sensor.correlation"]
    echo = Echo(law, "known", 1, 1, pulses=pulses, tail=tail or 2, correlation=correlation)
    wanted = _faintest_nats(draft)
    lowest = next(
        (db for db in range(-40, 60) if tilts_for(echo, 10 ** (db / 10), widths).gain > wanted), 60
    )
    energy = (
        np.prod(np.maximum(np.sqrt(np.pi / (1 + draft.is_radar)) * draft.psf_cells, 1))
        * pulses
        / correlation
    )

    def decibels(deviations: float) -> int:
        return round(
            (20 - 10 * draft.is_radar) * math.log10(max(deviations, 1e-3) / math.sqrt(energy))
        )

    # A body is redrawn at one strength, whatever its own.
    marked = min(draft.faintest, DRAWN) if draft.get("preparation.bodies") else draft.faintest
    lowest = max(lowest, decibels(marked) - _BELOW_MARKS_DB)
    highest = int(np.clip(decibels(strongest) + 6, lowest + 20, max(100, lowest + 20)))
    return {
        "sensor.snr_db": [lowest, highest],
        "sensor.snr_drift_db": _DRIFT_DB / math.sqrt(draft.pace),
    }
