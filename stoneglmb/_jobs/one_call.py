"""From a recording or a stream to tracks in one call."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from .._files.stream import is_stream
from .output import PathLike
from .request import Request
from .result import Result
from .run import Run
from .stream_run import track_stream


def track(
    source: Any,
    *,
    config: PathLike | Mapping[str, Any] | None = None,
    preset: str | None = None,
    seed: int = 0,
    particles: int | None = None,
    threads: int | None = None,
    smooth: bool = False,
    lag: int | None = None,
    moving_only: bool = False,
    marks: Any = None,
    poses: Any = None,
    learn_scans: int | None = None,
    checkpoint: PathLike | None = None,
    checkpoint_every: int | None = None,
    **file_options: Any,
) -> Result:
    """Track the targets in a recording or a stream, finding from the data whatever is not given.

    This is ``stoneglmb track`` as a function. Ctrl-C gives a warning and the tracks so far.

    Parameters
    ----------
    source : path, array, mapping or iterable
        A file, a folder of images, an array of shape (scans, ...), or a mapping of arrays named
        as in a file: ``frames``, ``time`` (s) and the cell centres of each axis. Or a stream: any
        iterable of frames, of ``(time, frame)`` or of ``(time, frame, pose)``. A time is in seconds
        or is a date, and a pose is a mapping of ``position``, ``velocity`` and ``heading``.
    config : path or mapping, optional
        A YAML file, or the same as nested dicts. It may set any part.
    preset : {"separable", "close"}, optional
        The settings of one of the paper's scenarios, in place of a config.
    seed : int
        The same seed gives the same tracks, whatever the number of threads.
    particles : int, optional
        Particles for each likely label, in place of the config's.
    threads : int, optional
        The most threads to use. By default OpenMP's setting is followed.
    smooth : bool
        Estimate whole trajectories from all the data.
    lag : int, optional
        Smooth with only this many later scans, in bounded memory.
    moving_only : bool
        Take what stands still, such as stars and stuck particles, for background, and leave out
        any track that never moves by more than the point spread.
    marks : path, table or mapping, optional
        A few rough positions of targets, with the columns ``scan``, ``track`` and the coordinates
        as the result's table names them, or as napari and TrackMate save points. They show what a
        target looks like and how fast it goes. They need not cover every target, and are never
        copied to the result.
    poses : path, table or mapping, optional
        Where a moving radar's platform was, in place of what its file says: ``x``, ``y`` (m),
        ``vx``, ``vy`` (m/s) and ``heading`` (rad, anticlockwise from x), for each scan or at each
        ``time``. Tracks are then in the world's axes. "none" ignores the file's.
    learn_scans : int, optional
        How many of a stream's first frames are held to learn from: by default 100, or fewer if they
        are large. A saved config leaves nothing to learn, so none is held.
    checkpoint : path, optional
        Save the run here as it goes, and resume from here if the file exists. Not for a stream.
    checkpoint_every : int, optional
        Scans between checkpoints. By default one is written every few seconds.
    **file_options
        How to read the source: ``frames``, ``time``, ``time_axis``, ``time_unit``, ``interval``,
        ``axes``, ``bearing_unit``, ``units``, ``sensor``, ``decimal``, ``select`` and
        ``pixel_size``, as for `FrameReader`.

    Returns
    -------
    Result
        Stone Soup tracks, their table, and what was assumed.

    Raises
    ------
    StreamError
        If a stream's source raises or gives a bad frame. Its ``result`` holds the tracks so far.

    See Also
    --------
    follow : Yields each scan's tracks as they come.
    assess : Measures how faint a target could have been found.

    Examples
    --------
    >>> result = stoneglmb.track("movie.tif", smooth=True)  # doctest: +SKIP
    >>> result = stoneglmb.track(camera_frames(), interval=0.04)  # doctest: +SKIP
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
        marks=marks,
        poses=poses,
        learn_scans=learn_scans,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
        file_options=file_options,
    )
    if is_stream(source):
        result, whole = track_stream(source, request), ""
    else:
        with Run(source, request, beside=checkpoint) as run:
            run.resume()
            run.advance()
            result, whole = run.result(), f" of {len(run.recording)}"
    if result.interrupted:
        warnings.warn(
            f"interrupted after {result.scans}{whole} scans; the result holds the tracks so far",
            stacklevel=2,
        )
    return result
