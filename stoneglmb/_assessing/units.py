"""What a model's 0 dB is in the unit of the raw frames."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._kernels.frames import painted
from .._sensors.cells import CellModel
from ..preparation import Background, Frame, LocalLevel, Stage
from ..preparation._chain import HOME, fitted
from ..preparation._image_options import Haze

# A probe is this share of the noise, so that a stage which is not linear treats it as if it were.
_PROBE = 0.1


def usual_noise(preparation: Sequence[Stage], model: CellModel, frame: Frame) -> np.ndarray:
    """Return a radar's mean power, or an image's deviation with the sign of its targets.

    It is what the stages divide each place by, in every scan. `frame` is any raw one.
    """
    stages = [*preparation, *model._calibration()]
    noise, unknown = np.ones(()), []
    for stage in stages:
        if isinstance(stage, Background):
            noise = noise * fitted(stage.noise, stage, "noise") * (-1 if stage.dark else 1)
        elif isinstance(stage, LocalLevel):
            noise = noise * fitted(stage.usual, stage, "usual") ** (1 if frame.power else 0.5)
        elif isinstance(stage, Haze) or not type(stage).__module__.startswith(HOME):
            unknown.append((stage, frame))
        frame = stage.apply(frame, {})
    for stage, before in unknown:
        noise = noise / _gain(stage, before, model._layout.psf_cells)
    return np.broadcast_to(noise, frame.values.shape) if noise.ndim else noise


def _gain(stage: Stage, frame: Frame, widths: np.ndarray) -> float:
    """Return what a stage multiplies a target by: in power for a radar, else in amplitude."""
    values, shape = frame.values, frame.values.shape
    if np.isnan(values).all():
        raise ValueError(f"the gain of {type(stage).__name__} cannot be measured on a blank scan")
    plain, height, gains = stage.apply(frame, {}), _PROBE * (np.nanstd(values) or 1), []
    for share in (0.3, 0.5, 0.7):
        spot = painted(shape, [share * np.array(shape)], widths[None], [float(height)])
        probed = replace(frame, values=values + spot)
        lit = stage.apply(probed, {})
        if frame.is_complex:
            spot = probed.detected().values - frame.detected().values
        change = lit.detected().values - plain.detected().values
        if (known := np.isfinite(change * spot) & (spot != 0)).any():
            gains.append(np.sum(change[known] * spot[known]) / np.sum(spot[known] ** 2))
    if not (gains and (gain := float(np.median(gains)))):
        raise ValueError(f"{type(stage).__name__} passes no faint target, so SNR has no meaning")
    return gain
