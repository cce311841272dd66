"""The stage that takes out noise which is shared between an image's pixels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from stonesoup.base import Property

from .._base import robust
from .._base.declaring import public, replaced
from ._chain import HOME, Frame, Memory, Stage, fitted, unmasked
from ._filters import blurred, dilated, inpainted, matched, widths_of
from ._level import usual_variance

_CELLS, _FRAMES = 2**20, (8, 32)  # that are fitted to
# No frequency is taken to be quieter than this share of the usual one in a target's band, as
# the point spread is never known well enough to trust what compression has emptied.
_QUIETEST = 0.1
# Whitening is used if it takes this share off the noise somewhere, or it is not worth its time.
_WORTHWHILE = 0.2
_CLIPPED = 3.0  # times the size that a fiftieth of the pixels pass
_LOUDEST = 1.5
_CLEAR = 6.0  # deviations of the matched filter, from which a spot is left out of the spectrum


@public(positional=0, home=HOME)
class Whitening(Stage):
    """Filters an image by the inverse of its noise's spectrum, against cloud, haze and striping.

    Correlating the result with a target's own point spread then gives the optimal matched filter
    for that noise, so the model's template stays as it is. `template` shows what a target becomes.
    A place whose noise is white already is left as it is. Whatever is None is found by `fit`.
    """

    psf_cells: ArrayLike = Property(
        default=1.3, doc="A target's sigma in cells: one number, or one for each axis."
    )
    gains: ArrayLike | None = Property(
        default=None,
        doc="The filter's gain for each term of a frame's discrete cosine transform; 1 for none.",
    )
    share: ArrayLike | None = Property(
        default=None, doc="How far each pixel is taken from its own value to the filtered one."
    )

    def fit(self, frames: Sequence[Frame]) -> Whitening:
        """Return the stage with its `gains` and `share`."""
        if frames[0].power:
            raise ValueError("only an image can be whitened; for a radar, set the correlation")
        if self.gains is not None:
            return replaced(self, share=1.0) if self.share is None else self
        wanted = np.clip(_CELLS // frames[0].values.size, *_FRAMES)
        frames = frames[:: (len(frames) - 1) // wanted + 1]
        widths = widths_of(self.psf_cells, frames[0].values.shape)
        plain = np.stack([matched(unmasked(frame), widths) for frame in frames])
        before = usual_variance(plain, widths, 4)
        stage = replaced(self, gains=_gains(frames, plain / np.sqrt(before), widths), share=1.0)
        white = np.stack([matched(unmasked(stage.apply(frame, {})), widths) for frame in frames])
        ratio = usual_variance(white, widths, 4) / before
        if np.quantile(ratio, 0.05) > 1 - _WORTHWHILE:
            return replaced(self, gains=1.0, share=0.0)
        # Whitening where it is needless costs about what it gains where it halves the noise.
        share = np.float32(1 / (1 + np.minimum(ratio, 10) ** 8))
        return replaced(stage, share=share if self.share is None else self.share)

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the filtered frame. A target's least-squares amplitude is what it was."""
        gains, share = fitted(self.gains, self, "gains"), fitted(self.share, self, "share")
        if not share.any():
            return frame
        if gains.shape not in ((), frame.values.shape):
            raise ValueError(f"gains has shape {gains.shape}, and a frame {frame.values.shape}")
        # A bright target would ring far beyond its halo, and its amplitude needs no filter.
        most = _CLIPPED * robust.quantile(np.r_[np.abs(robust.some(frame.values)), 0], 0.98)
        spectrum = _spectrum(frame.values.clip(-most, most))
        change = fft.idctn(spectrum * np.float32(gains - 1), norm="ortho")
        return replace(frame, values=frame.values + np.float32(share) * change)

    def template(self) -> np.ndarray:
        """Return what the filter makes of a target of height one, in the middle of a frame."""
        gains = fitted(self.gains, self, "gains")
        if not gains.ndim:
            raise ValueError(
                "this stage filters nothing, so a target's template is its point spread"
            )
        widths = widths_of(self.psf_cells, gains.shape)
        distances = (np.indices(gains.shape).T - np.array(gains.shape) // 2) / widths
        return fft.idctn(
            _spectrum(np.exp(-0.5 * (distances**2).sum(axis=-1)).T) * gains, norm="ortho"
        )


def _spectrum(values: np.ndarray) -> np.ndarray:
    """Return the cosine transform. Missing cells are filled smoothly, since an edge would ring."""
    return fft.dctn(inpainted(values), norm="ortho")


def _gains(frames: Sequence[Frame], scores: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Return the inverse spectrum, scaled so that a target keeps its amplitude."""
    shape, powers = frames[0].values.shape, []
    for frame, score in zip(frames, scores, strict=True):
        if not np.isnan(score).all():
            clear = dilated((np.abs(score) > _CLEAR).astype(np.float32), 2 * widths, 3)
            powers.append(_spectrum(frame.values * (1 - clear)) ** 2)
    if not powers:
        return np.ones(shape, np.float32)
    # Medians over the frames, so that a flash has no say. Stripes are narrow in the spectrum.
    power = np.exp(
        blurred(np.log(robust.quantile(np.array(powers), 0.5) + 1e-20), [1.5] * len(shape))
    )
    target = np.ones(())
    for size, width in zip(shape, widths, strict=True):
        target = np.multiply.outer(target, np.exp(-((np.pi * np.arange(size) / size * width) ** 2)))
    usual = np.exp(np.average(np.log(power), weights=target**0.5))
    gains = 1 / (power + _QUIETEST * usual + 1e-20)
    # Noise that is amplified outside a target's band leaks back in wherever a template is cut off,
    # as at a border. So none may come out much louder than the noise within the band.
    within = np.average(gains**2 * power, weights=target)
    gains = np.minimum(gains, np.sqrt(_LOUDEST * within / power))
    return np.asarray(gains * (target.sum() / (target * gains).sum()), np.float32)
