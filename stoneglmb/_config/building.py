"""Make the Stone Soup components that a config describes."""

from typing import Any, NamedTuple

import numpy as np
from stonesoup.types.state import GaussianState

from .._births.models import BirthAnywhere, LMBBirth
from .._components.platform import Placement
from .._components.predictor import GLMBPredictor
from .._components.tracker import GLMBTracker
from .._components.updater import GLMBUpdater
from .._files import Recording
from .._files.axes import cell_size
from .._filter.false_tracks import KINDS as CURVES
from .config import Config
from .sensors import KINDS
from .stages import TAKEN_OVER, is_staged, stages_of
from .transition import transition_model


class Setup(NamedTuple):
    """A tracker, ready for a recording's scans."""

    tracker: Any
    model: Any
    state_names: tuple[str, ...]
    coherent: bool = False  # whether it takes a radar's complex samples as they are

    def frame(self, recording: Recording, scan: int) -> np.ndarray:
        """Read one scan as the tracker takes it."""
        return recording.frames.samples(scan) if self.coherent else recording.frames[scan]

    def model_at(self, pose: np.ndarray | None) -> Any:
        """Return the model for a scan from a platform's pose. None stands for the updater's."""
        return None if pose is None else Placement(pose).of(self.model)


def build(
    config: Config,
    recording: Recording,
    *,
    seed: int = 0,
    particles: int | None = None,
    threads: int | None = None,
) -> Setup:
    """Make the tracker of a complete config. `particles` overrides it."""
    kind, motion, options = KINDS[config["sensor"]["kind"]], config["motion"], config["filter"]
    names = kind.state_names(config["sensor"], recording)
    free = [_free_axis(recording, name) for name in names[len(names) // 2 * 2 :]]
    sensor, scales, stages = config["sensor"], state_scales(config, recording), []
    coherent = sensor["kind"] == "radar" and recording.frames.is_complex and "background" in sensor
    if is_staged(config["preparation"]):
        stages = stages_of(config.values, psf_cells(sensor["psf_sigma"], recording))
        sensor = {key: value for key, value in sensor.items() if key not in TAKEN_OVER}
    model = kind.build(sensor, recording)
    if particles is not None:
        options["particles"] = particles

    def among(*keys: str) -> dict[str, Any]:
        return {key: options[key] for key in keys if key in options}

    predictor = GLMBPredictor(
        transition_model(
            motion, config["birth"]["velocity_sigma"], scales, [a.diffusion for a in free]
        ),
        birth=_births(_over_the_frame(config["birth"], recording), names, scales, free),
        survival=motion["survival"],
        calm=motion.get("calm", 1.0),
        region=_region(motion.get("region"), names[:-1:2]),
        threads=threads or 0,
        **among("particles", "jitter"),
    )
    updater = GLMBUpdater(
        model, threads=threads or 0, **among("hypotheses", "group_size", "joint", "split_tolerance")
    )
    curves = {kind: options[key] for kind in CURVES if (key := f"false_tracks_{kind}") in options}
    tracker = GLMBTracker(
        predictor,
        updater,
        seed=seed,
        preparation=stages,
        false_tracks=curves or None,
        **among("report_above", "drop_below", "false_track_rate"),
    )
    return Setup(tracker, model, names, coherent)


def cell_sizes(recording: Recording) -> np.ndarray:
    """Return the usual size of a cell along each axis."""
    return np.array([cell_size(*each) for each in recording.axes.items()])


def usual_interval(recording: Recording) -> float:
    """Return the usual seconds between scans, less the error of having subtracted their times."""
    return float(f"{np.median(np.diff(recording.time)):.9g}") if len(recording.time) > 1 else 1.0


def psf_cells(psf_sigma: dict[str, float], recording: Recording) -> list[float]:
    """Return a point spread in cells."""
    return np.minimum(list(psf_sigma.values()) / cell_sizes(recording), 64).tolist()


def state_scales(config: Config, recording: Recording) -> tuple[float, ...]:
    """Return the unit of motion of each (position, velocity) pair of the state."""
    sensor = config["sensor"]
    kind = KINDS[sensor["kind"]]
    if hasattr(kind, "state_scales"):
        return kind.state_scales(sensor, recording)
    return (1.0,) * (len(kind.state_names(sensor, recording)) // 2)


class _FreeAxis(NamedTuple):
    """A last state element that wanders along an axis of the frames, tied to no position."""

    sigma: float
    diffusion: float


def _free_axis(recording: Recording, name: str) -> _FreeAxis:
    centres = recording.axes[name]
    half_cell = np.ptp(centres) / len(centres) / 2
    return _FreeAxis(np.abs(centres).max() / 2, half_cell**2 / usual_interval(recording))


def _over_the_frame(birth: dict[str, Any], recording: Recording) -> dict[str, Any]:
    cells = int(np.prod(recording.shape))
    scale = cells / (birth.get("per_cells") or cells)
    return birth | {"rate": birth["rate"] * scale, "initial": birth["initial"] * scale}


def _births(
    birth: dict[str, Any], names: tuple[str, ...], scales: tuple[float, ...], free: list[_FreeAxis]
) -> list[Any]:
    births: list[Any] = []
    if sites := birth.get("sites"):
        if any(len(site[key]) != len(names) for site in sites for key in ("mean", "sigma")):
            raise ValueError(
                f"each of birth.sites needs a mean and a sigma of [{', '.join(names)}], "
                "the state that this recording's axes give"
            )
        states = [GaussianState(site["mean"], np.diag(np.square(site["sigma"]))) for site in sites]
        births.append(LMBBirth(states, [site["probability"] for site in sites]))
    if birth["rate"] or birth["initial"]:
        sigmas = [birth["velocity_sigma"] * scale for scale in scales for _ in range(2)]
        sigmas += [axis.sigma for axis in free]
        search: dict[str, Any] = {
            key: birth[key] for key in ("speeds", "grid_bytes") if key in birth
        }
        if (mean := birth.get("velocity_mean")) is not None:
            if len(mean) != len(scales):
                raise ValueError(f"birth.velocity_mean must be [{', '.join(names[1::2])}]")
            search["velocity_mean"] = [
                *np.c_[np.zeros(len(mean)), mean].ravel(),
                *[0.0] * len(free),
            ]
        births.append(BirthAnywhere(birth["rate"], sigmas, initial=birth["initial"], **search))
    if not births:
        raise ValueError("no target can appear: give birth.sites, or a birth.rate above 0")
    return births


def _region(bounds: dict[str, list[float]] | None, positions: tuple[str, ...]) -> Any:
    if bounds is None:
        return None
    if set(bounds) != set(positions):
        raise ValueError(f"motion.region must give [low, high] for each of: {', '.join(positions)}")
    return [tuple(bounds[name]) for name in positions]
