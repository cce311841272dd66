"""The measurement model of a camera's sensor section."""

from typing import Any

import numpy as np

from ..._files import Recording
from ..._sensors.image.model import ImageModel
from ..arrays import per_cell, read_array

AXES = ("x", "y", "z")
_PER_CELL = ("background", "noise_sigma", "mask")


def state_names(sensor: dict[str, Any], recording: Recording) -> tuple[str, ...]:
    """Name the elements of a target's state."""
    return tuple(name for axis in AXES if axis in recording.axes for name in (axis, f"v{axis}"))


def build(sensor: dict[str, Any], recording: Recording) -> Any:
    """Make the measurement model of a completed sensor section."""
    options = {key: value for key, value in sensor.items() if key not in ("kind", "psf_sigma")}
    for key in options.keys() & _PER_CELL:
        if key == "background" and options.get("background_tracking"):
            options[key] = read_array("sensor.background", options[key])  # of any size
        else:
            options[key] = per_cell(f"sensor.{key}", options[key], recording.shape)
    if options.get("mask") is not None:
        options["mask"] = np.broadcast_to(options["mask"], recording.shape).astype(bool)
    if "psf" in options:
        return ImageModel(recording.axes, **options | {"psf": read_psf(options["psf"])})
    return ImageModel(recording.axes, list(sensor["psf_sigma"].values()), **options)


def read_psf(given: Any) -> np.ndarray:
    """Return the setting ``psf``, reading it if it names a file."""
    return read_array("sensor.psf", given).astype(float)
