"""Fill in whatever a config leaves open, from the recording."""

from __future__ import annotations

import math

import numpy as np

from .._assessing.trials import Trial
from .._config import fitted
from .._config.config import Config
from .._files import Recording
from . import bold, economies, estimates, false_tracks, marks, sensors, tiles, words
from .doppler import check_doppler
from .draft import Draft, Purpose
from .loop import Meter, Progress, converge
from .sample import Sample
from .scene import NARROW, Scene
from .spots import CLEAR, clear_spots, fastest_step, measured_widths, widths_of_noise

# With no clear spot to measure, the point spread in cells is one of these. Each finds spots within
# a factor of 1.5 of it with a loss of under 1 dB.
_WIDTHS, _RADAR_WIDTH = (1.3, 3.0), 1.0
# Clear spots wider than this are taken for bodies, and faint points are sought beside them.
_WIDEST = 3.5
_MOST_SPOTS = 3000


def complete(
    config: Config,
    recording: Recording,
    progress: Progress | None = None,
    purpose: Purpose = Purpose(),  # noqa: B008 - it is immutable
) -> tuple[Config, list[str]]:
    """Return the config with every open setting found, and a few lines on what was assumed.

    While the filter is run to learn them, `progress` is told the work done and the whole.
    """
    config = fitted.with_maps(config, recording, is_live=purpose.is_live)
    draft, meter = Draft(config, recording, purpose), Meter(progress)
    sensors.settle_kind(draft)
    coherent = sensors.is_coherent(draft)
    sensors.settle_plain(draft, config.assumed)
    tile = tiles.best_tile(draft)
    trials, rounds = _learn(tile, coherent, meter)
    if tile is not draft:
        if tile.get("sensor.background_tracking"):
            trials, rounds = _learn(draft, coherent, meter)
        else:
            tiles.extend(tile, draft, coherent)
    meter.close()
    lines = words.lines(draft, trials, rounds)
    return fitted.noting_the_recording(draft.config(), recording), lines


def _learn(draft: Draft, coherent: bool, meter: Meter) -> tuple[list[Trial], int | None]:
    """Settle all that needs a sample of the frames, and return what `converge` does."""
    sample = Sample(draft.recording, draft["sensor.kind"], coherent)
    scene, learns = Scene(draft, sample, meter), not draft.is_stated and len(draft.recording) > 2
    is_measured = _settle_point_spread(scene)
    if learns or sensors.needs_frames(draft):
        scene.prepare()
    if learns and draft.is_radar:
        check_doppler(scene)
    _start(scene, learns)
    trials, rounds = converge(scene, _best_start(scene, is_measured)) if learns else ([], None)
    if learns:
        economies.narrow_to_a_crowd(scene, trials)
        sensors.settle_state(draft)
        trials = economies.without_idle_room(scene, trials)
    false_tracks.settle(scene, trials)
    if learns and draft.purpose.is_live and draft["sensor.kind"] == "image" and draft.share == 1:
        scene.preparer.average_on()
    return trials, rounds


def _settle_point_spread(scene: Scene) -> bool:
    """Take it from the spots that are clear and last. Say whether it is known, or only a guess."""
    draft = scene.draft
    if draft["sensor.kind"] == "network":
        if draft.purpose.marks is not None:
            raise ValueError("marks need frames of cells, and a network has none; give birth.sites")
        return True
    is_known = "sensor.psf_sigma" in draft.values
    widths = np.full(len(draft.recording.shape), _RADAR_WIDTH if draft.is_radar else _WIDTHS[0])
    draft.settle("sensor.psf_sigma", draft.widths(widths))
    if (draft.purpose.marks is not None and marks.follow(draft, scene.preparer)) or is_known:
        return True
    frames = scene.preparer.subtracted()
    if draft.is_radar:
        widths = np.maximum(widths, widths_of_noise(frames))
        draft.update({"sensor.psf_sigma": draft.widths(widths)})
    levelled = scene.preparer.levelled()
    deviation = math.sqrt(draft["sensor.correlation"] / draft.get("sensor.pulses", 1))
    signs = (1,) if draft.is_radar else (1, -1)
    *others, spots = sorted(
        (clear_spots(levelled, widths, deviation, s) for s in signs), key=lambda each: each.energy
    )
    chosen = np.flatnonzero(spots.lasting)[:_MOST_SPOTS]
    is_clutter = any(3 * each.energy > spots.energy for each in others)  # that has both signs
    if is_clutter or len(chosen) < max(len(frames) / 5, 3):
        return False
    places, cells = spots.places[chosen], spots.cells[chosen]
    frames, cells = sensors.across_seams(draft, frames, cells)
    found, clarity = measured_widths(frames, widths, places, cells, np.arange(len(chosen)))
    if not (seen := clarity > CLEAR * deviation).any():  # the centre of a ring is no spot
        return True
    if draft.is_radar:  # speckle makes a weak echo's peak narrow
        seen &= clarity >= np.median(clarity[seen])
    # Noise alone would lower the quantile by half a standard error.
    errors = (deviation / clarity[seen, None]) ** (0.5 if draft.is_radar else 1)
    found = np.quantile(found[seen] * (1 + errors / 2), NARROW, axis=0)
    if draft.get("preparation.bodies"):  # the narrowest may be their fragments
        found = np.maximum(found, widths)
    if draft.is_radar or found.max() < _WIDEST:
        draft.update({"sensor.psf_sigma": draft.widths(found)})
    return True


def _start(scene: Scene, learns: bool) -> None:
    """Settle all that is still open with bold values."""
    draft = scene.draft
    if learns and draft["sensor.kind"] != "network":
        for name, value in bold.room_for_error(draft).items():
            draft.settle(f"sensor.{name}", value)
    if draft.is_radar:
        draft.settle("sensor.swerling", 0)
    elif draft["sensor.kind"] == "image":
        draft.settle("sensor.dark", lambda: _clear_sign(scene) < 0)
        if learns and scene.spots:  # as two standard deviations of a new target's velocity
            step = fastest_step(scene.spots[scene.sign], draft.psf_cells, draft.recording.shape)
            draft.speed = max(draft.speed, step / 2 / draft.pace)
    bold.start(draft, scene.in_view)


def _clear_sign(scene: Scene) -> int:
    """Return the sign whose lasting spots have far more contrast than the other's, or else zero."""
    energies = {1: 0.0, -1: 0.0}
    for sign, spots in scene.spots.items():
        frames = scene.preparer.subtracted()
        places, cells = spots.places[spots.lasting], spots.cells[spots.lasting].round().astype(int)
        for place in np.unique(places) if len(places) > len(frames) / 5 else ():
            values = frames[place].values
            at = cells[places == place].clip(0, np.subtract(values.shape, 1))
            energies[sign] += np.nansum(values[tuple(at.T)] ** 2)
    if not any(energies.values()) and scene.spots:  # then faint ones may still tip the balance
        bright, dark = (each.hints + each.lasting.sum() for each in scene.spots.values())
        return int(np.sign(bright - dark)) * ((bright - dark) ** 2 > 9 * (bright + dark))
    return int(energies[1] > 3 * energies[-1]) - int(energies[-1] > 3 * energies[1])


def _best_start(scene: Scene, is_measured: bool) -> list[Trial]:
    """Try an image's two signs, and a wider point spread if little is found. Keep the best."""
    draft = scene.draft
    tried: list[tuple] = []
    if draft["sensor.kind"] != "image":
        return scene.trials()
    is_signed = "sensor.dark" in draft.given or _clear_sign(scene)
    for width in _WIDTHS[: 1 if is_measured else None]:
        if tried:
            if max(each[0] for each in tried) > 2:
                break
            draft.update({"sensor.psf_sigma": draft.widths([width] * len(draft.psf_cells))})
            scene.prepare()
            _start(scene, True)
        runs = []
        for dark in [draft["sensor.dark"]] if is_signed else [False, True]:
            draft.update({"sensor.dark": dark})
            draft.update(bold.bold_lives(draft, scene.in_view))
            trials = scene.trials() if is_signed else scene.smoothed()
            runs.append((dict(draft.values), dict(vars(scene)), trials))
        for (values, state, trials), (*_, other) in zip(runs, runs[::-1], strict=True):
            if not is_signed:  # each sign is the other's decoy
                state["chance"] = estimates.strongest_faint(other)
                trials = estimates.sure(trials, state["chance"])
            tried.append((estimates.support(trials), values, state, trials))
    _, draft.values, state, trials = max(tried, key=lambda each: each[0])
    vars(scene).update(state)
    return trials
