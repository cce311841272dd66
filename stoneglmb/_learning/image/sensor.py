"""The sensor section for a camera: finding what is not given."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._config.sensors.image import AXES, read_psf
from ..._files import read_recording
from ..draft import Draft
from ..motion import Trail
from ..scene import (
    ROOM_FOR_ERROR,
    STEADY_DRIFT_DB,
    USUAL_DRIFT_DB,
    Excerpt,
    Scene,
    describe_snr,
    describe_widths,
    paths_of,
)
from ..search import Settings
from ..trial import Trial
from . import bodies, mosaic, noise, shape
from .video import Video

# The faintest spot that is sought shows in one frame at this many deviations of the noise, and at
# this many of the part of the noise that lasts, which no summing removes. A threshold finds CLEAR.
FAINTEST, ABOVE_LASTING, CLEAR = 1.1, 4.5, 5.0
# Learning takes a part of the frames with at most these cells, and these clear targets.
_MOST_CELLS, _MOST_TARGETS = 30_000, 30
# The calibration is made again for widths that differ by this factor.
_NEW_WIDTH = 1.15


def complete(draft: Draft) -> Scene:
    """Settle the sensor section."""
    video = Video(draft)
    if "sensor.psf" in draft.values:
        draft.allows_error = False  # those terms need a Gaussian
    if draft.allows_error:
        draft.settle("sensor.mask", video.usable)
        is_open = "sensor.background" not in draft.given
        draft.settle(
            "sensor.background_tracking", lambda: is_open and mosaic.is_unsteady(video.stored)
        )
    if draft.values.get("sensor.background_tracking"):
        video.follow_scene()
    bodies.settle(draft, video)
    sign = -1 if draft.settle("sensor.dark", video.seems_dark) else 1

    def fit_psf() -> list[float] | None:
        if "sensor.psf" in draft.values:
            return _widths(read_psf(draft.values["sensor.psf"]), draft)
        return video.first_widths(sign)

    video.psf_cells = draft.settle_psf(fit_psf, lambda: shape.USUAL)
    draft.settle("sensor.haze_sigma", lambda: video.haze(sign))
    draft.settle("sensor.background", lambda: video.background(sign))
    draft.settle("sensor.noise_sigma", video.noise_sigma)
    draft.settle("sensor.correlation", lambda: _correlation(video))
    if draft.allows_error:
        draft.settle("sensor.level_tracking", video.is_unsteady)
        # Where every target is faint, the noise is far greater than any error of the model.
        is_typical = len(draft.scans) == len(draft.recording) or video.blobs.in_view() > 1
        faint = is_typical and _strongest(video) < CLEAR
        for name, value in {**ROOM_FOR_ERROR, "fluctuation": 0.15}.items():
            draft.settle(f"sensor.{name}", 0.0 if faint else value)
        if video.scenery_level:
            draft.fixed.add("sensor.fluctuation")  # more of it would let labels live on scenery
    if isinstance(draft.settle("sensor.snr_db", lambda: _snr_range(draft, video)), list):
        steady = draft.values.get("sensor.fluctuation") == 0
        drift = STEADY_DRIFT_DB if steady else USUAL_DRIFT_DB
        draft.settle("sensor.snr_drift_db", drift / np.sqrt(draft.pace))
        if steady:
            draft.fixed.add("sensor.snr_drift_db")  # faint tracks cannot show it
    draft.settle("sensor.mismatch", 0.0)
    _report(draft)

    def trails() -> list[Trail]:
        return [
            Trail(path["time"], np.column_stack([path[axis] for axis in draft.recording.axes]))
            for path in paths_of(draft, video.blobs.trails(draft.steps))
        ]

    return Scene(
        trails,
        lambda: video.blobs.in_view(),
        resolution=min(draft.values["sensor.psf_sigma"].values()),
        fastest=None,
        brownian=True,
        lasting=lambda: draft.values.get("sensor.level_tracking") or _lasting(video) > 2 * FAINTEST,
        excerpt=lambda: _excerpt(draft, video),
        doubts=[{"sensor.dark": sign > 0}] if "sensor.dark" in draft.free else [],
        reshape=lambda trial, places: _reshape(draft, video, trial, places),
    )


def _widths(psf: np.ndarray, draft: Draft) -> list[float]:
    """Return the widths, in cells, of the Gaussian that has the same peak and energy."""
    if psf.ndim != len(draft.recording.shape) or not 0 < (psf**2).sum() < np.inf:
        raise ValueError("sensor.psf must be finite, not all zero, and have the axes of a frame")
    side = ((psf / np.abs(psf).max()) ** 2).sum() ** (1 / psf.ndim)
    width = side / np.sqrt(np.pi) / draft.values.get("sensor.psf_oversampling", 1)
    return [max(float(width), 0.5)] * psf.ndim


def _correlation(video: Video) -> float:
    """Return the variance of the matched filter's output, where that is plainly above one.

    A long upper tail counts as more of it: so much that a spot of two deviations gains no evidence
    from noise, on average.
    """
    variance = noise.spread(video.filtered) ** 2
    if video.is_sparse:
        variance, skewness = 1.0, 1 / float(np.median(video.setting("noise_sigma")))
    else:
        skewness = noise.skewness(video.scaled)
    skewness *= float(np.prod(np.minimum(0.61 / np.sqrt(video.psf_cells), 1)))  # after the filter
    return (variance if variance > 1.15 else 1.0) * (1 + 2 * skewness / 3 * (skewness > 0.15))


def _strongest(video: Video) -> float:
    """Return the strongest spot in deviations of the noise, less the luck of the best of many."""
    scores = video.blobs.peaks.score
    return float(scores.max(initial=0) - np.sqrt(2 * np.log(len(scores) + 1)))


def _lasting(video: Video) -> float:
    # The noise of a panorama lasts too, though it moves with the scene.
    memory = max(noise.memory(video.filtered) - 0.05, mosaic.MOST_NOISE * video.pans)
    usual = ABOVE_LASTING * float(np.sqrt(memory))
    # A scene that is resampled in place leaves spots at its sharpest details, all of one sign.
    if video.is_followed and not video.pans:
        usual = max(usual, CLEAR)
    # A label lives on a spot of half its height, or a little less if it may fluctuate.
    return max(usual, 2.4 * video.scenery_level)


def _snr_range(draft: Draft, video: Video) -> list[float]:
    """Reach from the faintest spot that the frames could show, to well above the strongest."""
    energy = (
        np.prod(np.sqrt(np.pi) * np.array(video.psf_cells)) / draft.values["sensor.correlation"]
    )
    summed = 2 * np.sqrt((np.log(video.signal[0].size) + 3) / len(draft.recording))
    lowest = round(
        20 * np.log10(max(FAINTEST, min(summed, CLEAR), _lasting(video)) / np.sqrt(energy))
    )
    lowest, whole = min(lowest, 88), len(draft.scans) == len(draft.recording)
    highest = round(20 * np.log10(max(_strongest(video), 1) / np.sqrt(energy)) + 3)
    return [lowest, min(max(highest, lowest + (12 if whole else 24)), 100)]


def _excerpt(draft: Draft, video: Video) -> Excerpt:
    """Take the frames as the filter weighs them, cropped round a typical one of the clear spots."""
    sizes = np.array(draft.recording.shape)
    share = min(_MOST_CELLS / sizes.prod(), _MOST_TARGETS / max(video.blobs.in_view(), 1e-9), 1)
    sides = np.minimum(sizes, np.maximum(np.ceil(sizes * share ** (1 / len(sizes))), 48)).astype(
        int
    )
    middle = sizes // 2
    if share < 1 and (trails := video.blobs.trails(draft.steps)):
        cells = [
            (scans, *places.round().astype(int).clip(0, sizes - 1).T) for scans, places in trails
        ]
        clearest = max(cells, key=lambda each: np.nansum(video.signal[each]))
        middle = np.median(clearest[1:], axis=1).astype(int)
    starts = np.clip(middle - sides // 2, 0, sizes - sides)
    box = tuple(map(slice, starts, starts + sides))
    axes = {
        name: each[part]
        for (name, each), part in zip(draft.recording.axes.items(), box, strict=True)
    }
    empty = read_recording(
        {"frames": np.zeros((2, *sides), np.float32), **axes},
        axes=list(axes),
        time_axis=0,
        interval=1,
    )
    plain: dict[str, Any] = {"dark": False, "background": 0.0, "noise_sigma": 1.0}
    plain |= dict.fromkeys(("level_tracking", "background_tracking"), False)
    plain |= dict.fromkeys(("haze_sigma", "mask", "silhouette"))
    return Excerpt(
        replace(draft.recording, frames=empty.frames, axes=axes),
        lambda place: np.ascontiguousarray(video.signal[place][box]),
        {f"sensor.{key}": value for key, value in plain.items()},
    )


def _reshape(draft: Draft, video: Video, trial: Trial, places: np.ndarray) -> Settings:
    """Fit the point spread and the bodies' extent to the tracks, which leave out the clutter."""
    if "sensor.psf_sigma" not in draft.free or not trial.paths:
        return {}
    before = draft.values.get("sensor.extent")
    if "sensor.psf" in draft.values or (before and "sensor.extent" not in draft.revised):
        return {}
    signal = video.residuals / video.setting("noise_sigma")
    tracks = [
        shape.Track(places[path.steps], _cells_of(draft, path.means), path.snr_db)
        for path in trial.paths
    ]
    widths, clarity = shape.fit_widths(signal, tracks, video.psf_cells)
    if clarity < shape.WELL_SEEN:
        return {}
    draft.notes[:] = [note for note in draft.notes if "psf_sigma" not in note]
    sizes, found = draft.cell_sizes, {}
    if "sensor.extent" not in draft.given and (large := shape.fit_bodies(signal, tracks, widths)):
        widths, found["sensor.extent"] = large
    if before:  # the first fit was to tracks on parts of a body, so it may have been too small
        grown = np.max(found.get("sensor.extent", 0) * np.array(list(sizes.values())))
        if grown < _NEW_WIDTH * max(before.values()):
            return {}
    elif not found and np.abs(np.log(widths / video.psf_cells)).max() < np.log(_NEW_WIDTH):
        return {}
    found["sensor.psf_sigma"] = widths
    changes: dict[str, Any] = {
        key: dict(zip(sizes, (cells * list(sizes.values())).tolist(), strict=True))
        for key, cells in found.items()
    }
    return changes | {"sensor.unrest": bodies.BODY_UNREST} if "sensor.extent" in found else changes


def _cells_of(draft: Draft, states: np.ndarray) -> np.ndarray:
    order = [axis for axis in AXES if axis in draft.recording.axes]
    cells = np.empty((len(states), len(order)))
    for place, (name, centres) in enumerate(draft.recording.axes.items()):
        rising = np.argsort(centres)
        cells[:, place] = np.interp(states[:, 2 * order.index(name)], centres[rising], rising)
    return cells


def _report(draft: Draft) -> None:
    has_bodies = draft.values.get("sensor.silhouette")
    draft.report(
        "noise",
        {
            "sensor.background": lambda level: f"background {_span(level)}",
            "sensor.background_tracking": lambda on: "fitted to each frame" * on,
            "sensor.mask": lambda mask: "" if mask is None else f"{np.sum(~mask):,} dead pixels",
            "sensor.haze_sigma": lambda width: f"haze wider than {width:g}" if width else "",
            "sensor.noise_sigma": lambda sigma: f"sigma {_span(sigma)}",
            "sensor.level_tracking": lambda on: "a level that changes between frames" * on,
            "sensor.correlation": lambda factor: f"correlation {factor:g}",
        },
    )
    draft.report(
        "targets",
        {
            "sensor.silhouette": lambda level: f"patches beyond {level:g} sigma" if level else "",
            "sensor.dark": lambda dark: "" if has_bodies else "dark" if dark else "bright",
            "sensor.psf_sigma": describe_widths,
            "sensor.extent": lambda sizes: f"bodies up to {describe_widths(sizes)}",
            "sensor.snr_db": lambda snr_db: "" if has_bodies else describe_snr(snr_db),
        },
    )


def _span(values: Any) -> str:
    low, high = f"{np.nanmin(values):.3g}", f"{np.nanmax(values):.3g}"
    return low if low == high else f"{low} to {high}"
