"""The radars and the trajectories of the scenarios.

Cell sizes and intervals are the paper's. It gives neither trajectories nor the extent of the grid,
so those are reconstructed from its description.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._sensors.radar.model import RadarModel

NOISE_POWER = 2.0
DEGREE = math.pi / 180


class Flight(NamedTuple):
    """One target's first and last scans, and its first state [x, vx, y, vy]."""

    first: int
    last: int
    state: tuple[float, ...]


@dataclass(frozen=True)
class Design:
    """A radar and what flies past it."""

    preset: str  # holds the filter's motion and birth
    cells: dict[str, tuple[float, float, int]]  # first centre, width, count
    psf_sigma: tuple[float, float, float]
    interval: float
    scans: int
    flights: tuple[Flight, ...] | None  # None draws them from the filter's model
    wanders: bool = False
    crossing: int | None = None  # the scan in which the first two targets meet

    def model(self, snr_db: float) -> RadarModel:
        """Return the radar, for targets of a known SNR."""
        axes = {name: first + step * np.arange(n) for name, (first, step, n) in self.cells.items()}
        return RadarModel(axes, self.psf_sigma, noise_power=NOISE_POWER, snr_db=snr_db)


_SEPARABLE = Design(
    "separable",
    {"range": (500, 5, 261), "doppler": (4, 1, 21), "bearing": (24 * DEGREE, DEGREE, 43)},
    # As printed, each resolution is the point spread's variance.
    psf_sigma=(math.sqrt(5), 1.0, DEGREE),
    interval=2.0,
    scans=40,
    flights=(
        Flight(0, 29, (1003, -8.5, 1247, -10.5)),
        Flight(3, 33, (1247, -9.5, 1253, -11)),
        Flight(6, 39, (1254, -11.5, 1002, -8.5)),
        Flight(13, 36, (996, -11, 1252, -9)),
        Flight(18, 39, (1251, -11, 1246, -9.5)),
    ),
)

_CLOSE = Design(
    "close",
    {"range": (400, 20, 76), "doppler": (-8, 2, 25), "bearing": (12 * DEGREE, 2 * DEGREE, 34)},
    psf_sigma=(0.7 * 20, 0.7 * 2, 0.7 * 2 * DEGREE),
    interval=1.0,
    scans=60,
    flights=(
        # In scan 19 these two share the cell that the paper names: 1,500 m, 0.8 rad, 18 m/s.
        Flight(3, 56, (1255, -13.0, 1259, -11.6)),
        Flight(5, 59, (1241.5, -13.2, 1245.5, -12.8)),
        Flight(0, 41, (1256, -9, 994, -11)),
        Flight(1, 47, (992, -12, 1258, -7)),
        Flight(11, 59, (1006, -3, 1243, -15)),
        Flight(16, 52, (1244, -17, 1008, -5)),
        Flight(23, 59, (1258, -6, 1246, -11)),
    ),
)

DESIGNS = {
    "separable": _SEPARABLE,
    "close": _CLOSE,
    "wandering": replace(_CLOSE, wanders=True),
    "pair": replace(
        _CLOSE,
        scans=50,
        flights=(Flight(0, 49, (1252, -14, 1001, -5)), Flight(0, 49, (1000, -5, 1253, -14))),
        crossing=28,
    ),
    "random": replace(_CLOSE, scans=100, flights=None, wanders=True),
}
