"""The stages of preparation that a config describes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..preparation import Background, Bodies, DeadCells, LocalLevel, Registration, Stage, Whitening
from .arrays import read_array

SWITCHES = ("exposure", "running_rate", "bodies", "whitening", "local_level")
_PATTERN = "preparation.fixed_pattern"
# The settings that hold what a stage was fitted to, by the stage and its property.
FITTED = {
    DeadCells: {"value": "preparation.dead_value"},
    Background: {"rate": "preparation.running_rate", "share": "preparation.running_share"},
    Bodies: {"usual": "preparation.body_noise"},
    Whitening: {"gains": "preparation.whitening_gains", "share": "preparation.whitening_share"},
    LocalLevel: {"usual": "preparation.usual_noise", "typical": "preparation.typical_level"},
}
# The settings that may have a value for each cell.
MAPS = (
    *(f"sensor.{name}" for name in ("background", "noise_sigma", "noise_power", "mask")),
    *(f"preparation.{name}_noise" for name in ("body", "usual")),
    *(f"preparation.{name}_share" for name in ("running", "whitening")),
    _PATTERN,
)
# The options of a model that the stages take over.
TAKEN_OVER = ("background", "noise_sigma", "noise_power", "dark", "mask", "background_tracking")


def is_staged(preparation: Mapping[str, Any]) -> bool:
    """Say whether a preparation section asks for more than a model's own options can do."""
    if any(np.any(preparation.get(name)) for name in (*SWITCHES, "fixed_pattern")):
        return True
    return "usual_noise" in preparation or preparation.get("dead_value") is not None


def fitted_settings(stage: Stage, values: Mapping[str, Any]) -> dict[str, str]:
    """Return the names of the settings, among all `values`, that hold a stage's properties."""
    names = dict(FITTED.get(type(stage), {}))
    if isinstance(stage, Registration):
        names["picture"] = "sensor.background"
    elif isinstance(stage, Background):
        names["noise"] = f"sensor.noise_{'power' if values['sensor.kind'] == 'radar' else 'sigma'}"
        names["level"] = _PATTERN if _is_registered(values) else "sensor.background"
    return names


def stages_of(values: Mapping[str, Any], psf_cells: list[float]) -> list[Stage]:
    """Return the stages of some settings, by "section.key". What is absent is left to fit."""
    stages: list[Stage] = [DeadCells()] * ("preparation.dead_value" in values)
    if _is_registered(values):
        stages.append(Registration(shifts=bool(values.get("sensor.background_tracking"))))
    mask = read_array("sensor.mask", values.get("sensor.mask"))
    stages.append(
        Background(
            dark=values.get("sensor.dark", False),
            mask=None if mask is None else np.asarray(mask, bool),
            psf_cells=psf_cells,
        )
    )
    if values.get("preparation.bodies"):
        every, either = (
            values.get(f"preparation.{n}", False) for n in ("every_body", "either_sign")
        )
        stages.append(Bodies(psf_cells=psf_cells, every=every, either_sign=either))
    stages += [Whitening(psf_cells=psf_cells)] * bool(values.get("preparation.whitening"))
    if "preparation.local_level" in values:
        follow = "local" if values["preparation.local_level"] else "nothing"
        law = {name: values.get(f"sensor.{name}", 1.0) for name in ("pulses", "correlation")}
        stages.append(LocalLevel(psf_cells=psf_cells, follow=follow, **law))
    for stage in stages:
        for own, name in fitted_settings(stage, values).items():
            if values.get(name) is not None:
                value = read_array(name, values[name])
                setattr(stage, own, np.array(value) if np.ndim(value) else value)
    return stages


def _is_registered(values: Mapping[str, Any]) -> bool:
    return bool(values.get("sensor.background_tracking") or values.get("preparation.exposure"))
