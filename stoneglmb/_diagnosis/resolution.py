"""Where estimates lie in a sensor's own coordinates, counted in widths of its point spread."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._components.platform import from_platform, has_pose


class Resolution:
    """The scale on which a sensor tells places apart.

    A sensor with no grid of cells has no point spread. The usual error of the estimates in `rows`
    stands in for it. A moving radar has the `poses` of its platform, by scan.
    """

    def __init__(
        self,
        model: Any,
        state_names: tuple[str, ...],
        rows: np.ndarray,
        poses: np.ndarray | None = None,
    ):
        self.grid = getattr(model._layout, "grid", None)
        self._model = model
        self.poses = poses if has_pose(model) else None
        self.positions = list(range(0, len(state_names) - 1, 2))
        if self.grid is None:
            variances = rows["covariance"][:, self.positions, self.positions]
            self.widths = 2 * np.sqrt(np.median(variances, axis=0)) if len(rows) else np.ones(1)
            self.size = np.ptp(self.places(rows), axis=0) + 1 if len(rows) else np.ones(1)
            self.is_speed = self.wraps = np.zeros(len(self.positions), bool)
        else:
            axes = self.grid.axes
            self.widths = np.array([axis.sigma_at(np.median(axis.centres)) for axis in axes])
            self.size = np.array([axis.span for axis in axes]) / self.widths  # of the view
            self.is_speed = np.array([name.startswith(_SPEEDS) for name in model.axes])
            self.wraps = np.array([axis.wraps for axis in axes])

    def places(self, rows: np.ndarray) -> np.ndarray:
        """Return the coordinates (rows, axes), in widths."""
        if self.grid is None:
            return rows["mean"][:, self.positions] / self.widths
        means = rows["mean"]
        if self.poses is not None:
            means = from_platform(self._model, means, self.poses[rows["scan"]])
        return self.grid.coordinates(np.ascontiguousarray(means)) / self.widths

    def variances(self, rows: np.ndarray) -> np.ndarray:
        """Return the variances of those coordinates."""
        if self.grid is None:
            return rows["covariance"][:, self.positions, self.positions] / self.widths**2
        moments = (np.ascontiguousarray(rows[name]) for name in ("mean", "covariance"))
        return self.grid.measured.variances(*moments) / self.widths**2

    def bodies(self, rows: np.ndarray) -> np.ndarray:
        """Return each body's own size (rows, axes), as a sigma in widths. A point has none."""
        if "extent" not in (rows.dtype.names or ()):
            return np.zeros((len(rows), len(self.is_speed)))
        largest = np.array(self._model._layout.echo.extent)
        return np.multiply.outer(abs(rows["extent"]), largest / largest.max()) / self.widths

    def shortest(self, offsets: np.ndarray) -> np.ndarray:
        """Return differences of places, the short way round where an axis wraps."""
        turn = ([axis.period or 1 for axis in self.grid.axes] if self.grid else 1) / self.widths
        return np.where(self.wraps, (offsets + turn / 2) % turn - turn / 2, offsets)

    def cells(self, rows: np.ndarray) -> np.ndarray:
        """Return the nearest cell (rows, axes) of a frame whose axes ascend."""
        assert self.grid is not None
        columns = zip((self.places(rows) * self.widths).T, self.grid.axes, strict=True)
        return np.column_stack([np.searchsorted(axis.edges[1:-1], at) for at, axis in columns])


_SPEEDS = ("doppler", "range_rate")
