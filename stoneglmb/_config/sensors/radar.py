"""The measurement model of a radar's sensor section."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._files import Recording
from ..._sensors.radar.model import RadarModel, checked_modes
from ..arrays import per_cell, read_array

SPEEDS = ("doppler", "range_rate", "doppler_bin")
AXES = ("range", *SPEEDS, "frequency", "bearing", "elevation")
_NOT_OF_THE_MODEL = ("kind", "doppler_bin_size", "wavelength", "state")
_WIDTHS = ("psf_sigma", "unrest_sigma", "extent")


def followed(sensor: dict[str, Any], recording: Recording) -> tuple[str, ...]:
    """Name the coordinates in which targets move. The state holds each one, and then its rate."""
    axes = recording.axes
    in_world = sensor.get("state", "world") == "world" and "frequency" not in axes
    if in_world and "elevation" in axes:
        return ("x", "y", "z")
    if in_world:
        return ("x", "y") if "bearing" in axes else ("range",)
    return tuple(name for name in AXES if name in axes and not (name in SPEEDS and "range" in axes))


def closing_speeds(sensor: Mapping[str, Any]) -> dict[str, float]:
    """Return the closing speed of one unit of each kind of Doppler axis; zero if it is unknown."""
    size = sensor.get("doppler_bin_size") or (sensor.get("wavelength") or 0) / 2
    return {"doppler": size or 1.0, "range_rate": size or -1.0, "doppler_bin": size}


def wrapping(sensor: Mapping[str, Any], recording: Recording) -> list[bool]:
    """Say of each axis whether its last cell lies beside its first."""
    periods = dict.fromkeys(SPEEDS, sensor.get("doppler_period") or 0)
    spacing, axes = sensor.get("antenna_spacing"), dict(recording.axes)
    periods["bearing"] = 1 / spacing if spacing else math.tau
    if spacing and "bearing" in axes:
        axes["bearing"] = np.sin(axes["bearing"])
    return [
        bool(0 < periods.get(name, 0) * (len(c) - 1) < np.ptp(c) * (len(c) + 0.25))
        for name, c in axes.items()
    ]


def state_names(sensor: dict[str, Any], recording: Recording) -> tuple[str, ...]:
    """Name the elements of a target's state. A Doppler bin of unknown size is one of its own."""
    places = followed(sensor, recording)
    rates = [f"v{name}" if len(name) == 1 else f"{name}_rate" for name in places]
    free = "range" in places and "doppler_bin" in recording.axes
    free = free and not closing_speeds(sensor)["doppler_bin"]
    return sum(zip(places, rates, strict=True), ()) + ("doppler_bin",) * free


def state_scales(sensor: dict[str, Any], recording: Recording) -> tuple[float, ...]:
    """Return the unit of motion along each coordinate, in that of the first.

    Coordinates of different kinds move alike when they are counted in widths of the point spread.
    """
    widths = [sensor["psf_sigma"].get(name) for name in followed(sensor, recording)]
    return tuple(1.0 if None in widths else width / widths[0] for width in widths)


def build(sensor: dict[str, Any], recording: Recording) -> Any:
    """Make the measurement model of a completed sensor section."""
    places, names = followed(sensor, recording), state_names(sensor, recording)
    options = {key: value for key, value in sensor.items() if key not in _NOT_OF_THE_MODEL}
    options["noise_power"] = per_cell(
        "sensor.noise_power", sensor.get("noise_power", 1), recording.shape
    )
    options["noise_modes"] = read_modes(sensor.get("noise_modes"), recording.shape)
    options["background"] = read_background(sensor.get("background", 0), recording.shape)
    if skirt := sensor.get("psf_skirt"):
        options["psf_skirt"] = (skirt["share"], skirt["width"])
    # Bins that are tracked as they stand, and not as a speed, keep their own numbers.
    as_bins = "doppler_bin" in names
    sizes = {} if set(SPEEDS) & set(places) else closing_speeds(sensor)
    renamed = {"doppler_bin": "range_rate" if as_bins else "doppler"}
    scales = {name: sizes.get(name) or 1.0 for name in recording.axes}
    if "range_rate" in scales.keys() & sizes.keys():
        scales["range_rate"] *= -1
    if len(names) % 2:  # nothing could tell the folds of a free bin apart
        options["doppler_period"] = None
    elif sensor.get("doppler_period"):
        options["doppler_period"] *= math.prod(abs(scale) for scale in scales.values())
    if windows := sensor.get("windows"):
        options["windows"] = {renamed.get(name, name): each for name, each in windows.items()}
    axes = {renamed.get(name, name): recording.axes[name] * scales[name] for name in scales}
    for key in _WIDTHS:
        if sensor.get(key) is not None:
            options[key] = _scaled(key, sensor[key], scales)
    if "x" in places:
        options.setdefault("bearing_times", recording.extras.get("bearing_time"))
    else:
        options["mapping"] = {renamed.get(name, name): names.index(name) for name in places}
        options["velocity_mapping"] = [names.index(name) + 1 for name in places]
        if len(names) % 2:
            options["velocity_mapping"][0] = len(names) - 1
    return RadarModel(axes, **options)


def _scaled(key: str, widths: Any, scales: dict[str, float]) -> list[float]:
    """Return a width for each axis, in the frame's order and with Doppler bins as speeds."""
    if isinstance(widths, Mapping):
        widths = [widths.get(name) for name in scales]
    listed = widths if isinstance(widths, list) else [widths] * len(scales)
    if len(listed) != len(scales) or None in listed:
        raise ValueError(f"sensor.{key} must give one width for each of: {', '.join(scales)}")
    return [width * abs(scale) for width, scale in zip(listed, scales.values(), strict=True)]


def read_background(given: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return the setting ``background`` as complex numbers, or None if it is zero."""
    values = np.array(read_array("sensor.background", given), complex)
    per_cell("sensor.background", values.real, shape)
    return values if values.any() else None


def read_modes(given: Any, shape: tuple[int, ...]) -> np.ndarray | None:
    """Return the setting ``noise_modes`` as patterns (k, *shape), reading it if it names a file."""
    return None if given is None else checked_modes(read_array("sensor.noise_modes", given), shape)
