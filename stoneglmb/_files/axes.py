"""The cell centres of a frame's axes, from the file's vectors or from the ``axes`` option."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from .names import AXES, find, listed, meaning
from .stored import Arrays, Stored, warn
from .units import size_of, unit_named

BASE_UNITS = {"range": "m", "doppler": "m/s", "range_rate": "m/s", "frequency": "1/s"}
BASE_UNITS |= {"bearing": "rad", "elevation": "rad"}
_UNSIGNED = {"velocity": "doppler", "radial_velocity": "range_rate"}
_UNEVEN = 0.02  # of a cell, which allows for centres that were rounded
_BESIDE_FREQUENCY = {"frequency", "bearing", "elevation"}


@dataclass(frozen=True)
class Axis:
    """One axis of a frame. Without a vector, its centres are ``start + step * cell``."""

    name: str
    source: str | None = None  # the vector's name in the file
    vector: Stored | None = None
    start: float = 0.0
    step: float | None = None
    sign_is_guessed: bool = False
    is_sine: bool = False  # whether a bearing is given as its sine

    def fits(self, length: int) -> bool:
        return self.vector is None or self.vector.size == length


def axes_in_file(arrays: Arrays) -> list[Axis]:
    """Return every vector whose name is that of an axis, in the usual order of axes."""
    found = []
    for source, vector in arrays.items():
        role = meaning(source).role or ""
        name = "bearing" if role == "sine" else _UNSIGNED.get(role, role)
        is_vector = vector.rank <= 1 and vector.dtype.kind in "iuf"
        if name in AXES and is_vector and vector.dimensions != ("time",):
            if name == "doppler" and unit_named(_unit(source, vector), "1/s"):
                name = "doppler_bin"
            marks = {"sign_is_guessed": role in _UNSIGNED, "is_sine": role == "sine"}
            found.append(Axis(name, source, vector, **marks))
    # Beside other axes a frequency is a carrier's or a channel's, and a sine repeats the bearing.
    names = {axis.name for axis in found if not axis.is_sine and not axis.fits(1)}
    found = [a for a in found if a.name != "frequency" or names <= _BESIDE_FREQUENCY]
    found = [a for a in found if not (a.is_sine and "bearing" in names)]
    return sorted(found, key=lambda axis: AXES.index(axis.name))


def axes_from_option(option: Any, arrays: Arrays) -> list[Axis]:
    """Interpret ``"range=0:1.5,doppler=v"``, a list of names, or a mapping from names."""
    if isinstance(option, str):
        option = option.split(",")
    if isinstance(option, Mapping):
        pairs = list(option.items())
    elif isinstance(option, (list, tuple)):
        pairs = [str(item).partition("=")[::2] for item in option]
    else:
        raise ValueError(f"axes must be a list of names or a mapping, not {option!r}")
    axes = [_axis_from_option(str(name), given, arrays) for name, given in pairs]
    if len({axis.name for axis in axes}) < len(axes):
        raise ValueError("--axes names an axis twice")
    return axes


def _axis_from_option(spelled: str, given: Any, arrays: Arrays) -> Axis:
    name = meaning(spelled).role
    if name == "sine":
        axis = _axis_from_option("bearing", given, arrays)
        return replace(axis, is_sine=True) if np.size(given) > 1 or given else axis
    if name is None or name not in AXES:
        raise ValueError(f"--axes takes {', '.join(AXES)} or sine; not {spelled!r}")
    if given is None or (isinstance(given, str) and not given):
        speed = name in ("doppler", "range_rate", "doppler_bin")
        known = axes_in_file(arrays)
        same = [a for a in known if a.name == name]
        same = same or [a for a in known if speed and a.sign_is_guessed]
        if len(same) > 1:
            raise ValueError(f"several arrays could be {name}; give --axes {name}={same[0].source}")
        return replace(same[0], name=name, sign_is_guessed=False) if same else Axis(name)
    if isinstance(given, str) and ":" not in given:
        source = find(given.strip(), list(arrays))
        return Axis(name, source, arrays[source])
    try:
        if isinstance(given, str):
            given = dict(zip(("start", "step"), given.split(":"), strict=True))
        if not isinstance(given, Mapping):
            marks = {"units": getattr(given, "unit", None) or getattr(given, "units", "")}
            return Axis(name, None, Stored.of(np.asarray(given, float), attributes=marks))
        if set(given) <= {"start", "step"}:
            return Axis(name, start=float(given.get("start", 0)), step=float(given["step"]))
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(f"axis {name} takes an array's name, the cell centres, or a start and a step")


def centres(
    axis: Axis, length: int, bearing_unit: str | None, notes: list[str]
) -> tuple[np.ndarray, float]:
    """Return the centres in metres, m/s, hertz or radians, and the factor that took them there."""
    name = axis.name
    if axis.vector is not None:
        values = axis.vector.load().astype(float).ravel()
    elif axis.step is not None:
        values = axis.start + axis.step * np.arange(length)
    elif axis.name in ("bearing", "elevation", "doppler", "range_rate"):
        raise ValueError(f"nothing gives the cells of {name}; give --axes {name}=START:STEP")
    else:
        values = np.arange(length, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError(f"the {axis.name} axis has a centre that is not a finite number")
    unit, factor = _unit(axis.source or "", axis.vector) if axis.vector else "", 1.0
    if axis.is_sine:
        if np.abs(values).max() > 1 + 1e-6:
            raise ValueError(
                f"the sine of the bearing reaches {np.abs(values).max():g}; no direction has "
                "that, so cut the cells beyond ±1 from the frames"
            )
        values, unit = np.arcsin(values.clip(-1, 1)), ""
    elif BASE_UNITS.get(axis.name) == "rad":
        unit = bearing_unit or unit or _evident_angle_unit(axis.name, values, notes)
    if unit and (base := BASE_UNITS.get(name)):  # An image's axes keep their unit, whatever it is.
        remedy = f"give --axes with {axis.name}=START:STEP in metres, m/s, hertz or radians"
        if unit.lower() == "nm":
            raise ValueError(f"{unit!r} may be nautical miles or nanometres; {remedy}")
        factor = size_of(unit, base, remedy)
    values = values * factor
    if axis.name == "bearing":
        values = np.unwrap(_anticlockwise(axis, values, notes))
    steps = np.diff(values)
    if not (np.all(steps > 0) or np.all(steps < 0)):
        raise ValueError(
            f"the {axis.name} axis neither rises nor falls throughout; "
            "sort it and the frames (an FFT's output needs fftshift)"
        )
    if axis.sign_is_guessed:
        way, other = ("closes", "range_rate") if axis.name == "doppler" else ("recedes", "doppler")
        doubt = f"{axis.source!r} is read as positive for a target that {way}"
        warn(f"{doubt}; if it is the other way, name it {other} in --axes")
    return values, factor


def _anticlockwise(axis: Axis, angles: np.ndarray, notes: list[str]) -> np.ndarray:
    """Turn an azimuth that is marked as a compass's, as CfRadial's is, into a bearing from x."""
    marks = axis.vector.attributes if axis.vector else {}
    said = " ".join(marks.get(key, "") for key in ("standard_name", "long_name", "comment")).lower()
    is_compass = re.search(r"north|(ray|beam|sensor)_azimuth_angle", said)
    if is_compass and not re.search(r"(anti|counter).?clockwise", said):
        notes.append(f"{axis.source!r} runs clockwise from north, so x is east and y is north")
        return math.pi / 2 - angles
    if "clockwise" in said or re.search(r"(?i)\baz", axis.source or ""):
        notes.append(f"{axis.source!r} is read as anticlockwise from x, unlike a compass (--axes)")
    return angles


def with_pixel_size(
    axes: tuple[Axis, ...], spacing: Mapping[str, tuple[float, str]], option: Any, notes: list[str]
) -> tuple[Axis, ...]:
    """Report the file's pixel size, or scale the axes that count pixels if that is asked."""
    bare = [a.name for a in axes if a.name in "zyx" and a.vector is None and a.step is None]
    stated = {n: (float(s), unit_named(u) or u) for n, (s, u) in spacing.items() if n in bare}
    told = ", ".join(f"{size:g} {unit}".strip() + f" in {n}" for n, (size, unit) in stated.items())
    if option is None:
        if stated:
            notes.append(f"a pixel is {told}, but positions are in pixels (--pixel-size file)")
        return axes
    if option == "file":
        remedy = "give --pixel-size SIZE"
        if not bare or set(stated) != set(bare):
            raise ValueError(f"the file's pixel size is {told or 'not given'}; {remedy}")
        unit = stated[bare[-1]][1]
        option = [
            size if u == unit else size * size_of(u, "m", remedy) / size_of(unit, "m", remedy)
            for size, u in map(stated.__getitem__, bare)
        ]
        notes.append(f"a pixel is {told}, so positions are in {unit or 'that unit'}")
    if not bare or len(option) not in (1, len(bare)):
        raise ValueError(f"--pixel-size is for axes that count pixels; here: {listed(bare)}")
    steps = dict(zip(bare, option * (len(bare) // len(option)), strict=True))
    return tuple(replace(axis, step=steps.get(axis.name, axis.step)) for axis in axes)


def take_psf_sigma(
    arrays: Arrays, axes: dict[str, np.ndarray], factors: list[float], notes: list[str]
) -> np.ndarray | None:
    """Convert a file's point spread as its axes were converted.

    People transpose frames, or turn bearings into degrees, and leave the widths as they were. That
    shows as a width of a tiny part of a cell, or of very many.
    """
    name = next((name for name in arrays if meaning(name).role == "psf_sigma"), None)
    if name is None:
        return None
    unit, sigma = _unit(name, arrays[name]), arrays.pop(name).load().astype(float).ravel()
    if len(sigma) not in (1, len(axes)) or not np.all((sigma > 0) & np.isfinite(sigma)):
        raise ValueError(f"{name!r} must be one positive width for each of {len(axes)} axes")
    sigma = sigma * np.ones(len(axes))
    cells = np.array([abs(c[-1] - c[0]) / max(len(c) - 1, 1) for c in axes.values()])
    if antenna_spacing(axes.get("bearing", np.zeros(1))):
        cells[list(axes).index("bearing")] = cell_size("bearing", axes["bearing"])
    if unit_named(unit) == "px":
        return sigma * np.where(cells, cells, 1)
    notes += [f"{name!r} is taken to be in each axis's own unit; it says {unit}"] * bool(unit)
    if not cells.all():
        return sigma * factors
    usual = sorted(axes, key=AXES.index)
    reordered = sigma[[usual.index(name) for name in axes]]
    readings = [sigma * factors, sigma, reordered * factors, reordered]
    oddness = [np.abs(np.log(widths / cells)).max() for widths in readings]
    if not oddness[0] > math.log(5) > min(oddness):
        return readings[0]
    widths = readings[int(np.argmin(oddness))]
    told = ", ".join(f"{width:.3g} in {name}" for name, width in zip(axes, widths, strict=True))
    notes.append(f"psf_sigma only fits the cells as {told} (sensor.psf_sigma in a config)")
    return widths


def take_wavelength(arrays: Arrays, axes: tuple[Axis, ...]) -> dict[str, np.ndarray]:
    """Return the closing speed of one unit of a Doppler frequency, if the file has a wavelength."""
    units = [_unit(a.source or "", a.vector) for a in axes if a.name == "doppler_bin" and a.vector]
    name = next((name for name in arrays if meaning(name).role == "wavelength"), None)
    if name is None or arrays[name].size != 1 or not (units and unit_named(units[0], "1/s")):
        return {}
    metres = size_of(_unit(name, arrays[name]) or "m", "m", f"save {name!r} in metres")
    wavelength = arrays.pop(name).load().astype(float).ravel()[0] * metres
    if not 0 < wavelength < math.inf:
        raise ValueError(f"{name!r} must be a positive length, not {wavelength:g}")
    return {"doppler_bin_size": np.array(wavelength / 2 * size_of(units[0], "1/s", "use Hz"))}


def fft_period(centres: np.ndarray) -> float | None:
    """Return the period of an axis that is the whole of a shifted FFT's output, or else None.

    Such an axis is even, with a cell at zero and one more cell on one side than on the other. A
    symmetric one is more often a part that was cut out, so an FFT of odd length is not recognised.
    """
    if len(centres) < 4 or len(centres) % 2 or _unevenness(centres) > _UNEVEN:
        return None
    step = float(np.ptp(centres)) / (len(centres) - 1)
    is_shifted = abs(abs(centres[0] + centres[-1]) / step - 1) < 2 * _UNEVEN
    return float(f"{step * len(centres):.9g}") if is_shifted else None


def antenna_spacing(bearings: np.ndarray) -> float | None:
    """Return an array's spacing in wavelengths, if the bearings are even in their sine, or None."""
    sines = np.sin(bearings)
    if len(sines) < 4 or np.abs(bearings).max() > np.pi / 2 + 1e-6:
        return None
    if not _unevenness(sines) < _UNEVEN < _unevenness(bearings) / 2:
        return None
    step = float(np.ptp(sines)) / (len(sines) - 1)
    if period := fft_period(sines):
        return float(f"{1 / period:.6g}")
    # A part of the FFT's output does not show its period, so the usual one is taken if it fits.
    return 0.5 if step * len(sines) < 2 or np.ptp(sines) > 2 - step / 4 else 1 / (2 + 2 * step)


def cell_size(name: str, centres: np.ndarray) -> float:
    """Return the usual size of a cell. An array's is that at broadside, as its widths are."""
    if name == "bearing" and antenna_spacing(centres):
        centres = np.sin(centres)
    return float(np.median(np.abs(np.diff(centres)))) if len(centres) > 1 else 1.0


def place_along(centres: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return where some values lie, in cells, along an axis that carries on past its ends."""
    if len(centres) < 2:
        return np.zeros(len(values))
    order = np.argsort(centres)
    return make_interp_spline(centres[order], order.astype(float), k=1)(values.copy())


def _unevenness(centres: np.ndarray) -> float:
    """Return the furthest that a centre lies from an even axis with the same ends, in cells."""
    even = np.linspace(centres[0], centres[-1], len(centres))
    return float(np.abs(centres - even).max() / (abs(even[1] - even[0]) + 1e-300))


def _unit(source: str, vector: Stored) -> str:
    return vector.unit or meaning(source).unit or ""


def _evident_angle_unit(name: str, values: np.ndarray, notes: list[str]) -> str:
    span = f"{name} runs from {values[0]:g} to {values[-1]:g}"
    most = 3 * math.pi if name == "bearing" else 1.01 * math.pi / 2
    if np.abs(values).max() > most or np.ptp(values) > 2.01 * math.pi:
        notes.append(f"{span}, so it is read as degrees (--bearing-unit)")
        return "deg"

    def is_round(numbers: np.ndarray, step: float) -> bool:
        return np.allclose(numbers / step, np.round(numbers / step), rtol=0, atol=1e-3)

    wide = np.abs(values).max() > math.pi / 2
    if len(values) > 1 and is_round(values, 0.05 if wide else 0.25):
        raise ValueError(f"{span}, which may be degrees or radians; give --bearing-unit deg or rad")
    if not is_round(np.degrees(np.diff(values)), 0.05):
        notes.append(f"{span}, read as radians (--bearing-unit)")
    return "rad"
