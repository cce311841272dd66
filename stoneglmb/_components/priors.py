"""A tracker's first state, from other trackers' tracks."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
from stonesoup.models.base import GaussianModel, LinearModel
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State
from stonesoup.types.track import Track

from ..densities import LMB, Density, Gaussian, Particles
from .predictor import GLMBPredictor
from .state import GLMBState
from .times import absolute
from .types import existence_of


def ordered_tracks(prior: Any) -> list[Track]:
    """Return one track or a collection of them as a list. A set has no order of its own."""
    tracks = [prior] if isinstance(prior, Track) else prior
    if not isinstance(tracks, list | tuple | set | frozenset) or not all(
        isinstance(each, Track) and len(each) for each in tracks
    ):
        raise TypeError("prior must be a GLMBState, or Tracks that each have a state")
    if isinstance(tracks, list | tuple):
        return list(tracks)
    return sorted(tracks, key=lambda each: np.asarray(each.mean, float).ravel().tolist())


def state_of(tracks: Sequence[Track], predictor: GLMBPredictor, seed: int) -> GLMBState:
    """Return independent labels (0, 0), (0, 1), …, each moved on to the time of the latest."""
    time = max((absolute(track.timestamp) for track in tracks if track.timestamp), default=None)
    rng, labels = np.random.default_rng(seed), {}
    for index, track in enumerate(tracks):
        state, density = track.state, _density(track, predictor.transition_model.ndim)
        if time and state.timestamp and state.timestamp < time:
            density = _moved(density, state.timestamp, time, predictor, rng)
        labels[0, index] = (existence_of(state), density)
    first = GLMBState.from_density(LMB(labels), time, particles=predictor.particles, seed=seed)
    if angles := {element for track in tracks for element in _bearings(track.state)}:
        first.belief = first.belief.but(angles=tuple(sorted(angles))).marked()
    return first


def _bearings(state: State) -> list[int]:
    """Return the elements whose type says that they wrap at a full turn."""
    vector = np.asarray(state.state_vector)[:, 0]
    return [element for element, value in enumerate(vector) if isinstance(value, Bearing)]


def _density(track: Track, size: int) -> Density:
    state = track.state
    if not hasattr(state, "covar") or state.ndim != size:
        raise ValueError(
            f"the prior track {track.id} needs a covariance or particles, and the transition "
            f"model's {size} elements"
        )
    if hasattr(state, "log_weight") and np.ndim(state.log_weight):
        logs = np.asarray(state.log_weight, float)
        return Particles(np.asarray(state.state_vector, float).T, np.exp(logs - logs.max()))
    return Gaussian(np.asarray(state.mean, float).ravel(), np.asarray(state.covar, float))


def _moved(
    density: Density,
    start: datetime.datetime,
    end: datetime.datetime,
    predictor: GLMBPredictor,
    rng: np.random.Generator,
) -> Density:
    model, options = predictor.transition_model, {"time_interval": end - start}
    linear = isinstance(model, LinearModel) and isinstance(model, GaussianModel)
    if linear and isinstance(density, Gaussian):
        matrix, noise = (np.asarray(each(**options), float) for each in (model.matrix, model.covar))
        return Gaussian(matrix @ density.mean, matrix @ density.covariance @ matrix.T + noise)
    cloud = State(StateVectors(density.sample(predictor.particles, seed=rng).T), start)
    moved = model.function(cloud, noise=True, random_state=rng, **options)
    return Particles(np.asarray(moved, float).T)
