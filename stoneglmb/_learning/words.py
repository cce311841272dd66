"""What was assumed, in a few lines."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from .._assessing.trials import Trial
from .draft import Draft, duration
from .loop import MOST_ROUNDS


def _span(values: Any) -> str:
    low, high = f"{np.nanmin(values):.3g}", f"{np.nanmax(values):.3g}"
    return low if low == high else f"{low} to {high}"


def _widths(widths: dict[str, float]) -> str:
    return "sigma " + " and ".join(f"{width:g} in {axis}" for axis, width in widths.items())


def _background(level: Any) -> str:
    if np.iscomplexobj(level):
        return "static clutter subtracted"
    return f"background {_span(level)}" if np.any(level) else ""


def _when(phrase: str) -> Callable[[Any], str]:
    return lambda value: phrase.format(value) if np.any(value) else ""


_LINES: dict[str, dict[str, Callable[[Any], str]]] = {
    "noise": {
        "sensor.background": _background,
        "sensor.background_tracking": _when("shifted and scaled to each frame"),
        "preparation.exposure": _when("scaled to each frame"),
        "preparation.running_rate": _when("a running background (rate {:g})"),
        "sensor.noise_sigma": lambda sigma: f"sigma {_span(sigma)}",
        "sensor.noise_power": lambda power: f"floor {_span(power)}",
        "preparation.whitening": _when("whitened"),
        "preparation.local_level": _when("a local level"),
        "sensor.pulses": lambda n: "one pulse" if n == 1 else f"{n:g} pulses summed",
        "sensor.clutter_shape": _when("a heavy tail (shape {:g})"),
        "sensor.correlation": lambda factor: f"correlation {factor:g}",
    },
    "targets": {
        "sensor.dark": lambda dark: "dark" if dark else "bright",
        "sensor.psf_sigma": _widths,
        "sensor.extent": lambda sizes: f"sizes up to {_widths(sizes)}" if sizes else "",
        "preparation.bodies": _when("larger bodies as spots"),
        "sensor.swerling": lambda case: f"Swerling {case}",
        "sensor.mismatch": _when("speckled"),
        "sensor.blinking": _when("blinking {:g}"),
        "sensor.snr_db": lambda snr: f"SNR {_span(snr)} dB",
        "sensor.doppler_period": _when("Doppler folding every {:.4g}"),
        "sensor.antenna_spacing": _when("an array spaced at {:.3g} wavelengths"),
        "sensor.doppler_bin_size": lambda size: (
            f"Doppler bins of {size:g} m/s"
            if size
            else "Doppler bins of unknown size (set sensor.doppler_bin_size)"
        ),
    },
    "motion": {
        "motion.modes": lambda modes: " or ".join(modes or ()),
        "birth.velocity_sigma": lambda sigma: f"velocity sigma {sigma:g}",
        "motion.process_noise": lambda noise: f"process noise {noise:g}",
        "motion.turning_noise": _when("{:g} when turning"),
        "motion.diffusion": _when("diffusion {:g}"),
        "birth.rate": _when("{:g} births a second"),
    },
}


def lines(draft: Draft, trials: list[Trial], rounds: int | None) -> list[str]:
    """Put into words the settings that were not given, and how the learning went."""
    assumed, said = draft.config().assumed, []
    if "sensor.kind" in assumed:
        said.append(f"sensor: {draft['sensor.kind']} over {', '.join(draft.recording.axes)}")
    for heading, phrases in _LINES.items():
        if any(own := [say(draft[name]) for name, say in phrases.items() if name in assumed]):
            said.append(f"{heading}: {', '.join(filter(None, own))}")
    if trials:
        said.append(_depth(draft, rounds))
    if trials and not any(trial.paths for trial in trials):
        names = ["sensor.psf_sigma"] * ("sensor.psf_sigma" in assumed)
        names += ["birth.velocity_sigma", "motion.process_noise"]
        said.append(f"no target was found to learn from: if there is one, set {', '.join(names)}")
    return said


def _depth(draft: Draft, rounds: int | None) -> str:
    parts = [f"the settings had not converged after {MOST_ROUNDS} rounds"]
    if rounds:
        parts = [f"the settings converged in {rounds} round{'s' * (rounds > 1)}"]
    if (snr := draft.get("sensor.snr_db")) is not None:
        fastest = (draft.get("birth.speeds") or [2.5 * draft["birth.velocity_sigma"]])[-1]
        parts.append(
            f"the faintest target sought has {np.min(snr):g} dB, at speeds up to {fastest:.2g}"
        )
    if rate := draft.get("filter.false_track_rate"):
        parts.append(f"{rate * duration(draft.recording):.2g} false tracks are expected")
    return "search: " + "; ".join(parts)
