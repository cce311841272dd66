"""Whether a radar's cells hold power, amplitude or decibels."""

import math

import numpy as np

from .._base import robust
from .names import meaning
from .recording import Frames
from .stored import Stored
from .units import unit_named

_GROUP = 32  # values that share a noise floor: one cell's over time, or failing that neighbours'
_CELLS_READ = 2**22
_CELLS_KEPT = 2**10  # of each frame
_LEAST_GROUPS = 12
_ASK = "give --units db, --units power or --units amplitude"


def checked_units(
    name: str, stored: Stored, frames: Frames, given: str | None, *, is_radar: bool
) -> str | None:
    """Return the units that the user or the file states, having checked them against the cells."""
    if stored.dtype.kind == "c":
        return "power"
    units = given or _marked_units(name, stored, is_radar)
    if is_radar and units != "db":
        _check_linear(frames, units)
    return units


def _marked_units(name: str, stored: Stored, is_radar: bool) -> str | None:
    marks = (unit_named(stored.unit), meaning(name).unit)
    if "db" in marks or stored.unit.lower().startswith(("db", "decibel")):  # as in "dB re 1 uPa"
        return "db"
    if is_radar and name.lower().rpartition("/")[2] in ("amplitude", "magnitude"):
        return "amplitude"
    return "power" if is_radar and "power" in marks else None


def _check_linear(frames: Frames, units: str | None) -> None:
    """Refuse values that cannot be linear, and unmarked ones whose noise is not that of power."""
    groups, lowest, highest = _sample(frames)
    if lowest < 0:
        raise ValueError(
            f"cells go down to {lowest:.4g}, which a linear {units or 'power'} cannot; "
            "if they are decibels, give --units db; if raw ADC samples, take their FFT first"
        )
    if units is not None or len(groups) < _LEAST_GROUPS:
        return
    if highest < 400 and _looks_like_decibels(groups):
        raise ValueError(
            f"cells from {lowest:.4g} to {highest:.4g} look like dB, or like logarithmic video "
            f"(divide that by its counts to a dB first); {_ASK}"
        )
    if _looks_like_amplitude(groups):
        raise ValueError(f"the noise looks like an amplitude (Rayleigh), not a power; {_ASK}")


def _sample(frames: Frames) -> tuple[np.ndarray, float, float]:
    """Return groups of values that have one distribution, and the extremes of the frames read."""
    cells = math.prod(frames.shape)
    count = 2 ** int(math.log2(max(1, min(_GROUP, len(frames), _CELLS_READ // cells))))
    kept, lowest, highest = [], math.inf, -math.inf
    for scan in robust.evenly(len(frames), count).tolist():
        frame = frames[scan].ravel()
        lowest, highest = (
            np.fmin.reduce(frame, initial=lowest),
            np.fmax.reduce(frame, initial=highest),
        )
        first = max(0, (cells - _CELLS_KEPT * _GROUP // count) // 2)
        kept.append(frame[first : cells - first].astype(float))
    values = np.transpose(kept).ravel()
    groups = values[: len(values) // _GROUP * _GROUP].reshape(-1, _GROUP)
    groups = np.sort(groups[np.isfinite(groups).all(axis=1)], axis=1)
    return groups[(groups[:, 2] < groups[:, -3]) & (groups[:, _GROUP // 2] > 0)], lowest, highest


def _looks_like_decibels(groups: np.ndarray) -> bool:
    """Noise power leans right, however many pulses are summed. Its logarithm leans left."""
    low, middle, high = np.quantile(groups, (0.05, 0.5, 0.95), axis=1)
    # The lean is -0.26 for one pulse in dB, 0.19 for its amplitude and 0.55 for its power.
    lean = np.median((high + low - 2 * middle) / (high - low))
    narrow = np.median(high) < 10 * np.median(low)
    # Passing targets can cancel the lean, but not one pulse's 10 dB from low to middle.
    one_pulse = 8.5 < np.median(middle - low) < 13 and lean < 0.05
    return bool(narrow and (one_pulse or lean < -0.02 - 0.5 / math.sqrt(len(groups))))


def _looks_like_amplitude(groups: np.ndarray) -> bool:
    """Rayleigh noise has a longer lower tail, for its upper one, than any sum of pulses."""
    low, quartile, middle, high = np.quantile(groups, (0.05, 0.25, 0.5, 0.9), axis=1)
    ratios = np.median(np.array([low, quartile, high]) / middle, axis=1)
    enough = len(groups) >= 200  # to tell it from a sum of three pulses: 0.35, 0.67, 1.90
    return bool(enough and np.all(np.abs(ratios - (0.32, 0.66, 1.76)) < (0.035, 0.04, 0.09)))
