"""How faint a target could have been seen in a recording."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._assessing.depth import Sounding
from .._assessing.ladder import half_found
from .._assessing.rates import FEWEST_SCANS
from .._assessing.stretches import Stretch, spans
from .._base.declaring import replaced, whole_number
from .._components.tracker import GLMBTracker
from .._config import build
from . import sampling
from .depth import Depth
from .executors import run_all
from .output import PathLike
from .request import Request
from .settling import opened, settled

Progress = Callable[[int, int], None]
_FEWEST_TARGETS = 8


def assess(
    source: Any,
    data: Any = None,
    *,
    config: PathLike | Mapping[str, Any] | None = None,
    preset: str | None = None,
    seed: int = 0,
    particles: int | None = None,
    threads: int | None = None,
    smooth: bool = False,
    lag: int | None = None,
    moving_only: bool = False,
    poses: Any = None,
    scans: int | None = None,
    targets: int = 40,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **file_options: Any,
) -> Depth:
    """Measure how faint a target could have been found in a recording.

    This is ``stoneglmb assess`` as a function. Targets are planted in a sample of the raw frames,
    and tracked with the settings of the unplanted data. One counts as found if a reported track is
    on it in half the scans of the second half of its life.

    Parameters
    ----------
    source : path, array, mapping or GLMBTracker
        A recording, as for `track`. Or a tracker of images or radar frames, which is not changed.
    data : path, array, mapping or iterable of (time, set of scans), optional
        With a tracker, its raw frames or its steps; by default those of its detector. Of steps,
        only the first few hundred are taken.
    config, preset, particles, threads, smooth, lag
        As for `track`. A tracker takes no `config` or `preset`.
    seed : int
        The same seed gives the same curve, whatever the `executor`.
    moving_only : bool
        Find the settings as `track` then does, and plant only targets that move.
    poses : "none", optional
        A moving radar is refused, unless this says to take it as standing still.
    scans : int, optional
        How many scans a target lasts, from 10. By default 40, or fewer if the recording is short or
        targets would soon leave the view.
    targets : int
        How many to plant at each SNR where the curve rises, from 8.
    executor : concurrent.futures.Executor, optional
        Makes the runs, such as a process pool or a Dask client's. By default they are made here.
    progress : callable, optional
        Is given the targets tracked so far, and an estimate of the whole.
    **file_options
        How to read a recording, as for `track`. Give ``interval`` (s) or ``time`` with an array.

    Returns
    -------
    Depth
        The share found at each SNR (dB), and the SNR at which that is a half.

    Raises
    ------
    ValueError
        If there are too few scans, no room for a target, or no frames of an image or a radar.

    See Also
    --------
    track : Tracks the recording's own targets, with the same settings.
    learn : Calibrates a hand-built tracker's rate of false tracks.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(100, 5, (60, 64, 64))
    >>> print(assess(noise, smooth=True).half_db)  # doctest: +SKIP
    >>> depth = assess(tracker, noise, interval=0.04)  # doctest: +SKIP
    """
    request = Request(
        config=config,
        preset=preset,
        seed=seed,
        particles=particles,
        threads=threads,
        smooth=smooth,
        lag=lag,
        moving_only=moving_only,
        poses=poses,
        file_options=file_options,
    )
    return measure_depth(source, data, request, scans, targets, executor, progress)


def measure_depth(
    source: Any,
    data: Any,
    request: Request,
    scans: int | None,
    targets: int,
    executor: Executor | None = None,
    progress: Progress | None = None,
    learning: Progress | None = None,
) -> Depth:
    """Do the work of `assess`. `learning` is told how far the settings have been found."""
    targets = whole_number(targets, "targets", _FEWEST_TARGETS, 10**6)
    life = None if scans is None else whole_number(scans, "scans", FEWEST_SCANS, 10**6)
    if isinstance(source, GLMBTracker):
        if request.config is not None or request.preset is not None:
            raise ValueError("a tracker has its own settings, so give it no config or preset")
        tracker, assumed = source, tuple[str, ...]()
        stretches = sampling.of_own_data(tracker, data, request.file_options, life)
    elif data is not None:
        raise TypeError("only a tracker is followed by its data, as in assess(tracker, frames)")
    else:
        tracker, stretches, assumed = _from_recording(source, request, life, learning)
    sounding = Sounding(
        _as_asked(tracker, request, is_shared=executor is not None),
        stretches,
        functools.partial(run_all, executor=executor),
        seed=request.seed,
        smooth=request.smoothing,
        lag=request.lag,
        moving_only=request.moving_only,
        may_shorten=life is None,
    )
    tally = sounding.measure(targets, progress or (lambda done, whole: None))
    found, planted = np.transpose([tally[snr_db] for snr_db in sorted(tally)])
    return Depth(
        snr_db=np.array(sorted(tally)),
        found=found / planted,
        planted=planted,
        half_db=half_found(tally),
        scans=sounding.life,
        scans_used=sounding.scans_used,
        false_track_rate=tracker.false_track_rate,
        smoothed=request.smoothing,
        assumed=assumed,
    )


def _from_recording(
    source: Any, request: Request, life: int | None, learning: Progress | None
) -> tuple[GLMBTracker, list[Stretch], tuple[str, ...]]:
    """Return the tracker that `track` would use, its stretches, and what was assumed."""
    given = request.given_config()
    recording, _ = opened(source, request, given)
    if recording.poses is not None:
        raise ValueError(
            "targets cannot be planted before a moving radar; "
            "give --poses none to measure the depth as if it stood still"
        )
    spans(len(recording), math.prod(recording.shape), life)  # too few scans fail before learning
    config, notes = settled(given, recording, request, learning)
    setup = build(config, recording)
    read = functools.partial(setup.frame, recording)
    stretches = sampling.of_recording(setup.tracker, recording, read, life)
    return setup.tracker, stretches, (*recording.notes, *notes)


def _as_asked(tracker: GLMBTracker, request: Request, *, is_shared: bool) -> GLMBTracker:
    """Return a tracker with the request's particles and threads. Workers share the cores."""
    threads = 1 if is_shared and request.threads is None else request.threads
    both = {} if threads is None else {"threads": threads}
    particles = request.particles or tracker.predictor.particles
    predictor = replaced(tracker.predictor, particles=particles, **both)
    return replaced(tracker, predictor=predictor, updater=replaced(tracker.updater, **both))
