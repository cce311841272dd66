"""The learning loop, for any sensor: run the filter, revise the settings, and run it again.

What the tracks show plainly is read from them. What they would only echo from the prior is chosen
by the evidence. The steps come in the order of their worth, since the budget may end at any.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._config.transition import MOVING, STANDING, mode_names
from . import estimates
from .scene import STEADY_DRIFT_DB
from .search import Search, Settings
from .trial import Trial

_MANY_BIRTHS, _ENOUGH_SIGHTINGS = 8, 200
# A clear target is sure by its second scan. One that takes longer than this is faint.
_SLOW_SCANS = 1.7
_RARE_MODE = 0.12  # the smoother gives about this share to a mode that no target uses
# A manoeuvre then starts once in twenty scans, and lasts five.
_MANOEUVRES, _SWITCHES_PER_SCAN = {"moving": 0.8, "turning": 0.2}, 0.25
LEARNED = {
    *(f"birth.{key}" for key in ("rate", "initial", "velocity_sigma")),
    *(f"motion.{key}" for key in ("process_noise", "diffusion", "modes", "switching", "survival")),
    *(f"sensor.{key}" for key in ("snr_db", "snr_drift_db", "blinking", "clutter_density")),
}


class Terms(NamedTuple):
    """What the loop must know of a problem, beside its settings."""

    scales: Sequence[float]  # the unit of each (position, velocity) pair; empty if there are none
    bold_snr_db: Sequence[float] | None = None
    lasting: bool = False  # whether the noise has target-like parts that last
    rivals: Sequence[Sequence[Settings]] = ()  # each inner list is compared by the evidence
    share: float = 1.0  # of the sample's births, that which the settings count
    manoeuvres: bool = False  # whether targets may hold a course, and turn now and then
    seconds: float = 0.0  # that the whole recording lasts


def refine(search: Search, terms: Terms) -> None:
    """Improve the settings of a search that has found the scale of the motion."""
    bold = search.settings.get("sensor.clutter_density")
    first = search.trial
    count_clutter(search, at_least=bold)
    if not bold or search.settings["sensor.clutter_density"] > 3 * bold:
        first = search.trial  # the blips may have passed for targets
    if _is_doubtful_crowd(first) and terms.scales and not terms.manoeuvres:
        _refine_by_smoothing(search, terms)
    else:
        _refine_by_evidence(search, terms, first)
    count_clutter(search)


def _refine_by_evidence(search: Search, terms: Terms, first: Trial) -> None:
    _reestimate(search, terms, first)
    if first.support < _ENOUGH_SIGHTINGS:
        search.lengthen(2)
    if search.trial.paths:
        _choose_modes(search)
        pace = estimates.pace(search.sample)
        for rivals in terms.rivals:
            search.prefer(rivals)
        search.climb("sensor.snr_drift_db", 1 / 3, 0.1 / pace**0.5, 3 / pace**0.5)
        _reestimate(search, terms)
        names = mode_names(search.settings.get("motion.modes"))
        bold_noise = search.settings.get("motion.process_noise", 0.0)
        if set(names) & set(MOVING):
            search.climb("motion.process_noise", 4)
        if terms.manoeuvres and "motion.modes" in search.free and names == ["moving"]:
            # One mode may have settled for the straight legs, with a new label after each turn.
            noise = search.settings["motion.process_noise"]
            noises = max(noise, bold_noise) / 1.5, noise / 4
            turns = {"motion.modes": _MANOEUVRES, "motion.switching": _SWITCHES_PER_SCAN / pace}
            search.prefer([turns | {"motion.process_noise": each} for each in noises], doubt=0)
        if "diffusing" in names:
            search.climb("motion.diffusion", 2)
        search.climb("sensor.fluctuation", 2.5, 0.05, 0.4)
        if len(search.settings.get("motion.modes") or ()) > 1:
            search.climb("motion.switching", 4, 0.002 / pace, 0.3 / pace)
        _reestimate(search, terms)
        if sum(path.born for path in search.latest.paths) >= _MANY_BIRTHS:
            search.climb("birth.rate", 2)  # faint ones may die before they are found


def _is_doubtful_crowd(trial: Trial) -> bool:
    """Tell whether there are many targets, and they are faint or come and go."""
    return sum(path.born or trial.delay > _SLOW_SCANS for path in trial.paths) >= _MANY_BIRTHS


def _refine_by_smoothing(search: Search, terms: Terms) -> None:
    """Learn from the smoother's paths, since the filter's start late, end late and echo the prior.

    The evidence of many doubtful labels is noisy, so it chooses only between far rivals.
    """
    pace, speed = estimates.pace(search.sample), search.settings["birth.velocity_sigma"]
    for _ in range(2):
        trial = search.smoothed()
        _reestimate(search, terms, trial)
        if shares := _shares(search, trial):
            search.adopt({"motion.modes": _normalised(shares)})
    if "motion.process_noise" in search.free:  # the time to turn stays as it was
        faster = search.settings["birth.velocity_sigma"] / speed
        search.adopt({"motion.process_noise": search.settings["motion.process_noise"] * faster**2})
    steady = {"sensor.fluctuation": 0.0, "sensor.snr_drift_db": STEADY_DRIFT_DB / pace**0.5}
    search.prefer([steady], doubt=-1)
    if shares and "motion.modes" in search.free:
        used = {name: share for name, share in shares.items() if share > _RARE_MODE}
        restless = {
            "motion.modes": _normalised(used),
            "motion.switching": _SWITCHES_PER_SCAN / pace,
        }
        search.prefer([restless], doubt=-0.5)
        straying = estimates.diffusion(trial, search.sample, None, terms.scales)
        wobble = STANDING * search.settings["motion.diffusion"]
        alone: dict[str, Settings] = {
            "diffusing": {"motion.modes": {"diffusing": 1.0}, **straying},
            "moving": {"motion.modes": None, "motion.diffusion": wobble},
        }
        for name in sorted(alone.keys() & used, key=lambda name: (-used[name], name)):
            if search.prefer([alone[name]], doubt=-1.5 if used[name] > 0.75 else 0.5):
                break
    if set(mode_names(search.settings.get("motion.modes"))) & set(MOVING):
        search.climb("motion.process_noise", 1 / 4, doubt=1)
    _reestimate(search, terms, search.smoothed())


def count_clutter(search: Search, at_least: float | None = None) -> None:
    """Estimate the density of clutter, which the evidence cannot compare."""
    if "sensor.clutter_density" in search.free and search.settings["sensor.clutter_density"]:
        tracker = search.make(search.settings)
        model, size = tracker.updater.measurement_model, tracker.predictor.transition_model.ndim
        found = estimates.clutter(search.latest, search.sample, model, size)
        search.adopt({name: max(density, at_least or 0) for name, density in found.items()})


def _reestimate(search: Search, terms: Terms, trial: Trial | None = None) -> None:
    trial, names = trial or search.trial, mode_names(search.settings.get("motion.modes"))
    found = dict(estimates.lives(trial, search.sample, terms.seconds))
    found["birth.rate"] *= terms.share
    found["birth.initial"] *= terms.share
    if not trial.paths:
        del found["motion.survival"]
    if unseen := search.settings.get("sensor.blinking"):
        survival = search.make(search.settings).predictor.survival
        found |= estimates.blinking(
            search.trial if trial.is_smoothed else trial,
            search.sample,
            unseen,
            1 if callable(survival) else survival,
        )
    if terms.bold_snr_db:
        found |= estimates.strengths(trial, terms.bold_snr_db, terms.lasting)
    if terms.scales and trial.paths:
        modes = range(trial.paths[0].modes.shape[1])
        moving = [mode for mode in modes if len(names) != len(modes) or names[mode] in MOVING]
        found |= estimates.speed(trial, moving, terms.scales)
        if "diffusing" in names and len(names) == len(modes):
            mode = names.index("diffusing")
            found |= estimates.diffusion(trial, search.sample, mode, terms.scales)
    search.adopt(found)


def _choose_modes(search: Search) -> None:
    """Drop each mode that the evidence does not miss, the least used first, and weigh the rest."""
    if "motion.modes" not in search.free:
        return
    shares = _shares(search, search.trial)
    for name in sorted(shares, key=shares.__getitem__):
        kept = {
            each: shares[each] for each in search.settings["motion.modes"] or () if each != name
        }
        if kept and shares[name] < 0.5:
            doubt = -2 if shares[name] < _RARE_MODE else -0.5
            search.prefer([{"motion.modes": _normalised(kept)}], doubt=doubt)
    names = mode_names(search.settings["motion.modes"])
    if names == ["moving"] and search.settings["motion.modes"]:
        diffusion = search.settings["motion.diffusion"]
        search.adopt({"motion.modes": None, "motion.diffusion": STANDING * diffusion})
        search.prefer([{"motion.diffusion": diffusion / 8}])
    elif len(names) > 1 and (shares := _shares(search, search.trial)):
        search.adopt({"motion.modes": _normalised(shares)})


def _shares(search: Search, trial: Trial) -> dict[str, float]:
    """Return how much the paths use each mode; nothing unless there are paths and several modes."""
    names = mode_names(search.settings.get("motion.modes"))
    if len(names) < 2 or not trial.paths:
        return {}
    use = np.concatenate([path.modes for path in trial.paths]).mean(axis=0)
    return dict(zip(names, use.tolist(), strict=True))


def _normalised(shares: dict[str, float]) -> dict[str, float]:
    """No mode is left so rare that a new target would have too few particles in it."""
    raised = {name: max(share / sum(shares.values()), 0.15) for name, share in shares.items()}
    return {name: round(float(share / sum(raised.values())), 2) for name, share in raised.items()}
