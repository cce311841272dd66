"""The trackers that a study compares. Each of the others is made from the default one."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, RandomWalk
from stonesoup.types.state import GaussianState

from .._base.declaring import replaced
from .._births.models import LMBBirth
from .._components.tracker import GLMBTracker
from .._config import build, preset
from .._files import read_recording
from .._learning import complete
from .._sensors.radar.model import RadarModel
from .designs import NOISE_POWER, Design
from .printed import PrintedTracker
from .tuning import tuning_for

AMPLITUDE_DIFFUSION = 1.0  # the paper's amplitude fluctuation, per second


def default_tracker(
    design: Design, model: RadarModel, seed: int = 0, particles: int = 1000, threads: int = 0
) -> GLMBTracker:
    """Return what ``stoneglmb track --preset`` would use, told the model's SNR."""
    config = preset(design.preset)
    sections = {**config.sections, "sensor": config["sensor"] | {"snr_db": model.snr_db}}
    # A preset takes only the grid from a recording, so empty frames do.
    frames = np.broadcast_to(np.float32(NOISE_POWER), (2, *map(np.size, model.axes.values())))
    arrays = {"frames": frames, "time": [0, design.interval], "psf_sigma": model.psf_sigma}
    recording = read_recording({**arrays, **model.axes}, units="power", bearing_unit="rad")
    config, _ = complete(replace(config, sections=sections, assumed=frozenset()), recording)
    return build(config, recording, seed=seed, particles=particles, threads=threads).tracker


def gaussian_tracker(default: Any, design: Design) -> GLMBTracker:
    """Give a tracker the paper's Gaussian process noise, in place of the preset's heavier tails."""
    return replaced(default, predictor=replaced(default.predictor, calm=1.0))


def printed_model_tracker(default: Any, design: Design) -> GLMBTracker:
    """Give a tracker the paper's model: echoes in phase, a wandering amplitude, births at sites."""
    model, births = default.updater.measurement_model, _site_births(default)
    amplitude = math.sqrt(NOISE_POWER * 10 ** (model.snr_db / 10))
    sites = []
    for site in births.sites:
        covariance = np.diag([*np.diag(site.covar), AMPLITUDE_DIFFUSION])
        sites.append(GaussianState([*np.ravel(site.mean), amplitude], covariance))
    motion = [default.predictor.transition_model, RandomWalk(AMPLITUDE_DIFFUSION)]
    predictor = replaced(
        default.predictor,
        transition_model=CombinedLinearGaussianTransitionModel(motion),
        birth=[LMBBirth(sites, births.probability)],
        calm=1.0,
    )
    model = replaced(model, overlap="in_phase", amplitude_index=4)
    return replaced(
        default, predictor=predictor, updater=replaced(default.updater, measurement_model=model)
    )


def printed_tracker(default: Any, design: Design) -> PrintedTracker:
    """Return the paper's model with the paper's algorithm, separable where the paper's is."""
    models = printed_model_tracker(default, design)
    return PrintedTracker(
        models.predictor,
        models.updater.measurement_model,
        default.detector,
        design.interval,
        joint=design.preset != "separable",
        seed=default.seed,
    )


def separable_tracker(default: Any, design: Design) -> GLMBTracker:
    """Make a tracker weigh each target as if it were alone.

    Births are at the sites only, or every target would soon be found a second time.
    """
    predictor = replaced(default.predictor, birth=[_site_births(default)], calm=1.0)
    return replaced(default, predictor=predictor, updater=replaced(default.updater, joint=False))


def detection_tracker(default: Any, design: Design) -> Any:
    """Return a threshold, EKF and GNN tracker that knows the same motion, radar and birth sites."""
    from .detections import tuned_tracker

    model = default.updater.measurement_model
    return tuned_tracker(
        default.detector,
        model,
        default.predictor.transition_model,
        _site_births(default).sites,
        tuning_for(design.preset, model.snr_db),
    )


TRACKERS: dict[str, Callable[[GLMBTracker, Design], Any]] = {
    "default": lambda default, design: default,
    "gaussian": gaussian_tracker,
    "printed": printed_tracker,
    "printed-model": printed_model_tracker,
    "separable": separable_tracker,
    "detections": detection_tracker,
}


def _site_births(tracker: GLMBTracker) -> LMBBirth:
    return next(birth for birth in tracker.predictor.birth if isinstance(birth, LMBBirth))
