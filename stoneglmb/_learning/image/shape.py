"""The widths of the spots, from the pixels round their tracks or from whole frames."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from .. import robust
from ..robust import Array

_MOST_SPOTS, _MOST_HALF = 600, 40
WELL_SEEN = 20.0  # deviations of the noise, at which a width is good to a tenth
# A spot is a body at this many times the point spread. So many tracks are asked, of so many scans.
_BODY, _MOST_BODIES, _BODY_SCANS = 2.2, 12, 6
_FACTORS = np.geomspace(1 / 2, 2, 25)
NARROWEST, USUAL = 0.5, 1.2  # cells
_FAINT_WIDTHS, _MOST_CELLS = np.geomspace(0.6, 6, 49), 4_000_000
_LONGEST = 10  # times its width; what is longer is an edge


class Track(NamedTuple):
    """Where one target was."""

    scans: np.ndarray  # (n,)
    places: Array  # (n, axes), in cells
    snr_db: Array  # (n,), or NaN


def width_of_many(frames: Array) -> float | None:
    """Return the width, in cells, of spots too faint to be seen, or None with no sign of any.

    Spots make nearby pixels alike, and white noise does not, whatever its law. So this fits the
    frames' autocorrelation away from lag zero, with a broad prior round the usual width.
    """
    frames = frames[:: max(frames.size // _MOST_CELLS, 1)]
    centre, spread = robust.centre_and_spread(frames)
    if not spread:
        return None
    axes, sides = tuple(range(1, frames.ndim)), frames.shape[1:]
    values = np.nan_to_num(np.clip((frames - centre) / spread, -5, 5))
    values -= values.mean()
    power = np.sum(np.abs(fft.rfftn(values, axes=axes)) ** 2, axis=0)
    alike = fft.irfftn(power, sides).ravel()[1:] / np.sum(values**2)
    lags = np.meshgrid(*(fft.fftfreq(side, 1 / side) for side in sides), sparse=True, indexing="ij")
    squares = np.ravel(sum(lag**2 for lag in lags))[1:]
    near = squares < (4 * _FAINT_WIDTHS[-1]) ** 2
    shapes = np.exp(-squares[near] / (4 * _FAINT_WIDTHS[:, None] ** 2))
    # Each pair of pixels counts at two opposite lags.
    scores = shapes @ alike[near] * np.sqrt(values.size / (2 * np.sum(shapes**2, axis=1) + 1e-30))
    best = np.argmax(scores.clip(0) ** 2 - (np.log(_FAINT_WIDTHS / USUAL) / 0.3) ** 2)
    return float(_FAINT_WIDTHS[best]) if scores[best] > 3 else None


def fit_bodies(signal: Array, tracks: list[Track], usual: Array) -> tuple[Array, Array] | None:
    """Return the point spread and the largest body's extent, if some spots are far the larger.

    A lens blurs about alike along each axis, so a long spot is a body too.
    """
    longest = sorted(tracks, key=lambda track: -len(track.scans))[:_MOST_BODIES]
    sizes = []
    for track in (each for each in longest if len(each.scans) >= _BODY_SCANS):
        # A body keeps its size, while the neighbours that widen a point come and go.
        halves = zip(*(np.array_split(column, 2) for column in track), strict=True)
        fits = [fit_widths(signal, [Track(*half)], usual.tolist()) for half in halves]
        widths, clarities = zip(*fits, strict=True)
        if min(clarities) > 2 * WELL_SEEN:
            sizes.append(np.min(widths, axis=0))
    if not sizes:
        return None
    small, large = np.quantile(sizes, [0.2, 0.85], axis=0)
    small = np.minimum(small, _BODY * small.min())
    if (large / small).max() < _BODY:
        return None
    return small, 1.5 * np.sqrt(large**2 - small**2)


def fit_widths(signal: Array, tracks: list[Track], guess: Sequence[float]) -> tuple[Array, float]:
    """Return the Gaussian's sigmas, in cells, that best match the spots along some tracks.

    Each spot stands on a level of its own. Also returns how clearly they show, in deviations of
    the noise in `signal`. The spots need not be visible one by one.
    """
    # Clear tracks count for more, but a long one for no more than a few short ones.
    amplitudes = [10 ** (np.nan_to_num(track.snr_db).clip(max=20) / 20) for track in tracks]
    weights = np.concatenate([each / max(len(each), 10) for each in amplitudes])
    every = len(weights) // _MOST_SPOTS + 1
    scans = np.concatenate([track.scans for track in tracks])[::every]
    places = np.concatenate([track.places for track in tracks])[::every]
    weights, widths = weights[::every] / np.sqrt(np.mean(weights**2)), np.array(guess, float)
    for _ in range(6):
        patches, offsets = _patches(signal, scans, places, widths)
        patches *= weights.reshape(-1, *[1] * len(widths))
        before = widths.copy()
        for axis in range(len(widths)):
            tried = np.tile(widths, (len(_FACTORS), 1))
            tried[:, axis] = np.clip(widths[axis] * _FACTORS, NARROWEST, _LONGEST * widths.min())
            scores = [_deflection(patches, offsets, each) for each in tried]
            widths = tried[np.argmax(scores)]
        if np.abs(np.log(widths / before)).max() < 0.1:
            break
    return widths, max(scores)


def _patches(
    signal: Array, scans: np.ndarray, places: Array, widths: Array
) -> tuple[Array, list[Array]]:
    """Cut out each spot. Past the frame's edge, its last pixels are repeated."""
    index, offsets, count = [scans.reshape(-1, *[1] * len(widths))], [], len(widths)
    for axis, width in enumerate(widths):
        half = min(round(2.2 * width + 1), _MOST_HALF)
        cells = np.round(places[:, axis, None]).astype(int) + np.arange(-half, half + 1)
        offsets.append(cells - places[:, axis, None])
        shape = [len(scans), *(-1 if other == axis else 1 for other in range(count))]
        index.append(cells.clip(0, signal.shape[axis + 1] - 1).reshape(shape))
    patches = np.nan_to_num(signal[tuple(index)])
    return patches - patches.mean(axis=tuple(range(1, count + 1)), keepdims=True), offsets


def _deflection(patches: Array, offsets: list[Array], widths: Array) -> float:
    total, energy, level = patches, 1.0, 1.0
    for offset, width in zip(offsets, widths, strict=True):
        profile = np.exp(-0.5 * (offset / width) ** 2)
        total = np.einsum("nk...,nk->n...", total, profile)
        energy = energy * (profile**2).sum(axis=1)
        level = level * profile.sum(axis=1) ** 2 / profile.shape[1]
    return float(np.sum(total / np.sqrt(energy - level + 1e-30)) / np.sqrt(len(total)))
