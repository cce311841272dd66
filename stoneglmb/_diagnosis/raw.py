"""Recognise cells that are neither power nor a picture, before they are tracked as one."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from .._base import robust
from .._config import Config
from .._files import Recording

_LEAST_SAMPLES = 32  # along an axis, to tell a tone
_MOST_CELLS = 2**12  # that are kept of a frame
_SCANS = 16
_SLOW, _LINE = 2, 9  # bins of a spectrum: those of offset and trend, and more than a tone fills
# Quantiles of a cell of one pulse's noise in dB, whose law is Gumbel's.
_SHARES = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95])
_DECIBELS = 10 * np.log10(-np.log1p(-_SHARES))


def check_cells(recording: Recording, given: Config) -> None:
    """Refuse raw ADC samples and logarithmic video, unless the user says what the cells hold."""
    is_picture = set(recording.axes) <= {"x", "y", "z"}
    if is_picture:
        vouched = "axes" not in recording.guessed or bool({"kind", "response"} & {*given["sensor"]})
        override = "if they are pictures, name the axes, as in --axes y,x"
    else:
        stated = given["file"].get("units") if recording.frames.is_complex else recording.units
        vouched = stated is not None or "noise_power" in given["sensor"]
        override = "if they are range cells after all, give --units power"
    if vouched or len(recording) < 4:
        return
    frames = _sample(recording)
    if any(_holds_tones(frames, axis) for axis in range(1, frames.ndim)):
        raise ValueError(
            f"{recording.name} looks like raw ADC samples: its changes are tones along an axis, "
            f"not spots. Take a windowed FFT along each chirp and track that; {override}"
        )
    if counts := _counts_per_decibel(frames):
        axes = " and name the axes, as in --axes bearing,range" * is_picture
        raise ValueError(
            f"{recording.name} looks like a radar's logarithmic video, with about {counts:.2g} "
            f"counts to a dB. Divide by that, give --units db{axes}; {override}"
        )
    is_bare_row = "axes" in recording.guessed and not (is_picture or recording.frames.is_complex)
    if is_bare_row and (frames < 0).any() and not {"kind", "response"} & {*given["sensor"]}:
        raise ValueError(
            f"{recording.name} has one axis, which is taken as a radar's range, but power "
            "cannot be negative; give --axes x for a row of pixels, or --units db for decibels"
        )


def _sample(recording: Recording) -> np.ndarray:
    """Return the middle of a few frames, with long lines along every axis."""
    side = max(4 * _LEAST_SAMPLES, round(_MOST_CELLS ** (1 / len(recording.shape))))
    side = side if len(recording.shape) < 3 or min(recording.shape) <= 16 else _LEAST_SAMPLES
    middle = tuple(slice(max(n - side, 0) // 2, (n + side) // 2) for n in recording.shape)
    scans = robust.evenly(
        len(recording), _SCANS if math.prod(recording.shape) > 512 else 8 * _SCANS
    )
    return np.array([recording.frames.samples(scan)[middle].real for scan in scans.tolist()], float)


def _holds_tones(frames: np.ndarray, axis: int) -> bool:
    """Say whether the frames and their changes are narrow in frequency along an axis.

    A target is a spot in a picture, and so spreads over frequency; in a chirp it is the reverse.
    Both must hold, since a picture may have fixed stripes, or flicker in bands.
    """
    if frames.shape[axis] < _LEAST_SAMPLES:
        return False
    lines = np.nan_to_num(np.moveaxis(frames, axis, -1))
    lines = lines.reshape(len(frames), -1, lines.shape[-1])
    lines = lines[:, :: max(lines.shape[1] // 16, 1)]
    lines = lines - lines.mean(axis=2, keepdims=True)
    lines = lines * np.hanning(lines.shape[2])
    if abs(np.mean(lines**3)) >= np.mean(lines**2) ** 1.5:
        return False  # a lattice of spots is periodic too, but does not swing both ways
    spectra = np.fft.rfft(lines)
    return min(_tonal_share(spectra), _tonal_share(np.diff(spectra, axis=0))) > 0.2


def _tonal_share(spectra: np.ndarray) -> float:
    """Return the usual share of a frame's power that stands in lines over its neighbourhood."""
    power = np.mean(abs(spectra) ** 2, axis=1)
    smooth = ndimage.uniform_filter1d(power, 3, mode="nearest")
    # An opening takes out peaks narrower than its window, and leaves slopes and humps as they are.
    # The first bins hold a smooth picture, so the spectrum is taken to rise on before them.
    rising = np.pad(smooth[:, _SLOW:], ((0, 0), (_LINE, 0)), constant_values=np.inf)
    floor = ndimage.grey_opening(rising, (1, _LINE), mode="nearest")[:, _LINE:]
    smooth = smooth[:, _SLOW:]
    in_lines = np.where(smooth > 6 * floor, smooth, 0).sum(axis=1)
    return float(np.median(in_lines / smooth.sum(axis=1).clip(1e-30)))


def _counts_per_decibel(frames: np.ndarray) -> float | None:
    """Return the scale of the cells, if their noise is the logarithm of one pulse's power."""
    changes = np.nan_to_num(np.diff(frames, axis=0))
    long = [axis for axis in range(1, frames.ndim) if frames.shape[axis] > 1]
    if all(np.diff(changes, axis=axis).var() <= changes.var() / 2 for axis in long):
        return None  # too smooth for noise, and too few independent values to show a law
    cells = frames.reshape(len(frames), -1)
    cells = cells[:, np.isfinite(cells).all(axis=0)]
    cells = cells[:, (cells == cells.min(initial=np.inf)).mean(axis=0) < 0.1]  # not clipped
    if cells.size < 4000:
        return None
    # Each cell has its own floor. Taking it from the other scans adds a little normal noise.
    others = (cells.sum(axis=0) - cells) / (len(cells) - 1)
    low, *_, high = quantiles = np.quantile(cells - others, _SHARES)
    if high <= low:
        return None
    counts, offset = np.polyfit(_DECIBELS, quantiles, 1)
    misfit = np.abs((quantiles - offset) / counts - _DECIBELS).max()
    return float(counts) if misfit < 0.6 else None
