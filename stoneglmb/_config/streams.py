"""The ``stream`` section: what a recording said of its frames, for live ones that say nothing.

It is saved with a config, and has no say in how a file is read.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._files import Recording, read_recording
from . import fitted
from .building import usual_interval
from .config import Config
from .stages import fitted_settings, is_staged, stages_of

# An uneven axis with more cells than this is kept with the maps, to keep the config short.
_MOST_LISTED = 64
_ALWAYS = ("sensor.kind", "motion.process_noise", "motion.survival", "birth.rate", "birth.initial")
_OF_CELLS = ("sensor.psf_sigma", "sensor.snr_db", "sensor.correlation")
_OF_KIND = {
    "radar": (*_OF_CELLS, "sensor.noise_power", "sensor.pulses", "sensor.state"),
    "image": (*_OF_CELLS, "sensor.background", "sensor.noise_sigma", "sensor.dark"),
    "network": ("sensor.response", "sensor.background", "sensor.noise_sigma"),
}


def with_stream(config: Config, recording: Recording) -> Config:
    """Return a config that describes a recording's frames."""
    section: dict[str, Any] = {
        "axes": {name: _compact(centres) for name, centres in recording.axes.items()},
        "interval": usual_interval(recording),
    }
    if units := "complex" if recording.frames.is_complex else recording.frames.units:
        section["units"] = units
    if recording.extras:
        section["extras"] = {
            name: np.ravel(each).tolist() for name, each in recording.extras.items()
        }
    if recording.poses is not None:
        section["moving"] = True
    return Config({**config.sections, "stream": section}, config.assumed)


def without_stream(config: Config) -> Config:
    """Return a config that says nothing of the frames that it was found from."""
    return Config({k: v for k, v in config.sections.items() if k != "stream"}, config.assumed)


def _compact(centres: np.ndarray) -> Any:
    """Return cell centres as a start and a step, if those give them to the last bit."""
    mean = float(centres[-1] - centres[0]) / max(len(centres) - 1, 1) or 1.0
    for step in (float(f"{mean:.12g}"), mean):
        even = {"start": float(centres[0]), "step": step, "cells": len(centres)}
        if np.array_equal(_centres(even), centres):
            return even
    return centres.tolist()


def _centres(axis: Any) -> np.ndarray:
    if isinstance(axis, Mapping):
        return axis["start"] + axis["step"] * np.arange(axis["cells"])
    return np.array(axis, float)


def set_aside(config: Config) -> tuple[Config, dict[str, np.ndarray]]:
    """Return a config with null in place of each long list of the section, and those lists."""
    section, long = config["stream"], {}
    for key in section.keys() & {"axes", "extras"}:
        section[key] = dict(section[key])
        for name, values in section[key].items():
            if isinstance(values, list) and len(values) > _MOST_LISTED:
                long[f"{fitted.STREAM}{key}.{name}"], section[key][name] = np.array(values), None
    return Config({**config.sections, "stream": section}, config.assumed), long


def described(config: Config) -> Recording | None:
    """Return two blank scans with the axes, pace and kind of cell that a config describes."""
    section = config["stream"]
    if "axes" not in section:
        return None
    axes, extras = (_vectors(config, key) for key in ("axes", "extras"))
    cell = np.zeros((), complex if section.get("units") == "complex" else float)
    cells = np.broadcast_to(cell, (2, *map(len, axes.values())))
    blank = read_recording(
        cells, axes=axes, time_axis=0, bearing_unit="rad", interval=1, as_stored=True
    )
    time = np.array([0, section.get("interval", 1.0)])
    return replace(blank, name="stream.axes", time=time, axes=axes, extras=extras)


def _vectors(config: Config, key: str) -> dict[str, np.ndarray]:
    vectors = {}
    for name, values in config["stream"].get(key, {}).items():
        if values is None:
            path, member = config.values.get(fitted.FILE), f"{fitted.STREAM}{key}.{name}"
            if (values := fitted.read_members(path).get(member)) is None:
                raise ValueError(
                    f"stream.{key} leaves {name} to {path or 'preparation.fitted'}, which does not "
                    "hold it; keep that file beside the config, or save the config again"
                )
        vectors[name] = _centres(values)
    return vectors


def open_settings(config: Config, *, smooth: bool = False) -> list[str]:
    """Name the settings that a tracker needs and a config, with its maps, leaves to be found."""
    values = config.values
    needed = [*_ALWAYS, "birth.velocity_sigma", *_OF_KIND.get(values.get("sensor.kind", ""), ())]
    if "sensor.kind" in values and is_staged(config["preparation"]):
        for stage in stages_of(values, [1.0]):
            needed += fitted_settings(stage, values).values()
    if values.get("filter.false_track_rate") and values.get("sensor.kind") != "network":
        needed.append(f"filter.false_tracks_{'smoothed' if smooth else 'live'}")
    return [name for name in dict.fromkeys(needed) if name not in values]
