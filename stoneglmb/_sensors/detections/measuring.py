"""Stone Soup's measurement models, applied to many states at once."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from stonesoup.base import Base
from stonesoup.types.angle import Angle
from stonesoup.types.array import StateVectors
from stonesoup.types.state import State

from ..._kernels.association import gaussian_odds
from ..observation import FOOTPRINT_VARIANCES

# A compressed sparse row matrix of states by detections: offsets, columns and values.
Odds = tuple[np.ndarray, np.ndarray, np.ndarray]

# A footprint reaches this many variances of the noise, besides the label's own.
NOISE_VARIANCES = 16.0
NEGLIGIBLE_ODDS = 1e-4
_ANGULAR = "_AngleNonLinearGaussianMeasurement"


def fingerprint(value: Any, *, but: str = "") -> str:
    """Return text that is equal for equal components, leaving out seeds and the property `but`."""
    if isinstance(value, Base):
        names = [name for name in type(value).properties if name not in ("seed", but)]
        return type(value).__name__ + fingerprint([getattr(value, name) for name in names], but=but)
    if isinstance(value, np.ndarray):
        return repr(value.tolist())
    if isinstance(value, list | tuple):
        return f"({','.join(fingerprint(each, but=but) for each in value)})"
    return getattr(value, "__qualname__", None) or repr(value)


class Batch:
    """The detections, `points` (k, m), that share a measurement model.

    Attributes
    ----------
    noise : array of shape (m, m), or None
        The covariance, if the model adds Gaussian noise to a function of the state.
    """

    def __init__(self, model: Any, points: np.ndarray, log_clutter: np.ndarray) -> None:
        self.model, self.points, self.log_clutter = model, points, log_clutter
        self.noise: np.ndarray | None = None
        if _defined_in(model, "logpdf") not in ("GaussianModel", _ANGULAR):
            return
        self.noise = np.asarray(model.covar(), float)
        try:
            self.whitening = np.linalg.inv(np.linalg.cholesky(self.noise))
        except np.linalg.LinAlgError:
            raise ValueError(
                "a measurement model's noise_covar must be positive definite"
            ) from None
        with np.errstate(all="ignore"):
            example = model.function(State(np.linspace(1, 2, model.ndim_state)))
        self.angles = np.array([isinstance(each, Angle) for each in np.ravel(example)])

    def measure(self, states: np.ndarray) -> np.ndarray:
        """Return the noiseless measurements (..., m) of `states` (..., d)."""
        # Stone Soup's public method makes a Python object of each angle, 100 times as slowly.
        plain = _defined_in(self.model, "function") == _ANGULAR
        function = self.model._function if plain else self.model.function
        measured = function(State(StateVectors(states.reshape(-1, states.shape[-1]).T)))
        return np.asarray(measured, float).T.reshape(*states.shape[:-1], -1)

    def gaps(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Subtract measurements, taking angles the short way round."""
        gaps = first - second
        gaps[..., self.angles] = (gaps[..., self.angles] + math.pi) % (2 * math.pi) - math.pi
        return gaps

    def odds(self, states: np.ndarray, starts: np.ndarray, log_scales: np.ndarray) -> Odds:
        """Return ``exp(log_scale) p(detection | state) / clutter``, where that matters."""
        if self.noise is None:
            return self._any_odds(states, log_scales)
        peak = np.log(np.diag(self.whitening) / math.sqrt(2 * math.pi)).sum()
        return gaussian_odds(
            self.measure(states),
            starts,
            log_scales + peak,
            self.points,
            self.log_clutter,
            self.whitening,
            self.angles,
        )

    def _any_odds(self, states: np.ndarray, log_scales: np.ndarray) -> Odds:
        given, rows, odds = State(StateVectors(states.T)), [], []
        for point, log_clutter in zip(self.points, self.log_clutter, strict=True):
            with np.errstate(divide="ignore"):
                logs = np.asarray(self.model.logpdf(State(point), given), float).ravel()
            if logs.shape != log_scales.shape or np.isnan(logs).any():
                raise ValueError("the measurement model's logpdf must give a number for each state")
            logs = logs + log_scales - log_clutter
            rows.append(np.flatnonzero(logs > math.log(NEGLIGIBLE_ODDS)))
            odds.append(np.exp(np.minimum(logs[rows[-1]], 70)))
        owners = np.concatenate(rows)
        order = np.argsort(owners, kind="stable")
        columns = np.repeat(np.arange(len(rows)), [len(each) for each in rows])
        offsets = np.searchsorted(owners[order], np.arange(len(states) + 1))
        return offsets, columns[order], np.concatenate(odds)[order]

    def footprints(
        self, means: np.ndarray, covariances: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return where labels' detections may fall, given the `noise` variances (m,)."""
        variances, directions = np.linalg.eigh(covariances)
        steps = (directions * np.sqrt(variances.clip(0))[:, None]).swapaxes(1, 2)
        measured = self.measure(np.concatenate([means[:, None], means[:, None] + steps], axis=1))
        centres, spreads = measured[:, 0], self.gaps(measured[:, 1:], measured[:, :1])
        extents = NOISE_VARIANCES * noise + FOOTPRINT_VARIANCES * (spreads**2).sum(axis=1)
        turns = centres[:, self.angles]  # as points on a circle, which has no seam
        return (
            np.hstack([centres[:, ~self.angles], np.cos(turns), np.sin(turns)]),
            np.hstack([extents[:, ~self.angles], *[extents[:, self.angles]] * 2]),
        )


def _defined_in(model: Any, method: str) -> str:
    return next((kind.__name__ for kind in type(model).__mro__ if method in vars(kind)), "")
