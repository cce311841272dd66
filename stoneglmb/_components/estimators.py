"""The tracker's `estimator`, applied to a state."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from .._filter.belief import Summary
from .._filter.estimate import likeliest_hypothesis
from .state import GLMBState
from .types import TargetState

Estimator = str | Callable[[GLMBState], Iterable[TargetState]]
NAMES = ("existence", "likeliest")


def estimated(state: GLMBState, estimator: Estimator) -> tuple[Summary, np.ndarray | None]:
    """Return the labels' moments, and which are reported; None leaves that to the thresholds."""
    summary = state.belief.summary
    if estimator == "existence":
        return summary, None
    if callable(estimator):
        targets = list(estimator(state))
        if not all(isinstance(each, TargetState) for each in targets):
            raise TypeError("an estimator must return TargetStates, as GLMBState.targets does")
        moments = {each.label: (np.ravel(each.mean), each.covar) for each in targets}
    else:
        moments = {
            label: (density.mean, density.covariance)
            for part in likeliest_hypothesis(state.groups())
            for label, density in part.densities.items()
        }
    rows = {label: row for row, label in enumerate(map(tuple, summary.labels.tolist()))}
    means, covariances, own = summary.means.copy(), summary.covariances.copy(), slice(state.ndim)
    reported = np.zeros(len(rows), bool)
    for label, (mean, covariance) in moments.items():
        if label not in rows:
            raise ValueError(f"the estimator gave the label {label}, which the state does not hold")
        row = rows[label]
        reported[row], means[row, own], covariances[row, own, own] = True, mean, covariance
    return summary._replace(means=means, covariances=covariances), reported
