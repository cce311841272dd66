"""From a request to a recording, and to every setting that it is tracked with."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from .._config import Config, fitted, streams
from .._diagnosis import check_cells
from .._files import Recording, read_recording
from .._learning import Purpose, complete
from .receiver import receivers_own
from .request import Request
from .resuming import as_first_released, saved_settings

Progress = Callable[[int, int], None]
Settled = tuple[Config, list[str]]  # every setting, and a few lines on those that were found


def opened(source: Any, request: Request, given: Config) -> tuple[Recording, dict[str, Any]]:
    """Return a recording whose cells have been checked, and the options that it was read with."""
    time = {"time": request.file_options["time"]} if "time" in request.file_options else {}
    options = {**time, **given.file_options}
    recording = read_recording(source, poses=request.poses, **options)
    if all(np.isnan(frame).all() for frame in recording.frames):  # it stops at the first datum
        warnings.warn(f"no cell of {recording.name} holds data: all are missing", stacklevel=4)
    check_cells(recording, given)
    return recording, options


def settled(
    given: Config, recording: Recording, request: Request, progress: Progress | None
) -> Settled:
    """Find what a config leaves open, unless the request's checkpoint holds that."""
    if request.checkpoint is None or not os.path.exists(request.checkpoint):
        return learned(given, recording, request.purpose(), progress)
    if saved := saved_settings(request.checkpoint, given, request.signature(given)):
        return streams.with_stream(saved[0], recording), saved[1]
    config, notes = learned(as_first_released(given), recording, Purpose(), progress)
    again = "the checkpoint is from a version that kept no settings, so they were found again"
    return config, notes + [again] * bool(config.assumed)


def learned(
    given: Config, recording: Recording, purpose: Purpose, progress: Progress | None = None
) -> Settled:
    """Find what a config leaves open from a recording."""
    given = fitted.with_maps(streams.without_stream(given), recording, is_live=purpose.is_live)
    own = receivers_own(given, recording)
    config, notes = complete(
        Config.of(given.values | own, given.assumed), recording, progress, purpose
    )
    if own:
        config = Config(config.sections, config.assumed | own.keys())
        config = fitted.noting_the_recording(config, recording)
        notes.append("the radar moves, so only its own noise and leakage are taken for background")
    return streams.with_stream(config, recording), notes
