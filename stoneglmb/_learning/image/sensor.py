"""The sensor section for a camera: finding what is not given."""

from functools import cache
from typing import Any

import numpy as np

from ..._config.arrays import per_cell
from ..._config.sensors.image import read_psf
from ..._sensors.image.background import without_haze
from ..draft import Draft
from ..motion import Trail
from ..scene import Scene, describe_snr, describe_widths, paths_of
from .background import Background, flicker, is_hazy, noise_sigma
from .blobs import Blobs, is_dark

# In haze, targets lie at many depths. A template as narrow as the clearest would split the others.
_OUT_OF_FOCUS = 1.5
_HAZE_WIDTHS = 1.2  # of the template


def complete(draft: Draft) -> Scene:
    """Settle the sensor section."""
    frames = cache(lambda: _usable_frames(draft))
    still = cache(lambda: Background(frames()))
    guess = [1.5] * len(draft.recording.shape)
    moving = cache(lambda: (frames() - still().level(guess, 0)).astype(np.float32))
    hazy = cache(lambda: is_hazy(moving(), guess))
    rough = cache(lambda: without_haze(moving(), [0, *[6] * len(guess)]) if hazy() else moving())
    sign = -1 if draft.settle("sensor.dark", lambda: is_dark(rough())) else 1

    def fit_psf() -> list[float] | None:
        if "sensor.psf" in draft.values:
            return _widths(read_psf(draft.values["sensor.psf"]), draft)
        widths = Blobs(sign * rough() / noise_sigma(sign * rough()), guess).fit_psf_cells()
        return [_OUT_OF_FOCUS * width for width in widths] if widths and hazy() else widths

    def settle_per_cell(name: str, estimate: Any) -> Any:
        return per_cell(name, draft.settle(name, estimate), draft.recording.shape)

    psf_cells = draft.settle_psf(fit_psf, lambda: 1.2)
    resolution = min(draft.values["sensor.psf_sigma"].values())
    haze = draft.settle("sensor.haze_sigma", lambda: _HAZE_WIDTHS * resolution if hazy() else None)
    level = settle_per_cell("sensor.background", lambda: still().level(psf_cells, sign, bool(haze)))

    @cache
    def residuals() -> np.ndarray:
        found = sign * (frames() - level)
        sizes = draft.cell_sizes.values()
        return without_haze(found, [0, *(haze / size for size in sizes)]) if haze else found

    # Haze is made of faint targets, out of focus. Among so many, only what flickers is noise.
    noise = cache(lambda: flicker(residuals()) if haze else residuals())
    sigma = settle_per_cell("sensor.noise_sigma", lambda: noise_sigma(noise()))
    blobs = cache(lambda: Blobs(residuals() / sigma, psf_cells, noise() if haze else None))
    correlation = draft.settle("sensor.correlation", lambda: blobs().correlation())
    snr = draft.settle("sensor.snr_db", lambda: _snr_range(blobs(), correlation, bool(haze)))
    if isinstance(snr, list):
        # In haze, a spot brightens and fades quickly as it moves through the focus.
        draft.settle("sensor.snr_drift_db", (1.4 if haze else 0.7) / np.sqrt(draft.interval))
    draft.settle("sensor.mismatch", 0.0)
    _report(draft)

    def trails() -> list[Trail]:
        return [
            Trail(path["time"], np.column_stack([path[axis] for axis in draft.recording.axes]))
            for path in paths_of(draft, blobs().trails(draft.steps))
        ]

    return Scene(trails, lambda: blobs().in_view(), resolution, fastest=None, brownian=True)


def _widths(psf: np.ndarray, draft: Draft) -> list[float]:
    """Return the widths, in cells, of the Gaussian that has the same peak and energy."""
    if psf.ndim != len(draft.recording.shape) or not 0 < (psf**2).sum() < np.inf:
        raise ValueError("sensor.psf must be finite, not all zero, and have the axes of a frame")
    side = ((psf / np.abs(psf).max()) ** 2).sum() ** (1 / psf.ndim)
    width = side / np.sqrt(np.pi) / draft.values.get("sensor.psf_oversampling", 1)
    return [max(float(width), 0.5)] * psf.ndim


def _usable_frames(draft: Draft) -> np.ndarray:
    """Blank the masked pixels, and the frames that a camera left black."""
    frames = draft.frames
    usable = frames.any(axis=tuple(range(1, frames.ndim)), keepdims=True)
    if (mask := draft.values.get("sensor.mask")) is not None:
        usable = usable & (per_cell("sensor.mask", mask, draft.recording.shape) != 0)
    return frames if usable.all() else np.where(usable, frames, np.nan)


def _snr_range(blobs: Blobs, correlation: float, hazy: bool) -> list[float]:
    """Reach from a spot that one frame shows at 2.5 sigma to well above the strongest."""
    energy = np.prod(np.sqrt(np.pi) * np.array(blobs.psf_cells)) / correlation
    # Taking the haze away takes some of the noise under a spot as well.
    lowest = round(20 * np.log10((1.75 if hazy else 2.5) / np.sqrt(energy)))
    return [lowest, round(max(20 * np.log10(1 + blobs.strongest()) + 2, lowest + 12))]


def _report(draft: Draft) -> None:
    draft.report(
        "noise",
        {
            "sensor.background": lambda level: f"background {_span(level)}",
            "sensor.haze_sigma": lambda width: f"haze wider than {width:g}" if width else "",
            "sensor.noise_sigma": lambda sigma: f"sigma {_span(sigma)}",
            "sensor.correlation": lambda factor: f"correlation {factor:g}",
        },
    )
    draft.report(
        "targets",
        {
            "sensor.dark": lambda dark: "dark" if dark else "bright",
            "sensor.psf_sigma": describe_widths,
            "sensor.snr_db": describe_snr,
        },
    )


def _span(values: Any) -> str:
    low, high = f"{np.min(values):.3g}", f"{np.max(values):.3g}"
    return low if low == high else f"{low} to {high}"
