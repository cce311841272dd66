"""The measurement model of a radar's sensor section."""

from typing import Any

import numpy as np

from ..._files import Recording
from ..._sensors.radar.model import RadarModel
from ..._sensors.radar.noise import checked_modes
from ..arrays import per_cell, read_array

AXES = ("range", "doppler", "range_rate", "doppler_bin", "bearing")


def state_names(sensor: dict[str, Any], recording: Recording) -> tuple[str, ...]:
    """Name the elements of a target's state. A Doppler bin of unknown size is one of its own."""
    if "bearing" in recording.axes:
        return ("x", "vx", "y", "vy")
    free = "doppler_bin" in recording.axes and not sensor["doppler_bin_size"]
    return ("range", "range_rate", "doppler_bin") if free else ("range", "range_rate")


def build(sensor: dict[str, Any], recording: Recording) -> Any:
    """Make the measurement model of a completed sensor section."""
    axes, widths = with_doppler(recording, sensor["psf_sigma"], sensor.get("doppler_bin_size"))
    options = {
        k: v for k, v in sensor.items() if k not in ("kind", "psf_sigma", "doppler_bin_size")
    }
    options["noise_power"] = per_cell("sensor.noise_power", sensor["noise_power"], recording.shape)
    options["noise_modes"] = read_modes(sensor["noise_modes"], recording.shape)
    if skirt := sensor["psf_skirt"]:
        options["psf_skirt"] = (skirt["share"], skirt["width"])
    if "doppler_bin" in state_names(sensor, recording):
        options["velocity_mapping"] = (2,)
        axes = {"range_rate" if name == "doppler" else name: axes[name] for name in axes}
    return RadarModel(axes, list(widths.values()), **options)


def with_doppler(
    recording: Recording, widths: dict[str, float], bin_size: float | None
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Return the axes and the point spread, with Doppler bins turned into closing speed."""
    axes, sigmas = {}, {}
    for name, centres in recording.axes.items():
        known, scale = ("doppler", bin_size or 1.0) if name == "doppler_bin" else (name, 1.0)
        axes[known], sigmas[known] = centres * scale, widths[name] * abs(scale)
    return axes, sigmas


def read_modes(given: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return the setting ``noise_modes`` as patterns (k, *shape), reading it if it names a file."""
    return None if given is None else checked_modes(read_array("sensor.noise_modes", given), shape)
