"""A radar's axes as its FFTs make them: their units, their periods and their windows."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._base.declaring import number
from ..grid import GridAxis, read_axes
from ..windows import read_window

if TYPE_CHECKING:
    from .model import RadarModel

AXES = ("range", "doppler", "range_rate", "frequency", "bearing", "elevation")
SPEEDS = ("doppler", "range_rate")


def read_radar_axes(model: RadarModel) -> dict[str, GridAxis]:
    """Return the axes in metres, m/s, hertz and radians, or an array's bearings as their sines."""
    windows = {} if model.windows is None else model.windows
    axes = read_axes(model.axes, _widths(model, windows), AXES)
    speeds = [name for name in axes if name in SPEEDS]
    if len(speeds) > 1:
        raise ValueError("doppler and range_rate are the same axis: give one of them")
    if speeds and "frequency" in axes:
        raise ValueError(f"a frame cannot have both frequency and {speeds[0]}: give one of them")
    if model.wavelength is not None and "doppler" not in axes:
        raise ValueError("wavelength needs a doppler axis, in Hz")
    if "range" in axes:
        axes["range"] = replace(axes["range"], growth=number(model.psf_growth, "psf_growth", 0, 1))
    if model.doppler_period is not None:
        if not speeds:
            raise ValueError("doppler_period needs a doppler or a range_rate axis")
        period = number(model.doppler_period, "doppler_period", 0, above=True)
        axes[speeds[0]] = _folding(axes[speeds[0]], period, "doppler_period")
    if model.wavelength is not None:
        axis, scale = axes["doppler"], unit_of("doppler", model)
        scaled: dict[str, Any] = {
            n: getattr(axis, n) * scale for n in ("centres", "sigma", "folding")
        }
        axes["doppler"] = replace(axis, **scaled)
    if model.antenna_spacing is not None:
        axes["bearing"] = _of_an_array(axes.get("bearing"), model.antenna_spacing)
    if windows and model.psf_skirt is not None:
        raise ValueError("windows have their own sidelobes, so psf_skirt cannot be set with them")
    return axes | {name: _windowed(axes[name], each, name) for name, each in windows.items()}


def unit_of(name: str, model: RadarModel) -> float:
    """Return the factor from the unit in which an axis is given to the grid's."""
    if name == "doppler" and model.wavelength is not None:
        return number(model.wavelength, "wavelength", 0, above=True) / 2
    return 1.0


def _widths(model: RadarModel, windows: Any) -> Any:
    """Return `psf_sigma`, with a stand-in for each axis whose window gives its width."""
    given, names = model.psf_sigma, list(model.axes) if isinstance(model.axes, Mapping) else []
    if not isinstance(windows, Mapping) or not set(windows) <= set(names):
        raise ValueError(f"windows must map some of the axes, {', '.join(names)}, to their windows")
    if given is not None and not isinstance(given, Mapping):
        return given
    widths = {**(given or {}), **dict.fromkeys(windows, 1.0)}
    if missing := [name for name in names if name not in widths]:
        raise ValueError(f"psf_sigma needs a width for {missing[0]}, unless windows has that axis")
    return widths


def _folding(axis: GridAxis, period: float, name: str) -> GridAxis:
    """Give an axis a period. One within a quarter of a cell of a whole turn is taken as that."""
    for cells in (len(axis.centres), len(axis.centres) - 1):
        if abs(period / axis.step - cells) < 0.25 and cells:
            return replace(axis, folding=cells * axis.step)
    if period < axis.span:
        raise ValueError(
            f"{name} gives a period of {period:.4g}, but the cells span {axis.span:.4g}; "
            "the period of an FFT is the whole width of its output"
        )
    return replace(axis, folding=period)


def _of_an_array(axis: GridAxis | None, spacing: Any) -> GridAxis:
    if axis is None or np.abs(axis.centres).max() > math.pi / 2 + 1e-6:
        raise ValueError(
            "antenna_spacing needs a bearing axis within ±π/2 of the array's broadside"
        )
    period = 1 / number(spacing, "antenna_spacing", 0, above=True)
    return _folding(
        replace(axis, centres=np.sin(axis.centres), sine=True), period, "antenna_spacing"
    )


def _windowed(axis: GridAxis, given: Any, name: str) -> GridAxis:
    if np.abs(np.diff(axis.edges) / axis.step - 1).max() > 1e-2 or len(axis.centres) < 2:
        remedy = "; for an array's bearings, give antenna_spacing" * (name == "bearing")
        raise ValueError(
            f"the {name} axis has a window, so its cells must be evenly spaced{remedy}"
        )
    cells = round(axis.folding / axis.step) or len(axis.centres)
    window = read_window(given, cells, name)
    return replace(axis, window=window, sigma=window.sigma * axis.step)
