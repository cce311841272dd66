"""What smoothed paths show of lives, blinks and the point spread."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special
from scipy.spatial import cKDTree

from .._assessing.trials import Path, Trial
from .._base.declaring import replaced
from .._config.sensors.radar import SPEEDS
from .._kernels.neighbours import overlapping_pairs
from .._smoothing.timeline import grouped
from ..preparation._limiter import HALO_WIDTHS
from .draft import Settings

# A path is learned from if it has this strength. Noise gives one in about 200 expected births.
SURE = 4.0
# The faintest target that is sought earns this many nats. No change of settings would lose it.
FAINTEST_NATS = 30.0
LIFE_SCANS = 100  # of a target that has not been seen
_BLINKING = np.r_[0, np.geomspace(0.01, 0.7, 20)]
# One more term in a model must earn this many nats, and this many for each row, since it is costly
# and some rows of any path are wrong.
_PRICE, _PRICE_OF_A_ROW = 4.0, 0.05
# A radar's echo fluctuates, which is the choice when none is seen, or it is steady, or it is
# speckle. It fluctuates because it has several scatterers, so its shape then varies a little too.
RADAR_LAWS = tuple({"swerling": s, "mismatch": m} for s, m in ((1, 0.2), (0, 0.0), (0, 1.0)))
_CROWD, _BELOW_A_CROWD_DB = 200, 3
# Targets within a few decibels share one SNR, unless a frame holds a far brighter peak than three
# that overlap give. The range already reaches 6 dB above that peak.
_ALIKE_DB, _ROOM_ABOVE_DB = 4, 18
_MOST_STEPS = 40
_BESIDE = 5.0  # widths of the point spread


def sure(trials: Sequence[Trial], chance: float = 0.0) -> list[Trial]:
    """Keep the paths that are surely targets, if clutter gives some as strong as `chance`."""

    def is_sure(path: Path) -> bool:
        return path.strength > (SURE if path.is_plain else max(SURE, chance))

    return [trial._replace(paths=[*filter(is_sure, trial.paths)]) for trial in trials]


def strongest_faint(trials: Sequence[Trial]) -> float:
    """Return the greatest strength of the paths that are not plain to see."""
    return max((p.strength for t in trials for p in t.paths if not p.is_plain), default=0.0)


def are_beyond_doubt(trials: Sequence[Trial]) -> bool:
    """Say whether every path is plain or strong. Clutter that gave those would give weak ones."""
    return all(p.is_plain or p.strength > FAINTEST_NATS for t in trials for p in t.paths)


def lives(trials: Sequence[Trial], unseen: float, life: int = LIFE_SCANS) -> Settings:
    """Return the births a second, the targets in a first scan, and the survival of one second.

    So many `unseen` births are taken to have happened too, and one `life` of so many scans.
    """
    born = died = lived = seconds = present = 0.0
    for trial in trials:
        times = trial.seconds
        seconds += times[-1]
        for path in trial.paths:
            born, died = born + (path.steps[0] > 1), died + (path.steps[-1] < len(times) - 2)
            present += len(path.steps) / len(times) / len(trials)
            lived += times[path.steps[-1]] - times[path.steps[0]]
    pace = seconds / max(sum(len(trial.steps) - 1 for trial in trials), 1) or 1.0
    return {
        "birth.rate": (born + unseen) / (seconds or 1.0),
        "birth.initial": present + 2,
        "motion.survival": math.exp(-min((died + 1) / (lived + life * pace), 700)),
    }


def price(rows: int) -> float:
    """Return the nats that another term must earn from so many rows of paths."""
    return _PRICE + _PRICE_OF_A_ROW * rows


def rows_by_step(paths: Sequence[Path]) -> list[tuple[int, np.ndarray, np.ndarray]]:
    """Return each step that has paths, with their numbers and their means there."""
    if not paths:
        return []
    owners = np.repeat(np.arange(len(paths)), [len(path.steps) for path in paths])
    steps, means = (np.concatenate([path[column] for path in paths]) for column in range(2))
    return [(step, owners[rows], means[rows]) for step, rows in grouped(steps)]


def lone_log_ratios(trials: Sequence[Trial], rivals: Sequence[Mapping[str, Any]]) -> np.ndarray:
    """Return the log ratios (rivals, rows) of the paths' lone rows, under changed models."""
    columns: list[Any] = [np.empty((len(rivals), 0))]
    for trial in trials:
        size, model = (
            trial.tracker.predictor.transition_model.ndim,
            trial.model,
        )
        models, rows = [replaced(model, **changes) for changes in rivals], rows_by_step(trial.paths)
        for step, _, means in rows[:: len(rows) // _MOST_STEPS + 1]:
            for scan in trial.steps[step][1]:
                observations = [each._observe(scan.data, size) for each in models]
                footprints = observations[0].footprints(
                    means, np.zeros((*means.shape, means.shape[1]))
                )
                lone = np.delete(means, overlapping_pairs(*footprints)[0].ravel(), axis=0)[:, None]
                columns.append([each.evaluator.conditional(lone)[:, 0] for each in observations])
    return np.hstack(columns)


def echoes(trials: Sequence[Trial], laws: Sequence[Mapping[str, Any]]) -> Settings:
    """Return the likeliest of some `laws` of an echo, and its likeliest share of blinks."""
    logs = lone_log_ratios(trials, [{"blinking": 0, **law} for law in laws])[:, None]
    shares = _BLINKING[:, None]
    totals = np.logaddexp(np.log(shares + 1e-300), np.log1p(-shares) + logs).sum(axis=2)
    totals[:, 0] += price(logs.shape[2])
    # An echo that fluctuates needs no blinks, and neighbours that do both are very slow to weigh.
    totals[[bool(law.get("swerling")) for law in laws], 1:] = -np.inf
    case, share = np.unravel_index(totals.argmax(), totals.shape)
    found = {"blinking": float(_BLINKING[share]), **laws[case]}
    return {f"sensor.{name}": value for name, value in found.items()}


def at_one_snr(trials: Sequence[Trial]) -> list[Trial]:
    """Give each path its median SNR throughout, so that an echo that fades is not called steady."""

    def level(path: Path) -> Path:
        snr = np.full(len(path.steps), np.median(path.means[:, -1]))
        return path._replace(means=np.c_[path.means[:, :-1], snr])

    return [t._replace(paths=[*map(level, t.paths)]) if t.model._layout.snr else t for t in trials]


def bulk(trials: Sequence[Trial], scans: int) -> int:
    """Return the paths' rows in the first `scans`, and a few more each, so brief ones count."""
    rows = (np.count_nonzero(path.steps < scans) for trial in trials for path in trial.paths)
    return int(sum(each + 3 for each in rows if each))


def strengths_of_a_crowd(trials: Sequence[Trial], share: float, snr_db: Any) -> Settings:
    """Narrow a range of SNR to that of a crowd of movers, of which the trials see a `share`.

    Far fainter targets could not be told from what is left of so many echoes.
    """
    movers = []
    for trial in trials:
        layout = trial.model._layout
        for path in trial.paths:
            if (np.ptp(layout.grid.stored_cells(path.means), axis=0) > 3 * layout.psf_cells).any():
                movers.append(path.means[:, -1])
    in_view = sum(map(len, movers)) / sum(len(trial.steps) for trial in trials) / share
    if in_view < _CROWD or np.size(snr_db) != 2:
        return {}
    low, middle, high = np.quantile([np.median(each) for each in movers], [0.1, 0.5, 0.9])
    if high - low < _ALIKE_DB and snr_db[1] < middle + _ROOM_ABOVE_DB:  # this halves the time
        return {"sensor.snr_db": round(float(middle), 1)}
    return {"sensor.snr_db": [max(snr_db[0], round(low - _BELOW_A_CROWD_DB)), snr_db[1]]}


def largest_extent(trials: Sequence[Trial]) -> float:
    """Return the size of the largest plain target, in point spreads. The model has an extent."""
    sizes = [0.0]
    for trial in trials:
        layout, size = trial.model._layout, trial.tracker.predictor.transition_model.ndim
        widths = np.divide(layout.echo.extent, layout.psf_cells * layout.steps).max()
        plain = (path.means[:, size] for path in trial.paths if path.is_plain)
        sizes += [np.median(each) / max(layout.echo.extent) * widths for each in plain]
    return float(max(sizes))


def blips(trial: Trial, steps: np.ndarray, cells: np.ndarray, frame_size: int) -> float:
    """Return the density of blips, from the clear peaks in some `steps` and `cells`.

    Those that lie on no path are blips, and half of all blips are taken to be that strong.
    """
    layout, count = trial.model._layout, len(steps)
    for step, _, means in rows_by_step(trial.paths):
        gaps = (cells[steps == step, None] - layout.grid.stored_cells(means)) / layout.psf_cells
        count -= int((np.linalg.norm(gaps, axis=2).min(axis=1) < HALO_WIDTHS).sum())
    return min(2 * (count + 1) / (frame_size * len(trial.steps)), 0.01)


def are_twinned(trials: Sequence[Trial], axes: Iterable[str]) -> bool:
    """Say whether many paths keep beside another, as those on the parts of one body do.

    Axes of speed do not count, since limbs swing far along them.
    """
    twinned = rows = 0
    along = [n for n, name in enumerate(axes) if name not in SPEEDS] or [0]
    for trial in trials:
        layout, meetings = trial.model._layout, Counter[tuple]()
        for _, owners, means in rows_by_step(trial.paths):
            places = (layout.grid.stored_cells(means) / layout.psf_cells)[:, along]
            meetings.update(
                map(tuple, owners[cKDTree(places).query_pairs(_BESIDE, output_type="ndarray")])
            )
        lengths = np.array([len(path.steps) for path in trial.paths], int)
        twins = {
            each
            for pair, n in meetings.items()
            if n > 0.7 * lengths[[*pair]].min() + 1
            for each in pair
        }
        twinned, rows = twinned + lengths[[*twins]].sum(), rows + lengths.sum()
    return twinned > rows / 3


def doppler_bin_size(trials: Sequence[Trial]) -> float | None:
    """Return the closing speed of one bin, from paths that hold a bin as their last element."""
    means = [
        p.means[:, : t.tracker.predictor.transition_model.ndim] for t in trials for p in t.paths
    ]
    if not means:
        return None
    closing, bins = -np.concatenate(means)[:, 1], np.concatenate(means)[:, -1]
    likeness = closing @ bins / math.sqrt((closing @ closing) * (bins @ bins) + 1e-300)
    return (
        float(closing @ bins / (bins @ bins))
        if abs(likeness) > 0.9 and (bins**2).mean() > 1
        else None
    )


def support(trials: Sequence[Trial]) -> float:
    """Return how much the trials have found. No one target, however bright, outweighs a few."""
    return float(
        sum(special.log1p(path.strength / SURE) for trial in trials for path in trial.paths)
    )
