"""The sensor section for a network: finding what is not given."""

import numpy as np

from .._config.sensors.network import build
from .draft import Draft
from .scene import Scene

_SIGMAS_PER_MEDIAN = 1.4826  # of a normal variable's magnitude


def complete(draft: Draft) -> Scene:
    """Settle the sensor section."""
    if "sensor.response" not in draft.values:
        raise ValueError(
            "a network needs sensor.response: {peak: , half_distance: , exponent: }, "
            "or {distance: [...], value: [...]}"
        )
    draft.settle("sensor.background", 0.0)
    draft.settle("sensor.noise_sigma", lambda: _noise_sigma(draft.frames))
    draft.report(
        "noise",
        {
            "sensor.background": lambda level: f"background {level:g}",
            "sensor.noise_sigma": lambda sigma: f"sigma {sigma:g}",
        },
    )
    resolution = build(draft.config()["sensor"], draft.recording)._layout.scale
    return Scene(list, float, resolution, fastest=None, brownian=False)


def _noise_sigma(frames: np.ndarray) -> float:
    """Second differences in time remove the signal of a target that moves smoothly."""
    jolts = np.abs(np.diff(frames.astype(float), 2, axis=0))
    jolts = jolts[jolts > 0]
    if not jolts.size:
        raise ValueError("the readings are too few to show their noise: set sensor.noise_sigma")
    return float(_SIGMAS_PER_MEDIAN * np.median(jolts) / np.sqrt(6))
