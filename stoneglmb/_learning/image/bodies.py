"""Whether a video's targets are clear bodies, such as animals or cars, which no template fits."""

import numpy as np
from scipy import ndimage

from ..._sensors.image.silhouettes import as_spots, patches, size_of
from .. import robust
from ..draft import Draft, by_axis
from ..robust import Array
from .video import Video

_FRAMES, _MOST_PATCHES = 16, 300
_OUTLINE = 0.25  # of the bodies' contrast
# Bodies stand this many noise deviations from the background, and cover at most this share of it.
_CLEAR, _MOST_COVER = 20, 0.2
# Halving the level widens a body's patch by less than this. Clouds and shaken edges grow far more.
_SHARP = 2.2
# In the sample they visit this many times the area that they cover, which bright stars do not.
_ROAMING = 2.0
# The usual one is this large (a sigma, in cells), and a Gaussian leaves this share of its power.
_RESOLVED, _SHAPELESS = 1.4, 0.04
_ABOVE_RESTLESS = 4  # deviations of a place's own changes, which an outline must pass
BODY_UNREST = 2.0  # a part of a body is as bright as the whole
_SPOT = 10.0  # deviations of the noise, at which the usual body's spot is drawn
# Whoever gives one of these has spots in mind.
_OF_SPOTS = {f"sensor.{key}" for key in ("psf_sigma", "snr_db", "haze_sigma", "noise_sigma")}


def settle(draft: Draft, video: Video) -> None:
    """Decide whether to track silhouettes, and if so settle all that describes their spots."""
    if draft.allows_error:
        is_open = not draft.given.keys() & _OF_SPOTS
        draft.settle("sensor.silhouette", lambda: outline(video.moving) if is_open else None)
    if not (level := draft.values.get("sensor.silhouette")):
        return
    plain = {"dark": False, "haze_sigma": None, "level_tracking": False, "correlation": 1.0}
    for key, value in plain.items():
        draft.settle(f"sensor.{key}", value)
    draft.settle("sensor.background", lambda: video.still.level(video.psf_cells, 0))
    draft.settle("sensor.noise_sigma", lambda: _noise_map(video.residuals, level))
    sizes = [size_of(cells) for _, cells in _patches(_sample(video.scaled), level)]
    usual, largest = np.quantile(sizes or [_RESOLVED], [0.5, 0.95]).tolist()

    steps, width = draft.cell_sizes, max(usual / 2, 1.0)
    widths = draft.settle_psf(lambda: [width] * len(steps), lambda: width)
    extent = draft.settle("sensor.extent", {axis: largest * step for axis, step in steps.items()})
    energy = (np.sqrt(np.pi) * np.hypot(width, usual)) ** len(steps)
    snr_db = draft.settle("sensor.snr_db", float(10 * np.log10(_SPOT**2 / energy)))
    draft.settle("sensor.fluctuation", 0.15)
    # When a patch suddenly grows, its label must grow too, rather than be joined by others.
    draft.settle("sensor.unrest", BODY_UNREST)
    draft.settle("sensor.unrest_sigma", {axis: 2 * width * step for axis, step in steps.items()})
    # A patch's centre jumps when bodies touch or fall apart, which a short sample may not show.
    draft.fixed |= {"motion.modes", "sensor.blinking"}
    draft.fixed |= {f"sensor.{key}" for key in ("dark", "psf_sigma", "snr_db", "fluctuation")}
    largest_cells = np.divide(
        list(by_axis(extent or 0, list(steps)).values()), list(steps.values())
    )
    video.signal = np.stack(
        [as_spots(each, level, np.array(widths), largest_cells, snr_db) for each in video.scaled]
    )


def outline(residuals: Array) -> float | None:
    """Return the level of the outlines, in noise deviations, if bodies are clear and shapeless.

    Anything fainter or rounder is better served by a template, which also parts close targets.
    """
    residuals = _sample(residuals)
    contrasts = np.abs(np.nan_to_num(residuals))
    tops = _tops(residuals)
    if residuals.ndim < 3 or tops < _CLEAR * _noise(residuals):
        return None
    level = _OUTLINE * tops
    covered = contrasts > level
    cover = covered.mean()
    if cover > _MOST_COVER or np.mean(contrasts > level / 2) > _SHARP * cover:
        return None
    if covered.any(axis=0).mean() < _ROAMING * cover:
        return None
    found = _patches(residuals, level)
    if not found or np.median([size_of(cells) for _, cells in found]) < _RESOLVED:
        return None
    if np.median([_misfit(cells, frame[tuple(cells)]) for frame, cells in found]) < _SHAPELESS:
        return None
    return level / _noise(residuals)


def _noise(residuals: Array) -> float:
    """Return the noise's standard deviation. Compression may leave none, so it has a floor."""
    return max(robust.centre_and_spread(residuals)[1], _tops(residuals) / 200) or 1.0


def _noise_map(residuals: Array, level: float) -> float | Array:
    """Return the noise, raised where leaves or shadows would otherwise reach an outline's level."""
    noise = _noise(_sample(residuals))
    # A body may stay for most of the frames, so only the calmest quarter speaks for a place.
    calm = robust.quantile(np.abs(residuals[:: len(residuals) // 60 + 1]), 0.25)
    restless = ndimage.gaussian_filter(robust.filled(calm, 0), 1.5) / 0.32  # as a sigma
    raised = _ABOVE_RESTLESS * ndimage.maximum_filter(restless, 5) / level
    return np.maximum(raised, noise) if raised.max() > noise else noise


def _sample(residuals: Array) -> Array:
    count = min(_FRAMES, len(residuals))
    return residuals[np.linspace(0, len(residuals) - 1, count).astype(int)]


def _tops(residuals: Array) -> float:
    """Return the highest contrast, of more than one cell, in a frame that holds a body."""
    opened = ndimage.grey_opening(
        np.abs(np.nan_to_num(residuals)), [1, *[2] * (residuals.ndim - 1)]
    )
    return float(np.quantile(opened.reshape(len(opened), -1).max(axis=1), 0.75))


def _patches(residuals: Array, level: float) -> list[tuple[Array, np.ndarray]]:
    widths = [0.8] * (residuals.ndim - 1)
    found = [(frame, cells) for frame in residuals for cells in patches(frame, level, widths)]
    return found[:: len(found) // _MOST_PATCHES + 1]


def _misfit(cells: np.ndarray, values: Array) -> float:
    """Return the share of a patch's power that a Gaussian along the axes leaves."""
    values = np.nan_to_num(values)
    offsets = cells - np.average(cells, 1, np.abs(values))[:, None]
    variances = np.average(offsets**2, 1, np.abs(values)) + 0.1
    # The patch lacks the foot of a spot, so the spot is the wider.
    spots = np.exp(-np.outer([0.15, 0.2, 0.27, 0.35, 0.5], (1 / variances) @ offsets**2))
    return float(1 - np.max((spots @ values) ** 2 / np.sum(spots**2, axis=1)) / (values @ values))
