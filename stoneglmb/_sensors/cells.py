"""What the sensors with a grid of cells share: their room for error, and the stages before them."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from stonesoup.base import Property

from .._base.declaring import number
from .._births.hidden import BoundedWalk
from .._kernels.runtime import SUMMED_LIMIT
from ..preparation import Frame, Limiter, Stage
from ..preparation._chain import through
from ..preparation._limiter import HALO_WIDTHS
from .blips import highest_peak
from .cell_observation import CellObservation
from .layout import Layout
from .likelihood import Likelihood
from .own_law import CellLaw, OwnLaw
from .scenes import Spots
from .seams import Margins, SeamlessLimiter

# A body's size wanders as its SNR does: by this share of the largest for each decibel.
EXTENT_DRIFT = 0.03
# A halo is followed across a seam for so many of its widths, where it has fallen to 1 %.
SEAM_WIDTHS = 3.0


class Ready(Frame):
    """A frame that has passed its model's own stages too, for runs that weigh it many times."""


class CellModel(Likelihood):
    """Base class for a sensor whose frames are grids of cells.

    Its options leave room for error. With their defaults the likelihood is the textbook one.
    """

    # Subclasses describe these two. They stand here to come first among the arguments.
    axes: Mapping[str, ArrayLike] = Property()
    psf_sigma: ArrayLike | None = Property(default=None)
    blinking: float = Property(
        default=0.0,
        doc="The probability that a target gives no echo in a scan. Set it if targets blink or "
        "are hidden for a few scans; a track then ends a few scans later than its target.",
    )
    clutter_density: float = Property(
        default=0.0,
        doc="Transient clutter: the mean number of target-like blips in one cell of one scan. One "
        "scan then cannot prove a target, however bright. Try 1e-4 if flashes start tracks.",
    )
    unrest: float = Property(
        default=0.0,
        doc="How strong a target's halo, sidelobes or limbs may be, as a share of its power. No "
        "fainter target is born beside it, and one that passes is held by its motion alone. Try "
        "0.1 if bright targets get several tracks, and up to 0.5 for bodies with moving parts.",
    )
    unrest_sigma: ArrayLike | None = Property(
        default=None,
        doc="How far `unrest` reaches: the width of a Gaussian along each axis, in that axis's "
        "unit. By default it is three widths of the point spread.",
    )
    extent: ArrayLike | None = Property(
        default=None,
        doc="For targets larger than the point spread, the size of the largest along each axis, as "
        "a Gaussian's sigma in that axis's unit. Each target's size is then estimated, in these "
        "proportions, and reported as its sigma along the axis with the largest value.",
    )
    cell_law: CellLaw | None = Property(
        default=None,
        doc="Your own law of one cell: a NumPy function ``f(z, signal)`` of two arrays of one "
        "shape, which gives the log likelihood ratio of each `z` with that `signal` against none. "
        "Both are in units of the noise: powers for a radar, and amplitudes over the background "
        "for an image. Targets' signals add. It is tabulated, so it runs at compiled speed.",
    )

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._layout  # noqa: B018 - bad properties are refused now, not at the first scan

    @cached_property
    def _layout(self) -> Layout:
        layout = self._lay_out()
        sigmas = [axis.sigma for axis in layout.grid.axes]
        reach = self._per_axis("unrest_sigma", above=True) or [HALO_WIDTHS * s for s in sigmas]
        extent = self._per_axis("extent", above=False)
        echo = replace(
            layout.echo,
            blinking=number(self.blinking, "blinking", 0, 0.99),
            extent=tuple(extent) if any(extent) else (),
        )
        layout = replace(
            layout,
            clutter=number(self.clutter_density, "clutter_density", 0, 0.1),
            unrest=number(self.unrest, "unrest", 0, 1e6),
            unrest_sigma=tuple(reach),
        )
        if self.cell_law is not None:
            law = OwnLaw.of(self.cell_law, echo.law != "gaussian", layout.strongest)
            layout = replace(layout, law=law)
        if not echo.extent:
            return replace(layout, echo=echo)
        drift = EXTENT_DRIFT * max(extent) * (layout.snr.drift if layout.snr else 1)
        return replace(layout, echo=echo, extent=BoundedWalk(0.0, max(extent), drift))

    def _refuse_beside_own_law(self, **used: Any) -> None:
        """Refuse the options that are parts of the stock law."""
        for name in (name for name, value in used.items() if value and self.cell_law is not None):
            raise ValueError(f"{name} belongs to the stock law, so it cannot be set with cell_law")

    def _refuse_to_simulate_own_law(self) -> None:
        if self.cell_law is not None:
            raise ValueError(
                "a cell_law is a ratio, and does not say how to draw a frame; draw your own noise "
                "round expected(), or simulate a model that has no cell_law"
            )

    def _per_axis(self, name: str, *, above: bool) -> list[float]:
        given = getattr(self, name)
        if given is None:
            return []
        if isinstance(given, Mapping):
            given = [given.get(axis) for axis in self.axes]
        values = [given] * len(self.axes) if np.ndim(given) == 0 else list(np.ravel(given))
        if len(values) != len(self.axes):
            raise ValueError(f"{name} needs one value for each of {', '.join(self.axes)}")
        return [number(each, name, 0, 1e15, above=above) for each in values]

    @abstractmethod
    def _lay_out(self) -> Layout: ...

    @abstractmethod
    def _calibration(self) -> list[Stage]:
        """Return the stages that the options stand for, up to cells in units of the noise."""

    def _limits(self) -> list[Limiter]:
        """Return the stage that `clutter_density` and `unrest` stand for, if either is set."""
        layout, echo = self._layout, self._layout.echo
        if not (layout.clutter or layout.unrest):
            return []
        spot, psf, limit = layout.grid.spot(layout.psf_cells), self._measured_spot(), None
        if layout.clutter:
            limit = highest_peak(echo, layout.snr, spot, layout.clutter, psf is not None)
        halo_cells = layout.unrest_sigma / layout.steps
        reach = np.maximum(SEAM_WIDTHS * halo_cells * bool(layout.unrest), layout.margins.cells)
        margins = Margins.of(layout.grid, reach)
        kind = partial(SeamlessLimiter, margins=margins) if any(margins.cells) else Limiter
        limiter = kind(
            psf_cells=layout.psf_cells.tolist(),
            limit=limit,
            halo=layout.unrest,
            halo_cells=halo_cells.tolist(),
            deviation=math.sqrt(echo.correlation / echo.pulses),
            psf=psf,
            neutral=echo.neutral,
        )
        return [limiter]

    def _measured_spot(self) -> np.ndarray | None:
        """Return the point spread as a frame shows it, unless it is a Gaussian."""
        return None

    @cached_property
    def _stages(self) -> list[Stage]:
        return [*self._calibration(), *self._limits()]

    def _frame_of(self, data: Any) -> Frame:
        """Return a scan's data as the first stage takes them."""
        frame, shape = Frame.of(data, self._layout.echo.law != "gaussian"), self._layout.grid.shape
        if frame.values.shape != shape:
            raise ValueError(f"the frame has shape {frame.values.shape}, but the axes give {shape}")
        return frame

    def _prepared(self, data: Any) -> Frame:
        """Return a scan's data in units of the noise."""
        frame = self._frame_of(data)
        return frame if isinstance(frame, Ready) else through(self._stages, frame)[0].detected()

    def log_ratio(self, data: ArrayLike, targets: ArrayLike) -> np.ndarray:
        """Return the log likelihood ratio (n,) of a frame for n sets of k `targets` (n, k, d).

        If the SNR is estimated, each state carries it, in dB, as an extra last element. If
        there is an `extent`, the target's own comes just before that.
        """
        sets = np.asarray(targets, float)
        hidden = (self._layout.snr is not None) + bool(self._layout.echo.extent)
        dimension = sets.shape[-1] - hidden if sets.ndim else 0
        evaluator = self._observe(data, dimension).evaluator
        if sets.ndim != 3 or sets.shape[1] <= SUMMED_LIMIT:
            return evaluator.log_ratio(sets)
        # Only so many neighbours' gains are summed over, so a larger set is given one fixed order.
        ordered = (each[None, np.lexsort(each.T)] for each in sets)
        return np.array([evaluator.log_ratio(each)[0] for each in ordered])

    def _observe(self, data: Any, dimension: int, threads: int = 1) -> CellObservation:
        layout = self._layout
        echo = replace(layout.echo, extent_element=dimension)
        if layout.snr:
            echo = replace(echo, strength_element=dimension + bool(echo.extent))
        used = [*layout.mapping, *(axis.element for axis in layout.grid.axes)]
        pose, kinds = layout.grid.pose, [axis.coordinate for axis in layout.grid.axes]
        if pose and (pose.delays or "doppler" in kinds):
            used += pose.velocity_mapping
        if max(*used, layout.echo.strength_element) >= dimension:
            raise ValueError(
                f"the state has {dimension} elements, too few for this "
                f"{type(self).__name__}; see its mapping"
            )
        return self._observation(self._prepared(data), layout, echo)

    _observation = CellObservation

    def _spots(self, targets: ArrayLike, snr_db: ArrayLike | None, extent: ArrayLike) -> Spots:
        """Return the echoes of `targets` (k, d)."""
        states, layout = np.asarray(targets, float), self._layout
        if states.size == 0:
            none = np.empty((0, len(layout.grid.axes)))
            return Spots(none, none, np.empty(0))
        if states.ndim != 2 or not np.isfinite(states).all():
            raise ValueError(f"targets must be finite and of shape (k, d), not {states.shape}")
        if snr_db is not None:
            powers = np.broadcast_to(10 ** (np.asarray(snr_db, float) / 10), len(states))
        elif layout.snr is not None:
            raise ValueError("this model estimates the SNR, so give the targets' snr_db")
        else:
            powers = layout.echo.powers(states)
        places = layout.grid.measured.coordinates(states)
        sizes = np.broadcast_to(extent, len(states))
        if not sizes.any():
            return Spots(places, 0 * places, powers)
        if not layout.echo.extent:
            raise ValueError("targets can have an extent only if the model has one")
        return Spots(places, layout.echo.sizes(sizes[:, None].astype(float)), powers)
