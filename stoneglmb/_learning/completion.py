"""Fill in whatever a config leaves open, from the recording."""

from typing import Any, NamedTuple

import numpy as np

from .._components.types import Scan
from .._config.building import build, state_scales
from .._config.config import Config
from .._config.sensors import KINDS
from .._config.settings import SENSORS
from .._files import Recording
from . import estimates, loop, network, scene
from .draft import Draft, as_config
from .image import sensor as image
from .radar import sensor as radar
from .radar.noise_law import looks_like_power
from .search import Budget, Progress, Search, Settings
from .trial import SURE

_COMPLETE = {"radar": radar.complete, "image": image.complete, "network": network.complete}
# Trials have fewer particles than a run, and at most these scans and cells.
_PARTICLES, _SCANS, _CELLS, _SCANS_IN_A_RUN = 300, 120, 4_000_000, 40
_MOST_RESHAPINGS = 2


def complete(
    config: Config, recording: Recording, progress: Progress | None = None
) -> tuple[Config, list[str]]:
    """Return the config with every open setting found, and a few lines on what was assumed.

    While the filter is run to learn them, `progress` is told the work done and the whole.
    """
    draft, budget = Draft(config, recording), Budget(progress)
    found, motions = _calibrate(draft)
    if draft.free & loop.LEARNED and len(recording) > 1 and not scene.is_stated(draft.given):
        draft = _learn(_explore(draft, found, motions, budget), budget)
    budget.close()
    _report(draft)
    return draft.config(), draft.lines()


def _calibrate(draft: Draft) -> tuple[scene.Scene, list[Settings]]:
    """Settle everything, from the frames alone."""
    kind = draft.settle("sensor.kind", lambda: _find_kind(draft))
    axes = ", ".join(draft.recording.axes)
    if not set(draft.recording.axes) <= set(KINDS[kind].AXES):
        raise ValueError(
            f"sensor.kind is {kind}, whose axes are among {', '.join(KINDS[kind].AXES)}, but "
            f"{draft.recording.name} has {axes}; name its axes with --axes (file.axes in a config)"
        )
    for key in sorted(draft.config()["sensor"].keys() - SENSORS[kind].keys() - {"kind"}):
        raise ValueError(f"sensor.{key} does not apply when sensor.kind is {kind}")
    draft.report("sensor", {"sensor.kind": lambda kind: f"{kind} over {axes}"})
    draft.allows_error = not scene.is_stated(draft.given)
    found = _COMPLETE[kind](draft)
    return found, scene.start(draft, found)


def _find_kind(draft: Draft) -> str:
    recording = draft.recording
    if "sensor.response" in draft.values:
        return "network"
    if not set(recording.axes) <= set(KINDS["image"].AXES):
        return "radar"
    if "axes" in recording.guessed and looks_like_power(draft.frames):
        raise ValueError(
            f"{recording.name} names no axes, and its noise looks like a radar's power; name them, "
            "as in --axes range,doppler_bin, or set sensor.kind to image"
        )
    return "image"


class _Attempt(NamedTuple):
    """One calibration of the sensor, and the search for the rest."""

    draft: Draft
    scene: scene.Scene
    search: Search
    places: np.ndarray  # of the sample's steps among the draft's scans
    share: float  # of a frame, that which the sample holds


def _explore(draft: Draft, found: scene.Scene, motions: list[Settings], budget: Budget) -> _Attempt:
    recording = draft.recording
    excerpt = found.excerpt() if found.excerpt else _whole(draft)
    cells = int(np.prod(excerpt.recording.shape))
    share = cells / np.prod(recording.shape)
    whole = {"birth.per_cells": draft.values.get("birth.per_cells") or cells / share}

    most = _PARTICLES * (4 if draft.has_bursts else 1)  # a long gap spreads a label thin

    def make(settings: Settings) -> Any:
        config = as_config({**settings, **excerpt.settings, **whole})
        particles = min(settings.get("filter.particles", most), most)
        return build(config, excerpt.recording, particles=particles, threads=1).tracker

    runs = _runs(draft, found, cells)
    times = {place: recording.timestamp(draft.scans[place]) for run in runs for place in run}
    sample = [[(times[k], {Scan(excerpt.frame(k), times[k])}) for k in run] for run in runs]
    search = Search(make, sample, draft.values, draft.free, budget)
    # Where the clear targets are followed already, few trials are worth their time.
    clear = share * found.in_view() * search.trial.steps
    lives = search.trial.support / max(len(search.trial.paths), 1)
    followed = 0.7 * clear < search.trial.support < 1.5 * clear and lives > 0.6 * len(runs[0])
    budget.allow(search.trial.cost * len(recording) / search.trial.steps * (4 if followed else 20))
    if not followed:
        search.prefer(motions, doubt=0.5)
    return _Attempt(draft, found, search, np.concatenate(runs), share)


def _whole(draft: Draft) -> scene.Excerpt:
    model, frames = build(draft.config(), draft.recording).model, draft.recording.frames
    return scene.Excerpt(draft.recording, lambda k: frames.for_model(model, draft.scans[k]), {})


def _runs(draft: Draft, found: scene.Scene, cells: int) -> list[np.ndarray]:
    """Choose runs of successive scans, if need be among those in which clear targets are seen."""
    wanted = int(np.clip(_CELLS // cells, 12, _SCANS))
    runs = np.split(np.arange(len(draft.scans)), np.flatnonzero(np.diff(draft.scans) > 1) + 1)
    if len(draft.scans) <= 1.3 * wanted:
        return runs
    count = max(wanted // _SCANS_IN_A_RUN, 1)
    runs = [part for run in runs for part in np.array_split(run, -(-len(run) * count // wanted))]
    seen = np.concatenate([[], *(trail.time for trail in found.trails())])
    times = draft.recording.time[draft.scans]
    runs = [run for run in runs if np.isin(times[run], seen).mean() > 0.2] or runs
    count = min(max(wanted // len(runs[0]), 1), len(runs))
    return [runs[int((each + 0.5) * len(runs) / count)] for each in range(count)]


def _learn(attempt: _Attempt, budget: Budget) -> Draft:
    """Mend the sensor's calibration with the help of the tracks, and then learn the rest."""
    for doubt in attempt.scene.doubts:
        if attempt.search.trial.support < attempt.search.trial.steps / 2:
            draft = attempt.draft.again(doubt)
            rival = _explore(draft, *_calibrate(draft), budget)
            attempt = max(attempt, rival, key=lambda each: each.search.trial.brightness)
    for _ in range(_MOST_RESHAPINGS):
        reshape, trial = attempt.scene.reshape, attempt.search.trial
        if reshape and attempt.scene.lasting():
            trial = estimates.clearest(trial)
        if not (changes := reshape(trial, attempt.places) if reshape else None):
            break
        draft = attempt.draft.again(changes)
        attempt = _explore(draft, *_calibrate(draft), budget)
    draft, search = attempt.draft, attempt.search
    cells = np.prod(draft.recording.shape)
    terms = loop.Terms(
        scales=state_scales(draft.config(), draft.recording),
        bold_snr_db=draft.values["sensor.snr_db"] if "sensor.snr_db" in draft.free else None,
        lasting=attempt.scene.lasting(),
        rivals=attempt.scene.rivals,
        manoeuvres=not attempt.scene.brownian,
        seconds=float(np.ptp(draft.recording.time)),
        share=(draft.values.get("birth.per_cells") or cells) / cells / attempt.share,
    )
    loop.refine(search, terms)
    draft.values.update(search.settings)
    if not search.latest.paths:
        if "filter.report_above" not in draft.given:
            draft.values["filter.report_above"] = SURE
            draft.assumed.add("filter.report_above")
        draft.notes.append(
            "no target was found to learn from: if there is one, set birth.velocity_sigma and "
            "motion.process_noise"
        )
    return draft


def _report(draft: Draft) -> None:
    draft.report(
        "room for error",
        {
            "sensor.blinking": lambda share: f"blinking {share:g}",
            "sensor.fluctuation": lambda share: f"fluctuation {share:g}",
            "sensor.clutter_density": lambda density: f"{density:g} blips a cell",
            "sensor.unrest": lambda share: f"unrest {share:g}",
        },
    )
    draft.report(
        "motion",
        {
            "motion.modes": lambda modes: " or ".join(modes or ()),
            "birth.velocity_sigma": lambda sigma: f"velocity sigma {sigma:g}",
            "motion.process_noise": lambda q: f"process noise {q:g}",
            "motion.diffusion": lambda variance: f"diffusion {variance:g}" if variance else "",
            "birth.rate": lambda births: f"{births:g} births a second" if births else "",
        },
    )
