"""What the change of range of clear spots shows of a Doppler axis: its scale, and its folds."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .._base.constants import MOST_FOLDS
from .._config.sensors.radar import closing_speeds
from .draft import Draft
from .spots import Spots

_LAGS, _MOST_SPOTS, _FEWEST_PAIRS = 2 ** np.arange(6), 2000, 15
_BETTER = 1.5  # another scale must explain so many times the pairs that the file's own does


def check_doppler(draft: Draft, spots: Spots, seconds: np.ndarray) -> None:
    """Mend a scale that the spots contradict, and seek the speeds that they show past a fold.

    A pair is two spots some scans apart, which differ in range alone. `seconds` are by `places`.
    """
    axes, units = draft.recording.axes, closing_speeds(draft.config()["sensor"])
    name = next((name for name in axes if units.get(name)), None)
    if name is None or "range" not in axes or not len(spots.scores):
        return
    best, names = np.argsort(-spots.scores)[:_MOST_SPOTS], list(axes)
    places, cells, widths = spots.places[best], spots.cells[best], np.maximum(draft.psf_cells, 1)
    ranges, rates = (axes[n][cells[:, names.index(n)].astype(int)] for n in ("range", name))
    others = np.delete(cells / widths, names.index("range"), axis=1)
    now, then = (
        np.c_[9 * places, others] + np.eye(len(axes))[0] * 9 * lag
        for lag in (0, _LAGS[:, None, None])
    )
    pairs = cKDTree(then.reshape(-1, len(axes))).sparse_distance_matrix(
        cKDTree(now), 1.5, output_type="ndarray"
    )
    error = draft.widths(widths)
    pairs = pairs[np.abs(ranges[pairs["i"] % len(best)] - ranges[pairs["j"]]) > 3 * error["range"]]
    first, last = pairs["i"] % len(best), pairs["j"]
    closed, rate = ranges[first] - ranges[last], (rates[first] + rates[last]) / 2
    gap = seconds[places[last]] - seconds[places[first]]

    def fits(scale: float, shift: float = 0.0) -> np.ndarray:
        slack = error["range"] + abs(scale) * error[name] / 2 * gap
        return np.abs(closed - scale * (rate + shift) * gap) <= slack

    def count(chosen: np.ndarray) -> int:
        return len(np.unique(pairs["i"][chosen]))

    scale, period = units[name], draft.get("sensor.doppler_period") or 0
    shifts = period * np.arange(-MOST_FOLDS, MOST_FOLDS + 1)
    clear = (np.abs(rate) > 2 * error[name]) & (gap > 0)
    if clear.any() and not {"sensor.doppler_bin_size", "sensor.wavelength"} & draft.given:
        rivals = np.quantile(closed[clear] / (rate * gap)[clear], np.linspace(0, 1, 100))
        own = max((fits(each) & clear for each in rivals), key=count)
        stated = count(np.any([fits(scale, shift) for shift in shifts], axis=0))
        if count(own) > max(_BETTER * stated, _FEWEST_PAIRS):
            scale = float(closed[own] @ (rate * gap)[own] / ((rate * gap)[own] ** 2).sum())
            draft.update({"sensor.doppler_bin_size": scale})
    for own in (fits(scale, shift) & ~fits(scale) for shift in shifts):
        if count(own) > _FEWEST_PAIRS:  # that speed is then two sigmas of the first search
            speed = np.median(np.abs(closed[own]) / (gap[own] + 1e-30)) / 2
            draft.speed = max(draft.speed, float(speed) / draft["sensor.psf_sigma"]["range"])
