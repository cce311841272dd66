"""The sensor section for a radar: finding what is not given."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from ..._config.sensors.radar import followed
from ..draft import Draft
from ..motion import Trail, fit_doppler_bin
from ..scene import Path, Scene, describe_snr, describe_widths, paths_of
from .echoes import Echoes
from .noise import is_passive, settle_noise
from .room import settle_room, settle_sources
from .shape import settle_echo_shape
from .static import settle_background

_DRIFT_DB = 0.7  # in a scan, until the evidence says otherwise


def complete(draft: Draft) -> Scene:
    """Settle the sensor section."""
    draft.settle("sensor.state", lambda: _state(draft))
    settle_background(draft)
    levelled = settle_noise(draft)
    trails = cache(lambda: levelled().trails(draft.steps))
    if draft.allows_error and is_passive(draft):
        settle_sources(draft)
    echoes = settle_echo_shape(draft, levelled, trails)
    pulses = draft.settle("sensor.pulses", lambda: echoes().law.pulses)
    draft.settle("sensor.clutter_shape", lambda: echoes().law.clutter_shape)
    shared = cache(lambda: echoes().correlation())
    least = settle_room(draft, levelled(), shared) if draft.allows_error else 0.0
    if least:  # a label's SNR is over the pedestal
        least *= levelled().share_left_in(echoes())
    correlation = draft.settle("sensor.correlation", shared)
    snr = draft.settle("sensor.snr_db", lambda: _snr_range(echoes(), pulses, correlation, least))
    # Bodies have settled this. For points the evidence tells steady echoes from flashing ones.
    rivals = [] if "sensor.swerling" in draft.values else [[{"sensor.swerling": 0}]]
    draft.settle("sensor.swerling", 1)
    draft.settle("sensor.mismatch", 0.0)
    if isinstance(snr, list):
        draft.settle("sensor.snr_drift_db", _DRIFT_DB / np.sqrt(draft.interval))
    in_view = cache(lambda: levelled().in_view())

    paths = cache(lambda: paths_of(draft, trails()))
    if "doppler_bin" in draft.recording.axes:
        size = draft.settle("sensor.doppler_bin_size", lambda: _doppler_bin_size(paths()))
        if not size and "x" in followed(draft.config()["sensor"], draft.recording):
            raise ValueError(
                "the Doppler axis is in bins, and no target's motion shows how large they are; "
                "set sensor.doppler_bin_size (m/s, positive if higher bins approach)"
            )
    _report(draft)
    return _scene(draft, paths, in_view)._replace(rivals=rivals)


def _state(draft: Draft) -> str:
    """Track in the world if a cell is a place in it, or if the given settings speak of it."""
    axes, given = draft.recording.axes, draft.values
    if "range" in axes:
        return "frame" if "elevation" in axes and "bearing" not in axes else "world"
    if {"bearing", "elevation"} & set(axes):
        sites = [site for site in given.get("birth.sites", ()) if len(site["mean"]) > 2]
        return "world" if sites or "x" in (given.get("motion.region") or ()) else "frame"
    # Doppler is the rate of an unseen range in the configs of release 0.1, which gave both.
    return "world" if {"motion.process_noise", "birth.velocity_sigma"} <= set(given) else "frame"


def _snr_range(echoes: Echoes, pulses: float, correlation: float, least: float) -> list[float]:
    lowest = round(10 * np.log10(max(echoes.faintest(pulses, correlation), least)))
    highest = round(10 * np.log10(1 + echoes.strongest()) + 3)
    return [lowest, min(max(highest, lowest + 10, 30), 100)]


def _doppler_bin_size(paths: list[Path]) -> float | None:
    trails = [
        Trail(path["time"], np.column_stack([path["range"], path["doppler_bin"]]))
        for path in paths
        if "range" in path
    ]
    return fit_doppler_bin(trails)


def _scene(draft: Draft, paths: Callable[[], list[Path]], in_view: Callable[[], float]) -> Scene:
    sensor, axes = draft.config()["sensor"], draft.recording.axes
    first = followed(sensor, draft.recording)[0]
    # Bearing is too coarse to show a speed, so motion along the range stands for x, y and z.
    along = "range" if first == "x" else first
    if along not in axes:
        for name in ("motion.process_noise", "birth.velocity_sigma"):
            if name not in draft.values:
                raise ValueError(f"with no range axis, the frames do not show {name}; set it")
    units = {"doppler": 1, "range_rate": 1, "doppler_bin": sensor.get("doppler_bin_size") or 0}
    speeds = [np.abs(axes[name] * unit).max() for name, unit in units.items() if name in axes]
    return Scene(
        trails=lambda: [Trail(p["time"], p[along][:, None]) for p in paths() if along in p],
        in_view=in_view,
        resolution=sensor["psf_sigma"].get(along, 1.0),
        fastest=float(speeds[0]) if any(speeds) and along == "range" else None,
        brownian=False,
    )


def _report(draft: Draft) -> None:
    draft.report(
        "noise",
        {
            "sensor.background": lambda _: "static clutter subtracted",
            "sensor.noise_power": _describe_floor,
            "sensor.level_tracking": lambda on: "a level that changes between scans" * on,
            "sensor.interference_db": lambda db: f"scans {db:g} dB above it skipped" if db else "",
            "sensor.noise_modes": lambda modes: "" if modes is None else "parts that swell",
            "sensor.pulses": lambda n: "one pulse" if n == 1 else f"{n:g} pulses summed",
            "sensor.clutter_shape": lambda shape: (
                f"a heavy tail (shape {shape:g})" if shape else ""
            ),
            "sensor.correlation": lambda factor: f"correlation {factor:g}",
        },
    )
    draft.report(
        "echoes",
        {
            "sensor.psf_sigma": describe_widths,
            "sensor.psf_growth": lambda k: f"growing by {k:g} of the range" if k else "",
            "sensor.psf_skirt": lambda skirt: (
                "a skirt of {share:g} by {width:g}".format(**skirt) if skirt else ""
            ),
            "sensor.pedestal": lambda on: "a pedestal" * on,
            "sensor.extent": lambda extent: "bodies with an extent" if extent else "",
            "sensor.swerling": lambda case: f"Swerling {case}",
            "sensor.snr_db": describe_snr,
            "sensor.doppler_bin_size": lambda size: (
                f"Doppler bins of {size:g} m/s"
                if size
                else "Doppler bins of unknown size (set sensor.doppler_bin_size)"
            ),
        },
    )


def _describe_floor(power: Any) -> str:
    low, high = f"{np.min(power):.2g}", f"{np.max(power):.2g}"
    return f"floor {low}" if low == high else f"floor {low} to {high} by cell"
