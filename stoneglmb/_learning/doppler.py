"""What the change of range of clear spots shows of a Doppler axis: its scale, and its folds."""

import numpy as np
from scipy.spatial import cKDTree

from .._config.sensors.radar import closing_speeds
from .._sensors.folds import MOST_FOLDS
from .._sensors.grid import between_cells
from .scene import Scene

_LAGS, _MOST_SPOTS = np.arange(1, 33), 1000
# One account of the pairs beats another if it alone fits this many, and so many times the other's.
_FEWEST_PAIRS, _BETTER = 30, 3


def check_doppler(scene: Scene) -> None:
    """Mend a scale that pairs of spots contradict, and seek the speeds that they show past a fold.

    The two of a pair are some scans apart, and differ in range alone.
    """
    draft, spots = scene.draft, scene.spots[1]
    seconds = draft.recording.time[scene.sample.scans]
    axes, units = draft.recording.axes, closing_speeds(draft.config()["sensor"])
    name = next((name for name in axes if units.get(name)), None)
    if name is None or "range" not in axes or not len(spots.scores):
        return
    best, widths = np.argsort(-spots.scores)[:_MOST_SPOTS], np.maximum(draft.psf_cells, 1)
    places, cells, error = spots.places[best], spots.cells[best], draft.widths(widths)
    along = {[*axes].index(each): axes[each] for each in ("range", name)}
    for at in np.unique(places):
        cells[places == at] = between_cells(scene.frames[at].values, cells[places == at], [*along])
    ranges, rates = (np.interp(cells[:, n], range(len(axis)), axis) for n, axis in along.items())
    others = np.delete(cells / widths, [*axes].index("range"), axis=1)
    later = cKDTree(np.vstack([np.c_[2 * (places + lag), others] for lag in _LAGS]))
    now = cKDTree(np.c_[2 * places, others])
    pairs = later.sparse_distance_matrix(now, 1.5, output_type="ndarray")
    first, last = pairs["i"] % len(best), pairs["j"]
    closed, rate = ranges[first] - ranges[last], (rates[first] + rates[last]) / 2
    gap = seconds[places[last]] - seconds[places[first]] + 1e-30

    def fits(scale: float, shift: float = 0.0) -> np.ndarray:
        slack = error["range"] + abs(scale) * error[name] / 2 * gap
        return np.abs(closed - scale * (rate + shift) * gap) <= slack

    def beats(one: np.ndarray, other: np.ndarray) -> bool:
        own, rival = (set(pairs["i"][each].tolist()) for each in (one, other))
        return len(own - rival) > max(_BETTER * len(rival - own), _FEWEST_PAIRS)

    scale, period = units[name], draft.get("sensor.doppler_period") or 0
    shifts = [period * turn for turn in range(-MOST_FOLDS, MOST_FOLDS + 1)]
    moving, sums = np.abs(rate) > 2 * error[name], rate * gap
    if moving.any() and not {"sensor.doppler_bin_size", "sensor.wavelength"} & draft.given:
        rivals = np.quantile(closed[moving] / sums[moving], np.linspace(0, 1, 100))
        own = max((fits(each) & moving for each in rivals), key=np.count_nonzero)
        stated = np.logical_or.reduce([fits(scale, shift) for shift in shifts])
        if beats(own, stated & moving) and beats(own, fits(0) & moving):
            scale = float(closed[own] @ sums[own] / (sums[own] @ sums[own]))
            draft.update({"sensor.doppler_bin_size": scale})
    for own in (fits(scale, shift) & ~fits(scale) for shift in shifts):
        if beats(own, fits(scale) & np.isin(first, first[own])):
            speed = float(np.median(np.abs(closed / gap)[own])) / 2  # as two standard deviations
            draft.speed = max(draft.speed, speed / draft["sensor.psf_sigma"]["range"])
