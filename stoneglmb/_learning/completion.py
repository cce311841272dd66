"""Fill in whatever a config leaves open, from the recording."""

from .._config.config import Config
from .._config.sensors import KINDS
from .._config.settings import SENSORS
from .._files import Recording
from . import network, scene
from .draft import Draft
from .image import sensor as image
from .radar import sensor as radar
from .radar.noise_law import looks_like_power

_COMPLETE = {"radar": radar.complete, "image": image.complete, "network": network.complete}


def complete(config: Config, recording: Recording) -> tuple[Config, list[str]]:
    """Return the config with every open setting found, and a few lines on what was assumed."""
    draft = Draft(config, recording)
    kind = draft.settle("sensor.kind", lambda: _find_kind(draft))
    axes = ", ".join(recording.axes)
    if not set(recording.axes) <= set(KINDS[kind].AXES):
        raise ValueError(
            f"sensor.kind is {kind}, whose axes are among {', '.join(KINDS[kind].AXES)}, but "
            f"{recording.name} has {axes}; name its axes with --axes (file.axes in a config)"
        )
    for key in sorted(config["sensor"].keys() - SENSORS[kind].keys() - {"kind"}):
        raise ValueError(f"sensor.{key} does not apply when sensor.kind is {kind}")
    draft.report("sensor", {"sensor.kind": lambda kind: f"{kind} over {axes}"})
    scene.complete(draft, _COMPLETE[kind](draft))
    return draft.config(), draft.notes


def _find_kind(draft: Draft) -> str:
    recording = draft.recording
    if "sensor.response" in draft.values:
        return "network"
    if not set(recording.axes) <= set(KINDS["image"].AXES):
        return "radar"
    if "axes" in recording.guessed and looks_like_power(draft.frames):
        raise ValueError(
            f"{recording.name} names no axes, and its noise looks like a radar's power; name them, "
            "as in --axes range,doppler_bin, or set sensor.kind to image"
        )
    return "image"
