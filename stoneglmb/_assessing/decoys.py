"""Decoys: frames with a sample's own clutter, and no target.

No one kind keeps all that makes false tracks. *Shuffled* scans keep the flashes and the heavy tail,
but lose what lasts. *Reflected* scans, whose peaks have become troughs, keep what lasts.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._base import robust
from .._base.declaring import replaced
from .._components.platform import in_place_of
from .._components.types import Scan
from .._kernels.frames import painted
from .._sensors.cells import Ready
from ..preparation import LocalLevel, prepare
from ..preparation._chain import drowned, usual_cells
from ..preparation._filters import scores
from .trials import Steps, Trial, model_of

# A path is hidden from the decoys if it has this strength without its best scan. A flash has not.
_SUPPORTED = 6.0
# What is left of it shows at this many deviations a scan.
_LEFT = 0.3
# Reflected, a path below this many deviations leaves nothing to follow.
_HARMLESS = 3.0
_SHARES = np.concatenate([np.geomspace(1e-5, 0.02, 40), np.linspace(0.02, 0.5, 25)[1:-1]])


class Decoys:
    """Makes decoys of the prepared scans of a trial, whose paths show where the targets are.

    `is_levelled` says whether they have passed a `LocalLevel`.
    """

    def __init__(self, trial: Trial, is_levelled: bool) -> None:
        self._is_levelled = is_levelled
        self._trial, self._times = trial, [time for time, _ in trial.steps]
        self._scans = [list(scans) for _, scans in trial.steps]
        self._echoes = _supported_echoes(trial)

    def reflected(self) -> tuple[Steps, float]:
        """Return the one reflected decoy, and the share of its cells that can hold a track."""
        frames, share = self._without_targets(_HARMLESS)
        for sensor in range(max(map(len, frames))):
            own = [step for step in frames if len(step) > sensor]
            reflect = _reflection([step[sensor].data for step in own])
            turned: list[Any] = [reflect(step[sensor].data) for step in own]
            if turned[0].power:
                share = max(
                    min(share, np.mean([np.isfinite(t.values).mean() for t in turned])), 0.05
                )
            if self._is_levelled and turned[0].power:  # quiet patches have become loud ones
                layout = model_of(self._trial.tracker, own[0][sensor])._layout
                law = {"pulses": layout.echo.pulses, "correlation": layout.echo.correlation}
                level = LocalLevel(psf_cells=layout.psf_cells, usual=1.0, **law).fit(turned)
                turned = list(prepare([level], turned))
            for step, frame in zip(own, turned, strict=True):
                step[sensor] = replaced(step[sensor], data=frame)
        return list(zip(self._times, frames, strict=True)), share

    def shuffled(self, rounds: int, rng: np.random.Generator) -> tuple[Steps, float]:
        """Return a decoy of so many `rounds` of the scans, each in a new order, and that share."""
        frames, share = self._without_targets(0.0)
        start, span = self._times[0], self._times[-1] - self._times[0]
        span += span / (len(frames) - 1)
        steps: list = []
        for turn in range(rounds):
            for time, place in zip(self._times, rng.permutation(len(frames)), strict=True):
                when = start + turn * span + (time - start)
                scans = in_place_of(frames[place], frames[len(steps) % len(frames)])
                scans = [replaced(s, timestamp=when, data=_rolled(s.data, turn)) for s in scans]
                steps.append((when, scans))
        return steps, share

    def _without_targets(self, harmless: float) -> tuple[list[list[Scan]], float]:
        steps: list[list[Scan]] = []
        shares = []
        for scans, echoes in zip(self._scans, self._echoes, strict=True):
            steps.append([])
            for scan, (cells, deviations, widths) in zip(scans, echoes, strict=True):
                frame = scan.data
                heights = (deviations**2 - harmless**2).clip(0) / _LEFT**2
                sigmas = np.tile(1.5 * widths, (len(cells), 1))
                excess = painted(frame.values.shape, cells, sigmas, heights)
                shares.append(np.mean(excess < 1))
                factors = np.sqrt(1 + excess) if frame.power else 1 + excess
                neutral = model_of(self._trial.tracker, scan)._layout.echo.neutral
                steps[-1].append(replaced(scan, data=drowned(frame, factors, neutral)))
        return steps, max(float(np.mean(shares)), 0.05)


def _supported_echoes(trial: Trial) -> list[list[tuple[np.ndarray, np.ndarray, np.ndarray]]]:
    """For each scan: the cells of the supported paths, their deviations, and the point spread."""
    size, count = trial.tracker.predictor.transition_model.ndim, len(trial.paths)
    owners = np.concatenate([[], *([n] * len(p.steps) for n, p in enumerate(trial.paths))]).astype(
        int
    )
    steps = np.concatenate([[], *(path.steps for path in trial.paths)])
    means = np.concatenate([path.means for path in trial.paths]) if count else np.empty((0, size))
    found: list[list] = []
    gains = np.zeros(len(owners))
    for number, (_, scans) in enumerate(trial.steps):
        found.append([])
        for scan in scans:
            model, rows = model_of(trial.tracker, scan), np.flatnonzero(steps == number)
            widths = model._layout.psf_cells
            cells = np.empty((0, len(widths)))
            if len(rows):
                observation = model._observe(scan.data, size)
                gains[rows] += observation.evaluator.conditional(means[rows, None])[:, 0]
                cells = observation.grid.stored_cells(means[rows])
            found[-1].append((rows, cells, widths))
    best = np.zeros(count)
    np.maximum.at(best, owners, gains)
    supported = np.array([path.strength for path in trial.paths]) - best > _SUPPORTED
    usual = np.sqrt(
        2 * (np.bincount(owners, gains, count) / np.bincount(owners, None, count)).clip(0)
    )
    deviations = np.maximum(usual[owners], np.sqrt(2 * gains.clip(0))) * supported[owners]
    return [[(cells, deviations[rows], widths) for rows, cells, widths in each] for each in found]


def _rolled(frame: Ready, turn: int) -> Ready:
    """Move a frame along, or what each place sums to by chance would add up from round to round."""
    shape = frame.values.shape
    if not (shift := round(turn * 0.618 % 1 * max(shape))):
        return frame
    values, noise = (
        None if each is None else np.roll(np.broadcast_to(each, shape), shift, np.argmax(shape))
        for each in (frame.values, frame.noise)
    )
    return replace(frame, values=values, noise=noise)  # type: ignore[arg-type]


def _reflection(frames: list[Ready]) -> Callable[[Ready], Ready]:
    """Return a map that turns peaks into troughs, and keeps the cells' distribution.

    A dark spot that stands still throughout is taken out of an image, or it would be a target.
    """
    if not frames[0].power:
        rests = np.stack([frame.values for frame in frames])
        median = robust.filled(robust.quantile(rests, 0.5), 0)
        is_dark = scores(Ready(median), [1.0] * median.ndim) < -6 / np.sqrt(len(frames))
        standing = median * ndimage.binary_dilation(is_dark)
        return lambda frame: replace(frame, values=standing - frame.values)
    # Where the noise has been raised, cells are flat or too low, and would come out as a ridge.
    cells = robust.some(np.stack([*map(usual_cells, frames)]))
    shares = np.concatenate([_SHARES, [0.5], 1 - _SHARES[::-1]])
    knots = np.quantile(cells if cells.size else [1.0], shares)

    def reflect(frame: Ready) -> Ready:
        values = np.interp(usual_cells(frame), knots, knots[::-1]).astype(np.float32)
        return replace(frame, values=values if frame.noise is None else values * frame.noise)

    return reflect
