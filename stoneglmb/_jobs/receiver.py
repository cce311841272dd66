"""What is a moving radar's own, and may therefore be fitted to its frames.

Nothing in the world keeps its cell, except what travels with the radar, and that is a target. So
there is no map of the scene: only the receiver's noise at each range, and its leakage.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base import robust
from .._config import Config
from .._files import Recording

_MOST_CELLS, _MOST_SCANS = 2**22, 64
# The transmitter leaks into the cells within a window's main lobe of zero range.
_LEAKAGE_CELLS = 3
# Noise passes so many times its median in one cell of a thousand, so more than that is an echo.
_ECHO = 10


def is_moving(recording: Recording) -> bool:
    """Say whether a recording's radar moves or turns."""
    poses = recording.poses
    return poses is not None and bool(poses["velocity"].any() or (poses != poses[0]).any())


def receivers_own(config: Config, recording: Recording) -> dict[str, Any]:
    """Return the settings that keep the scene of a moving radar from being fitted."""
    if not is_moving(recording) or "sensor.noise_power" in config.values:
        return {}
    frames = recording.sample(int(np.clip(_MOST_CELLS // np.prod(recording.shape), 2, _MOST_SCANS)))
    ranges, along = recording.axes["range"], list(recording.axes).index("range")
    cells = np.moveaxis(frames, along + 1, 0)
    by_range = cells.reshape(len(ranges), -1).T
    medians = robust.filled(robust.quantile(by_range, 0.5))
    if not (medians > 0).any():
        return {}
    medians = np.where(medians > 0, medians, np.median(medians[medians > 0]))
    ratios = robust.some(by_range / medians)
    floor = medians.reshape(-1, *[1] * (frames.ndim - 2)) * np.ones(cells[:, 0].shape)
    near = np.abs(ranges) < _LEAKAGE_CELLS * np.abs(np.diff(ranges)).min(initial=np.inf)
    if near.any():
        floor[near] = np.fmax(floor[near], robust.quantile(cells[near].swapaxes(0, 1), 0.5))
    floor *= ratios[ratios < _ECHO].mean()
    return {"sensor.noise_power": np.moveaxis(floor, 0, along).astype(np.float32)}
