"""A small simulated video to learn with."""

from __future__ import annotations

from typing import Any

import numpy as np

SCANS, SIDE, INTERVAL = 60, 64, 0.1
_BACKGROUND, _NOISE, _PEAK, _WIDTH = 100.0, 10.0, 25.0, 1.5
# The first scan, the last, and x, vx, y, vy in pixels and pixels a second.
_SPOTS = (
    (0, 59, 8, 8, 14, 3),
    (0, 59, 54, -7, 12, 6),
    (0, 44, 10, 4, 54, -2),
    (20, 59, 56, -5, 56, 0),
)


def sample_video(seed: int) -> dict[str, Any]:
    """Return the arrays of a recording of four faint spots, with the truth beside them."""
    rng, pixels = np.random.default_rng(seed), np.arange(SIDE)
    frames, truth = rng.normal(_BACKGROUND, _NOISE, (SCANS, SIDE, SIDE)), []
    for target, (first, last, x, vx, y, vy) in enumerate(_SPOTS):
        place, velocity = np.array([x, y], float), np.array([vx, vy], float)
        for scan in range(first, last + 1):
            distances = (pixels - place[0]) ** 2 + (pixels[:, None] - place[1]) ** 2
            frames[scan] += _PEAK * np.exp(-distances / (2 * _WIDTH**2))
            truth.append((scan, target, *place))
            velocity += rng.normal(0, 0.15, 2)
            place += INTERVAL * velocity
    time = INTERVAL * np.arange(SCANS)
    return {"frames": frames.round().astype(np.uint8), "time": time, "truth": np.array(truth)}
