"""The stage that measures the noise of each place, and of each neighbourhood in each scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from stonesoup.base import Property

from .._base import robust
from .._base.declaring import Caching, public, replaced
from ._chain import HOME, Frame, Memory, Stage, fitted, unmasked
from ._filters import (
    cells_under,
    coarse,
    dilated,
    expanded,
    independent,
    matched,
    scores,
    thinned,
    widths_of,
)
from ._maps import believed, denoised, is_noiseless
from ._noise_law import fit_noise_law, noise_only

# A scan's local level rests on about this many independent samples, whatever the number of axes.
_SAMPLES = 40
# A level is believed beyond this many standard errors, so steady noise is left as it is.
_DOUBT = 2.5
_AVERAGED = 12  # scans, over which a radar's local level is followed too
# No place is taken to be quieter than this share of the typical one. It may be dead or clipped.
_QUIETEST = 0.1
# A radar's peak is an echo, and no sample of the noise, if it stands this many deviations above the
# level within so many widths. Wider swells of clutter do not.
_CENSORED, _BESIDE = 5.0, 4.0
_SCALED = 50_000  # cells that give the overall scale
# A slow target stays in one place for about this many scans. Noise is believed to last if their sum
# has this many nats more variance than chance gives.
_SUMMED, _LASTING = 4, 0.2


@public(positional=0, home=HOME)
class LocalLevel(Caching, Stage):
    """Follows a noise level that differs from place to place, and from scan to scan (a CFAR).

    Each place's `usual` level becomes its unit. What a scan has beyond that, as a whole or round a
    cell, goes into the frame's ``noise``: those cells count for less, and never against a target.
    An image's levels are those of its matched filter, so they allow for correlated pixels.
    """

    psf_cells: ArrayLike = Property(
        default=1.3, doc="A target's sigma in cells: one number, or one for each axis."
    )
    usual: ArrayLike | None = Property(
        default=None,
        doc="The usual noise: a number, or one per cell. An image's is the variance of its matched "
        "filter, and a radar's its mean power. By default it is fitted.",
    )
    follow: str = Property(
        default="local",
        doc="What is measured in each scan: 'local' for the whole frame and each neighbourhood, "
        "'frame' for the whole frame alone, or 'nothing'.",
    )
    pulses: float | None = Property(
        default=None, doc="The pulses that a radar's cell sums. By default they are fitted."
    )
    correlation: float = Property(
        default=1.0, doc="How many of a radar's cells carry one independent sample."
    )
    typical: float | None = Property(
        default=None,
        doc="The level that is measured in a scan with the `usual` noise. A radar's is below one "
        "if its noise has a heavy tail, and is fitted. An image's is one by default.",
    )

    def fit(self, frames: Sequence[Frame]) -> LocalLevel:
        """Return the stage with its `usual` and `typical` levels, and a radar's `pulses`."""
        stage, first = self, frames[0]
        usual: np.ndarray | float
        if first.power:
            law = fit_noise_law(noise_only(np.stack([*map(unmasked, frames)])))
            usual, pulses = law.mean, self.pulses or law.pulses
        else:
            widths = widths_of(self.psf_cells, first.values.shape)
            usual, pulses = _usual_of_an_image(frames, widths) if self.usual is None else 1, 1.0
        stage = replaced(stage, usual=usual if self.usual is None else self.usual, pulses=pulses)
        if self.typical is not None or not first.power:
            return replaced(stage, typical=self.typical or 1.0)
        few = [
            Frame(unmasked(each), power=first.power) for each in frames[:: len(frames) // 16 + 1]
        ]
        logs = [stage._level(stage._scaled(frame))[0] for frame in few]
        centre = np.nan_to_num(robust.centre_and_spread(np.stack(logs))[0])
        return replaced(
            stage, typical=float(np.exp(min(centre, 0)))
        )  # only echoes raise it above one

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame in units of each place's usual noise, with this scan's ``noise``."""
        frame = self._scaled(frame)
        if self.follow == "nothing":
            return frame
        if self.follow not in ("local", "frame"):
            raise ValueError(f"follow must be 'local', 'frame' or 'nothing', not {self.follow!r}")
        logs, error, around = self._level(frame)
        logs -= np.float32(np.log(fitted(self.typical, self, "typical")))
        if not (present := robust.some(logs)).size:
            return frame
        shape = frame.values.shape
        share = min(cells_under(around, shape) / frame.values.size, 1)
        whole = believed(robust.median(present), _DOUBT * 1.25 * error * share**0.5)
        # Compression holds an image's pixels still, so its level is never taken to fall.
        whole = whole if frame.power else np.maximum(whole, 0)
        excess = believed(np.fmax(logs - whole, 0), _DOUBT * error)
        if frame.power:  # a rise too small for one scan to show adds up to a track, if it lasts
            before = memory.get("rise", np.zeros_like(logs))
            step = np.nan_to_num(logs - whole - before).clip(-_DOUBT * error, _DOUBT * error)
            memory["rise"] = rise = before + np.float32(step / _AVERAGED)
            doubt = _DOUBT * error / np.sqrt(2 * _AVERAGED)
            excess = np.maximum(excess, believed(np.maximum(rise, 0), doubt))
        excess = excess * (self.follow == "local")
        if not (whole or excess.any()):
            return frame
        return frame.noisier(
            expanded(np.exp(np.float32(whole + excess).clip(-30, 30)), shape, around)
        )

    def _scaled(self, frame: Frame) -> Frame:
        frame = frame.detected()
        return replace(frame, values=frame.values / self._units[frame.power])

    @cached_property
    def _units(self) -> dict[bool, np.ndarray]:
        """The usual size of a cell, by whether it holds power."""
        usual = np.asarray(fitted(self.usual, self, "usual"), np.float32)
        return {True: usual, False: np.sqrt(usual)}

    def _level(self, frame: Frame) -> tuple[np.ndarray, float, np.ndarray]:
        """Return the coarse log level, its standard error in noise, and the widths that gave it."""
        cells, widths = frame.standardised(), widths_of(self.psf_cells, frame.values.shape)
        sizes = np.maximum(np.sqrt(2 * np.pi) * widths, 1)  # of one independent sample of an image
        around = sizes * _SAMPLES ** (1 / cells.ndim) / (2 * np.sqrt(np.pi))
        if frame.power:  # its cells are more nearly independent, so it can follow finer changes
            around /= 2 ** (1 / cells.ndim)
            shape, correlation = float(fitted(self.pulses, self, "pulses")), self.correlation
            roots = _roots(_without_echoes(cells, widths, shape, correlation), shape)
        else:
            roots, shape, correlation = matched(cells, widths), 0.5, np.prod(sizes)
            np.sqrt(np.abs(roots, out=roots), out=roots)  # as `_roots` of their squares
        exponent = _exponent(shape)
        mean, square = special.poch(shape, [exponent, 2 * exponent])
        count = max(cells_under(around, cells.shape) / correlation, 1)
        error = np.sqrt((square / mean**2 - 1) / count) / abs(exponent)
        return _log_level(roots, shape, around), float(error), around


def _without_echoes(
    power: np.ndarray, widths: np.ndarray, pulses: float, correlation: float
) -> np.ndarray:
    """Blank each peak that stands clear of the cells beside it, as a censoring CFAR does."""
    near = _BESIDE * widths
    level = expanded(np.exp(_log_level(_roots(power, pulses), pulses, near)), power.shape, near)
    peaks = scores(Frame(power, level, power=True), widths)
    if not (peaks := peaks > _CENSORED * np.sqrt(correlation / pulses)).any():
        return power
    return np.where(dilated(peaks.astype("f4"), widths, 2) > 0.3, np.float32("nan"), power)


def _roots(samples: np.ndarray, shape: float) -> np.ndarray:
    """Return gamma samples of a `shape` to the power of its `_exponent`."""
    exponent = _exponent(shape)
    roots = np.maximum(samples, np.float32(0 if exponent > 0 else 0.05))
    return np.sqrt(np.sqrt(roots, out=roots), out=roots) if exponent > 0 else roots**exponent


def _log_level(roots: np.ndarray, shape: float, around: np.ndarray) -> np.ndarray:
    """Return the coarse log mean of gamma samples of a `shape`, from their `_roots`."""
    exponent = _exponent(shape)
    means = np.maximum(coarse(roots, around), np.float32(1e-3 if exponent > 0 else 1e-37))
    logs = np.log(means) - np.float32(np.log(special.poch(shape, exponent)))
    return logs / np.float32(exponent) + np.float32(np.log(shape))


def _exponent(shape: float) -> float:
    """Return the power of the samples whose mean gives the level, so that a target moves it little.

    Where many pulses leave little noise, only a negative power is robust enough.
    """
    return 0.25 if shape < 3 else 1.25 - shape**0.5


def _usual_of_an_image(frames: Sequence[Frame], widths: np.ndarray) -> np.ndarray:
    """Return the variance of a scan, or where noise lasts, what it adds to a sum of a few."""
    scores = np.stack([matched(unmasked(frame), widths) for frame in frames])
    usual = usual_variance(scores, widths, 2)
    if len(sums := _summed(scores)) < 4:
        return usual
    excess = np.log(usual_variance(sums, widths, 2) / usual).clip(0)
    return usual * np.exp(believed(excess, _LASTING))


def _summed(scores: np.ndarray) -> np.ndarray:
    """Return sums of a few successive scans, scaled so that white noise keeps its variance."""
    runs = scores[: len(scores) // _SUMMED * _SUMMED].reshape(-1, _SUMMED, *scores.shape[1:])
    return runs.sum(axis=1) / np.float32(_SUMMED**0.5)


def usual_variance(scores: np.ndarray, widths: np.ndarray, pooled: float) -> np.ndarray:
    """Return the variance over time of each cell of a matched filter's `scores`.

    It is `pooled` over at least so many `widths`. Targets have one sign, so the quieter side of
    each cell's median gives it. Scans that are loud as a whole count no more than others.
    """
    shape = scores.shape[1:]
    scores, strides = thinned(scores, independent(widths))
    if is_noiseless(scores):
        return np.ones(shape, np.float32)
    rest = scores - robust.quantile(scores, 0.5)
    flat = rest.reshape(len(rest), -1)
    loudness = robust.quantile(np.abs(flat[:, :: flat.shape[1] // 2048 + 1]), 0.5, 1)
    loudness = np.fmax(loudness / (robust.median(robust.filled(loudness)) + 1e-30) - 1, 0)
    loudness = 1 + believed(loudness, _DOUBT * 1.2 / min(flat.shape[1], 2048) ** 0.5)
    rest /= loudness.reshape(-1, *[1] * (rest.ndim - 1))
    sides = []
    for sign in (1, -1):
        roots = np.sqrt(np.maximum(sign * rest, 0))
        halves = [robust.mean(part, 0) for part in np.array_split(roots, 2)]
        typical = np.float32(max(float(robust.median(robust.filled(halves[0] + halves[1]))), 1e-3))
        # The noise of a mean grows with it, and its logarithm evens that out.
        first, second = (np.log(each + typical / 2) for each in halves)
        smooth = denoised(first, second, pooled * widths / strides)
        sides.append(np.maximum(np.exp(smooth) - typical / 2, 0))
    variance = np.minimum(*sides) ** 4
    variance = np.maximum(variance, _QUIETEST * robust.median(variance) + 1e-12)
    # The scale is set last, by the quieter side's quantile at one deviation.
    chosen = robust.scattered(scores.size, _SCALED)
    scans, cells = np.divmod(chosen, variance.size)
    standard = robust.some(
        scores.ravel()[chosen] / np.sqrt(variance.ravel()[cells]) / loudness[scans]
    )
    low, middle, high = robust.quantile(
        standard if standard.size else np.zeros(1), [0.159, 0.5, 0.841]
    )
    scale = min(middle - low, high - middle)
    variance = np.asarray(variance * scale**2, np.float32) if scale > 0 else np.ones_like(variance)
    return expanded(variance, shape, independent(widths))
