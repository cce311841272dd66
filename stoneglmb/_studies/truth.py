"""Where the targets really are."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._births.models import BirthAnywhere
from .._components.predictor import GLMBPredictor
from .._sensors.radar.model import RadarModel
from .designs import Design, Flight

STATE = ("x", "vx", "y", "vy")
# Truths and estimates alike are arrays of these.
ROW = np.dtype([("scan", "<i8"), ("track", "<i8"), *((name, "<f8") for name in STATE)])


def states_of(rows: np.ndarray) -> np.ndarray:
    """Return the rows' states, of shape (n, 4)."""
    return np.column_stack([rows[name] for name in STATE])


def in_cells(states: np.ndarray, model: RadarModel) -> np.ndarray:
    """Return where states (n, 4) fall in a frame, as fractional indices (n, 3)."""
    grid = model._layout.grid
    first, step = np.array([(axis.centres[0], axis.step) for axis in grid.axes]).T
    return (grid.view.coordinates(states) - first) / step


def draw_truth(
    design: Design, model: RadarModel, predictor: GLMBPredictor, rng: np.random.Generator
) -> np.ndarray:
    """Return a row for each target in each scan. A target that leaves the grid ends there."""
    interval = datetime.timedelta(seconds=design.interval)
    transition = np.asarray(predictor.transition_model.matrix(time_interval=interval))
    noise = np.linalg.cholesky(predictor.transition_model.covar(time_interval=interval))
    flights = design.flights or tuple(_random_flights(design, model, predictor, rng))
    rows = []
    for target, flight in enumerate(flights):
        state = np.array(flight.state, float)
        for scan in range(flight.first, min(flight.last + 1, design.scans)):
            if not model._layout.grid.view.contains(state[None])[0]:
                break
            rows.append((scan, target, *state))
            state = transition @ state + design.wanders * np.asarray(noise) @ rng.normal(size=4)
    return np.sort(np.array(rows, ROW), order=("scan", "track"))


def _random_flights(
    design: Design, model: RadarModel, predictor: Any, rng: np.random.Generator
) -> Iterator[Flight]:
    death = 1 - predictor.survival**design.interval
    for scan in range(design.scans):
        seconds = design.interval if scan else 1.0
        born = []
        for birth in predictor.birth:
            if isinstance(birth, BirthAnywhere):
                count = rng.poisson(birth.rate * seconds if scan else birth.initial)
                born += [_anywhere(model, birth, rng) for _ in range(count)]
                continue
            chances = 1 - (1 - np.broadcast_to(birth.probability, len(birth.sites))) ** seconds
            for site, chance in zip(birth.sites, chances, strict=True):
                if rng.random() < chance:
                    born.append(rng.multivariate_normal(np.ravel(site.mean), site.covar))
        for state in born:
            yield Flight(scan, scan + rng.geometric(death) - 1, tuple(state))


def _anywhere(model: RadarModel, birth: BirthAnywhere, rng: np.random.Generator) -> np.ndarray:
    """Draw a state whose position is uniform over the area that the grid covers."""
    ranges, _, bearings = model._layout.grid.axes
    distance = np.sqrt(rng.uniform(*ranges.edges[[0, -1]] ** 2))
    bearing = bearings.shift + rng.uniform(*bearings.edges[[0, -1]])
    state = rng.normal(size=4) * birth.velocity_sigma
    state[::2] = distance * np.cos(bearing), distance * np.sin(bearing)
    return state
