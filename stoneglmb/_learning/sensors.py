"""The kind of a recording's sensor, and those of its settings that need no tracks."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._base import robust
from .._config.sensors import KINDS
from .._config.sensors.image import read_psf
from .._config.sensors.radar import SPEEDS, wrapping
from .._config.settings import SENSORS
from .._config.stages import fitted_settings, is_staged, stages_of
from .._files.axes import antenna_spacing, fft_period
from ..preparation import Frame
from .draft import Draft
from .sample import Sample


def settle_kind(draft: Draft) -> None:
    """Settle the kind of sensor, and refuse settings that are not its own."""
    recording = draft.recording
    kind = draft.settle("sensor.kind", lambda: _kind(draft))
    if not set(recording.axes) <= set(KINDS[kind].AXES):
        raise ValueError(
            f"sensor.kind is {kind}, whose axes are among {', '.join(KINDS[kind].AXES)}, but "
            f"{recording.name} has {', '.join(recording.axes)}; name its axes with --axes "
            "(file.axes in a config)"
        )
    for key in sorted(draft.config()["sensor"].keys() - SENSORS[kind].keys() - {"kind"}):
        raise ValueError(f"sensor.{key} does not apply when sensor.kind is {kind}")
    if kind == "network" and draft.config()["preparation"]:
        raise ValueError("preparation does not apply when sensor.kind is network")


def _kind(draft: Draft) -> str:
    recording = draft.recording
    if "sensor.response" in draft.values:
        return "network"
    if not set(recording.axes) <= set(KINDS["image"].AXES):
        return "radar"
    if "axes" in recording.guessed and _looks_like_power(_few_cells(draft)):
        raise ValueError(
            f"{recording.name} names no axes, and its noise looks like a radar's power; name them, "
            "as in --axes range,doppler_bin, or set sensor.kind to image"
        )
    return "image"


def is_coherent(draft: Draft) -> bool:
    """Say whether static clutter is subtracted from complex samples."""
    if not (draft.is_radar and draft.recording.frames.is_complex):
        return False
    # A given noise power was measured with the clutter in it.
    is_open = len(draft.recording) >= 8 and "sensor.noise_power" not in draft.given
    return is_open or "sensor.background" in draft.given


def needs_frames(draft: Draft) -> bool:
    """Say whether a stated model still leaves a setting to be fitted to the frames."""
    if draft["sensor.kind"] == "network":
        return False
    own = ("noise_power", "pulses") if draft.is_radar else ("background", "noise_sigma")
    needed = {f"sensor.{name}" for name in (*own, "correlation", "snr_db")}
    if is_staged(draft.config()["preparation"]):
        stages = stages_of(draft.values, [1.0])
        needed.update(*(fitted_settings(stage, draft.values).values() for stage in stages))
    return bool(needed - draft.values.keys())


def settle_plain(draft: Draft, soft: Collection[str]) -> None:
    """Settle what the file itself says. `soft` settings give way to frames that contradict them."""
    recording = draft.recording
    if draft["sensor.kind"] == "network":
        return _settle_network(draft)
    if recording.psf_sigma is not None and "sensor.psf_sigma" not in draft.given:
        draft.values["sensor.psf_sigma"] = recording.psf_sigma.tolist()
        draft.given.add("sensor.psf_sigma")
    if "sensor.psf_sigma" in draft.given:
        draft.values["sensor.psf_sigma"] = _by_axis(draft["sensor.psf_sigma"], list(recording.axes))
    elif "sensor.psf" in draft.given:
        draft.update(
            {"sensor.psf_sigma": draft.widths(_widths_of(read_psf(draft["sensor.psf"]), draft))}
        )
    if draft.is_radar:
        draft.settle("sensor.state", lambda: _state(draft))
        _check_noise(draft, "sensor.noise_power" in soft)
        _settle_ffts(draft)
        if "doppler_bin" in recording.axes:
            size = (draft.get("sensor.wavelength") or 0) / 2 or recording.extras.get(
                "doppler_bin_size"
            )
            draft.values.setdefault("sensor.doppler_bin_size", size and float(size))
            if (
                not draft["sensor.doppler_bin_size"]
                and "range" in recording.axes
                and len(recording.axes) > 2
            ):
                draft.update({"sensor.state": "frame"})  # until the size of a bin has been learned


def _settle_ffts(draft: Draft) -> None:
    """Recognise the axes that fold, unless the model was stated. Periods are not rounded."""
    for name, centres in draft.recording.axes.items() if not draft.is_stated else ():
        if name in SPEEDS and (period := fft_period(centres)):
            draft.values.setdefault("sensor.doppler_period", period)
        is_swept = "bearing_time" in draft.recording.extras or draft.get("sensor.bearing_times")
        if name == "bearing" and not is_swept and (spacing := antenna_spacing(centres)):
            draft.values.setdefault("sensor.antenna_spacing", spacing)


def across_seams(draft: Draft, frames: list[Frame], cells: np.ndarray) -> tuple[list, np.ndarray]:
    """Repeat a few point spreads past each end of the axes that wrap, and move `cells` to match."""
    wraps = wrapping(draft.config()["sensor"], draft.recording)
    margins = np.ceil(4 * draft.psf_cells).astype(int) * wraps
    if margins.any():
        pads = np.c_[margins, margins]
        frames = [Frame(np.pad(f.standardised(), pads, "wrap"), power=f.power) for f in frames]
    return frames, cells + margins


def settle_state(draft: Draft) -> None:
    """Track in the world after all, now that the size of a Doppler bin may be known."""
    if (
        draft.is_radar
        and draft["sensor.state"] != _state(draft)
        and "sensor.state" not in draft.given
    ):
        if not draft["sensor.doppler_bin_size"]:
            raise ValueError(
                "the Doppler axis is in bins, and no target's motion shows how large they are; "
                "set sensor.doppler_bin_size (m/s, positive if higher bins approach)"
            )
        draft.update({"sensor.state": _state(draft)})


def _state(draft: Draft) -> str:
    """Track in the world if a cell is a place in it, or if the given settings speak of it."""
    axes = draft.recording.axes
    if "frequency" in axes:
        return "frame"
    if "range" in axes:
        return "frame" if "elevation" in axes and "bearing" not in axes else "world"
    if {"bearing", "elevation"} & set(axes):
        sites = [site for site in draft.get("birth.sites", ()) if len(site["mean"]) > 2]
        return "world" if sites or "x" in (draft.get("motion.region") or ()) else "frame"
    # Doppler is the rate of an unseen range in the configs of the first release, which gave both.
    return "world" if {"motion.process_noise", "birth.velocity_sigma"} <= draft.given else "frame"


def _settle_network(draft: Draft) -> None:
    if "sensor.response" not in draft.values:
        raise ValueError(
            "a network needs sensor.response: {peak: , half_distance: , exponent: }, "
            "or {distance: [...], value: [...]}"
        )
    draft.settle("sensor.background", 0.0)
    if "sensor.noise_sigma" not in draft.values:
        # Second differences in time remove the signal of a target that moves smoothly.
        frames = Sample(draft.recording, "network", False).frames
        jolts = np.abs(np.diff([frame.values.astype(float) for frame in frames], 2, axis=0))
        if not (jolts := jolts[jolts > 0]).size:
            raise ValueError("the readings are too few to show their noise: set sensor.noise_sigma")
        draft.update({"sensor.noise_sigma": float(1.4826 * np.median(jolts) / np.sqrt(6))})


def _check_noise(draft: Draft, is_soft: bool) -> None:
    """Hold a radar's units, or a single noise power, against a few frames."""
    recording, given = draft.recording, draft.get("sensor.noise_power")
    if given is None and recording.units is None and _looks_like_amplitude(_few_cells(draft)):
        raise ValueError(
            f"{recording.name}: the noise looks like amplitude, not power; say which it is "
            "with --units amplitude or --units power (file.units in a config)"
        )
    cells = robust.some(recording.sample(3)) if isinstance(given, float) else np.empty(0)
    if np.count_nonzero(cells > 0) < 100:
        return
    seen = float(np.median(cells[cells > 0])) / np.log(2)
    decibels = abs(10 * (np.log10(seen) - np.log10(given)))
    if is_soft and decibels > 1 + 30 / np.sqrt(cells.size):
        draft.given.remove("sensor.noise_power")
        draft.update({"sensor.noise_power": seen})
    elif decibels > 20:
        raise ValueError(
            f"sensor.noise_power is {given:g}, but the frames' noise is near {seen:.2g}; "
            "correct it, or set it to auto"
        )


def _few_cells(draft: Draft) -> np.ndarray:
    """Return some cells (scans, n) of the first scans."""
    frames = draft.recording.frames
    cells = robust.scattered(int(np.prod(frames.shape)), 5000)
    scans = int(np.clip(2**22 // np.prod(frames.shape), 2, 200))
    return np.array([frames[scan].flat[cells] for scan in range(min(len(frames), scans))], float)


def _looks_like_amplitude(cells: np.ndarray) -> bool:
    """Tell whether the noise is Rayleigh: as wide as the power of four pulses, but less skewed."""
    logs = np.log(np.where(cells > 0, cells, np.nan))
    ratios = np.exp(robust.some(logs - robust.mean(logs, 0)))
    if ratios.size < 2000 or len(cells) < 8:
        return False
    low, middle, high = np.quantile(ratios, [0.05, 0.5, 0.95])
    # Rayleigh noise gives 7.6 and 0.13; summed power of that width gives 0.31.
    return bool(6.5 < high / low < 11 and (high + low - 2 * middle) / (high - low) < 0.22)


def _looks_like_power(cells: np.ndarray) -> bool:
    """Tell noise power, whose spread is as large as its level, from an image's additive noise."""
    values = robust.some(cells)
    if not values.size or values.min() < 0:
        return False
    steps = robust.some(np.diff(np.log(np.where(cells > 0, cells, np.nan)), axis=0))
    return bool(steps.size and np.mean(values == 0) < 0.05 and np.median(np.abs(steps)) > 0.9)


def _by_axis(widths: Any, axes: list[str]) -> dict[str, float]:
    """Return one width, or a list or a mapping of them, as a mapping."""
    if not isinstance(widths, Mapping):
        listed = widths if isinstance(widths, list) else [widths] * len(axes)
        widths = dict(zip(axes, listed, strict=True)) if len(listed) == len(axes) else {}
    if set(widths) != set(axes):
        raise ValueError(f"sensor.psf_sigma must give one width for each of: {', '.join(axes)}")
    return {axis: widths[axis] for axis in axes}


def _widths_of(psf: np.ndarray, draft: Draft) -> list[float]:
    """Return the widths, in cells, of the Gaussian that has the same peak and energy."""
    if psf.ndim != len(draft.recording.shape) or not 0 < (psf**2).sum() < np.inf:
        raise ValueError("sensor.psf must be finite, not all zero, and have the axes of a frame")
    side = ((psf / np.abs(psf).max()) ** 2).sum() ** (1 / psf.ndim)
    width = side / np.sqrt(np.pi) / draft.get("sensor.psf_oversampling", 1)
    return [max(float(width), 0.5)] * psf.ndim
