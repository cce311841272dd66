"""Frames as the filter sees them, in standard deviations of the noise."""

from __future__ import annotations

import collections
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import ndimage

from .._diagnosis import over_noise
from .._files import Recording
from .._sensors.cells import CellModel, Ready

_MOST_SUMMED_BYTES = 2**28


def weighed(model: Any, recording: Recording, scan: int) -> tuple[Any, np.ndarray]:
    """Return a scan after every stage: as `log_ratio` takes it, and in deviations of the noise."""
    data = recording.frames.for_model(model, scan)
    if not isinstance(model, CellModel):
        return data, over_noise(model, recording, scan)
    frame = model._prepared(data)
    cells = frame.standardised()
    if frame.power:  # the mean of n pulses' noise power is 1, and its variance 1 / n
        cells = (cells - 1) * math.sqrt(model._layout.echo.pulses)
    return Ready(frame.values, frame.noise, frame.power), cells


def spot_widths(model: Any, recording: Recording) -> np.ndarray:
    """Return the sigma of a point target along each axis, in cells. A network's is taken as 0."""
    if not isinstance(model, CellModel):
        return np.zeros(len(recording.shape))
    in_power = model._layout.echo.law != "gaussian"
    return model._layout.psf_cells / math.sqrt(1 + in_power)


def matched(model: Any, recording: Recording, scan: int) -> np.ndarray:
    """Return a scan under the matched filter of a point target, scaled to keep the noise at 1."""
    if getattr(model, "silhouette", None):  # the filter sees one drawn spot for each whole body
        return over_noise(model, recording, scan)
    cells = weighed(model, recording, scan)[1]
    if not isinstance(model, CellModel):
        return cells
    missing, layout = np.isnan(cells), model._layout
    smooth = np.where(missing, 0, cells).astype(np.float32) / math.sqrt(layout.echo.correlation)
    for place, width in enumerate(spot_widths(model, recording)):
        half = min(math.ceil(2.5 * width), cells.shape[place] - 1)
        kernel = np.exp(-0.5 * (np.arange(-half, half + 1) / width) ** 2)
        mode = "wrap" if layout.grid.axes[place].wraps else "constant"
        smooth = ndimage.correlate1d(smooth, kernel / np.linalg.norm(kernel), place, mode=mode)
    return np.where(missing, np.float32("nan"), smooth)


def summed_scans(recording: Recording, wanted: int) -> int:
    """Return the largest odd number of scans, up to `wanted`, that memory and the length allow."""
    fitting = _MOST_SUMMED_BYTES // (4 * math.prod(recording.shape))
    return max(min(wanted, fitting, len(recording) // 2) - 1, 0) // 2 * 2 + 1


def running_sums(model: Any, recording: Recording, scans: int) -> Iterator[np.ndarray]:
    """Yield for each scan the sum of the odd number of `matched` ones round it, with unit noise."""
    window: collections.deque[np.ndarray] = collections.deque()
    total, present = np.zeros(recording.shape), np.zeros(recording.shape, np.int16)
    for ahead in range(len(recording) + scans // 2):
        if ahead >= scans:
            oldest = window.popleft()
            total -= np.nan_to_num(oldest)
            present -= ~np.isnan(oldest)
        if ahead < len(recording):
            window.append(matched(model, recording, ahead))
            total += np.nan_to_num(window[-1])
            present += ~np.isnan(window[-1])
        if ahead >= scans // 2:
            yield total / np.sqrt(np.where(present, present, np.nan))
