"""From saved settings to a tracker of the user's own."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._components.tracker import GLMBTracker
from .._config import build, fitted, streams
from .output import PathLike
from .request import Request
from .result import Result


def build_tracker(
    settings: Result | PathLike | Mapping[str, Any],
    *,
    seed: int = 0,
    particles: int | None = None,
    threads: int | None = None,
) -> GLMBTracker:
    """Return a fresh tracker with the settings and the preparation that `track` found.

    It takes frames as the recording stored them, be they power, dB or complex. Its state has the
    elements of the result's table, in the same order and units.

    Parameters
    ----------
    settings : Result, path or mapping
        What `track` returned, or the config that it saved, with its ``.fitted.npz`` beside it.
    seed, particles, threads
        As for `track`. With the same ones, the recording's frames give the recording's tracks.

    Returns
    -------
    GLMBTracker

    Raises
    ------
    ValueError
        If the config does not describe the frames, or leaves a setting to be found from them.

    See Also
    --------
    follow : Runs such a tracker over a stream.
    save_checkpoint : Saves its running state.

    Examples
    --------
    >>> tracker = stoneglmb.build_tracker("camera.yaml")  # doctest: +SKIP
    >>> time, tracks = tracker.update_tracker(time, {stoneglmb.Scan(frame, time)})  # doctest: +SKIP
    """
    own = settings._config if isinstance(settings, Result) else settings
    config = Request(config=own, seed=seed, particles=particles, threads=threads).given_config()
    again = "track a recording with it, and give the Result or the config that is then saved"
    if (recording := streams.described(config)) is None:
        raise ValueError(f"the config has no stream.axes to say what the frames are; {again}")
    maps = config.values.get(fitted.FILE)
    config = fitted.with_maps(config, recording, is_live=True)
    if missing := streams.open_settings(config):
        path = f", and {maps.name} is missing or was fitted for other settings" if maps else ""
        raise ValueError(f"the config leaves {', '.join(missing)} to be found{path}; {again}")
    setup = build(config, recording, seed=seed, particles=particles, threads=threads)
    if (units := config["stream"].get("units")) in ("db", "amplitude"):
        if config["sensor"]["kind"] != "radar":
            raise ValueError(f"only a radar's model takes {units}; use follow() for these frames")
        setup.model.units = units
    return setup.tracker
