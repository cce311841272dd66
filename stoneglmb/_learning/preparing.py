"""Fit the stages of preparation to a sample, and keep those that it needs."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage

from .._base import robust
from .._base.declaring import replaced
from .._base.geometry import box_in
from .._config.sensors.radar import wrapping
from .._config.stages import fitted_settings, is_staged, stages_of
from ..preparation import (
    Background,
    Bodies,
    DeadCells,
    Frame,
    LocalLevel,
    Registration,
    Stage,
    Whitening,
)
from ..preparation._chain import prepare, stacked, usual_cells
from ..preparation._filters import blurred
from ..preparation._lasting import free_of_targets
from ..preparation._maps import is_clipped, is_noiseless
from ..preparation._noise_law import fit_noise_law, noise_only
from .draft import Draft, Settings
from .sample import Sample
from .temper import temper

# An isolated spot of up to so many widths is a standing target. A radar's clutter makes wide bumps
# along its range, so there only a sharp one is.
_STANDING_BODY, _STANDING_SOURCE, _STANDING_ECHO = 8.0, 4.0, 1.5
# A way of following the scene must make the usual cell's residual this many times smaller.
_WORTHWHILE = 1.2
_BARE = 0.05  # the share of a scene of spots that is not flat once they are levelled
_WALL = 10  # times the amplitude of the noise
_TRIED_SCANS, _TRIED_CELLS = 8, 2**16
_FITTED_SCANS, _FITTED_CELLS = 16, 2**22
# Frames that hardly ever change, or are mostly black, have no noise to fit a stage to.
_NOISELESS = {"running_rate": 0.0, "whitening": False, "usual_noise": 1.0, "body_noise": 1.0}
_SUBTRACTING = (DeadCells, Registration, Background)


class Preparer:
    """Fits the stages for the present point spread, whenever that has changed."""

    def __init__(self, draft: Draft, sample: Sample) -> None:
        self._draft, self._sample = draft, sample
        self.unwhitened: list[Frame] = []  # with the noise that the local level found
        self._subtracted: tuple[np.ndarray, list[Frame]] | None = None
        self._levelled: tuple[np.ndarray, Any, list[Frame]] | None = None

    def subtracted(self) -> list[Frame]:
        """Return the frames less the scene, in units of the noise, with bright targets upwards."""
        draft = self._draft
        if self._subtracted and _are_alike(self._subtracted[0], draft.psf_cells, 1.5):
            return self._subtracted[1]
        if draft.is_stated:
            draft.settle("preparation.running_rate", 0.0)
        else:
            draft.settle("preparation.dead_value", None)
        alive = self._fitted(DeadCells, self._sample.frames)
        if self._subtracted is None and not draft.is_stated:
            if not draft.is_radar and (is_noiseless(few := stacked(alive[:32])) or is_clipped(few)):
                draft.keep({f"preparation.{name}": value for name, value in _NOISELESS.items()})
            self._choose_registration(alive)
        if _is_registered_to_a_given_scene(draft):
            draft.settle("preparation.fixed_pattern", 0.0)
        frames = self._fitted(Background, self._fitted(Registration, alive))
        self._subtracted = draft.psf_cells, [frame.detected() for frame in frames]
        return self._subtracted[1]

    def subtracted_scans(self, scans: np.ndarray) -> list[Frame]:
        """Return any scans of the recording less the static scene."""
        self.subtracted()
        values = self._draft.values | {"sensor.dark": False, "preparation.running_rate": 0.0}
        stages = [each for each in stages_of(values, [1.0]) if isinstance(each, _SUBTRACTING)]
        return [
            frame.detected() for frame in prepare(stages, map(self._sample.frame, scans.tolist()))
        ]

    def levelled(self) -> list[Frame]:
        """Return those frames after every other stage, and settle the law of their noise."""
        draft, frames, adds = self._draft, self.subtracted(), not self._draft.is_stated
        every = draft.get("preparation.every_body"), draft.get("preparation.either_sign")
        if (
            self._levelled
            and self._levelled[1] == every
            and _are_alike(self._levelled[0], draft.psf_cells, 1.2)
        ):
            return self._levelled[2]
        laws = [self._settle_law([_law_of(frames, draft, adds)])] if draft.is_radar else []
        if adds:
            # A radar's bodies would hide each other as they cross, so its paths must call for them.
            may = not draft.is_radar or draft.get("preparation.every_body", False)
            draft.update({"preparation.bodies": may and draft.may_have_bodies})
            draft.update({"preparation.whitening": not draft.is_radar})
        if every[1] and draft.get("sensor.dark"):  # the stage draws upwards
            plain = _negated(self._fitted(Bodies, _negated(frames)))
        else:
            plain = self._fitted(Bodies, frames)
        frames = self._fitted(Whitening, plain)
        if adds:
            draft.update({"preparation.local_level": True})
            if {"sensor.noise_sigma", "sensor.noise_power"} & draft.given:
                draft.update({"preparation.usual_noise": 1.0})
        frames = self._fitted(LocalLevel, frames)
        self.unwhitened = [*map(_with_the_level_of, frames, plain)]
        if draft.is_radar:
            self._settle_law([*laws, _law_of(frames, draft, adds)])
        else:
            draft.update({"sensor.correlation": temper(frames, draft.psf_cells, lasting=False)})
        self._levelled = draft.psf_cells, every, frames
        return frames

    def average_on(self) -> None:
        """Let the background of a stream's first frames go on improving, as a running average.

        The error of a textured scene would otherwise stand in all later frames, like faint targets.
        """
        draft, frames = self._draft, self.subtracted()
        if draft.get("preparation.running_rate") or "sensor.background" in draft.given:
            return
        texture = robust.spread(np.divide(draft["sensor.background"], draft["sensor.noise_sigma"]))
        if texture > len(frames) ** -0.5 and "preparation.running_rate" not in draft.given:
            share, rate = free_of_targets(stacked(frames), draft.psf_cells), 1 / len(frames)
            draft.update({"preparation.running_rate": rate, "preparation.running_share": share})

    def _fitted(self, kind: type[Stage], frames: list[Frame]) -> list[Frame]:
        """Fit one stage, if the settings have it, and apply it. It goes if it changes nothing."""
        draft, values = self._draft, dict(self._draft.values)
        own = [stage for stage in stages_of(values, [1.0]) if type(stage) is kind]
        if not own:
            return frames
        names = fitted_settings(own[0], values)
        for name in set(names.values()) - draft.given - _fixed(draft):
            values[name] = None
        values["sensor.dark"] = False
        (stage,) = (
            each for each in stages_of(values, draft.psf_cells.tolist()) if type(each) is kind
        )
        if isinstance(stage, Background):
            stage.standing = self._standing()
            stage.wraps = wrapping(draft.config()["sensor"], draft.recording)
        if (
            isinstance(stage, Registration)
            and stage.picture is None
            and not frames[0].power
            and not stage.shifts
        ):
            still = Background(rate=0, psf_cells=draft.psf_cells, standing=self._standing())
            stage.picture = still.fit(frames).level
        if isinstance(stage, Background) and stage.level is None and not frames[0].power:
            self._fit_scene(stage)
        # A stage needs some scans of each place, and fewer where many places are pooled.
        scans = max(_FITTED_CELLS // frames[0].values.size, _FITTED_SCANS)
        stage = stage.fit(frames if kind is Registration else frames[:scans])
        draft.update({name: getattr(stage, own) for own, name in names.items()})
        for own_name, name in names.items():
            if name not in draft.given:
                setattr(stage, own_name, draft[name])
        switch = {Bodies: "bodies", Whitening: "whitening"}.get(kind)
        if switch and f"preparation.{switch}" not in draft.given and not _is_needed(stage, frames):
            draft.update({f"preparation.{switch}": False})
            for name in set(names.values()) - draft.given:
                del draft.values[name]
            return frames
        return list(prepare([stage], frames))

    def _fit_scene(self, stage: Background) -> None:
        """Take the scene from all over the recording, since slow targets fill a short run.

        Its error is there in every scan, so it must rest on as many as a target is summed for.
        """
        if (runs := self._sample.spread_runs) is None:
            return
        earlier = stages_of(self._draft.values, [1.0])
        earlier = [each for each in earlier if isinstance(each, DeadCells | Registration)]
        means = []
        for run in runs.tolist():
            frames = list(prepare(earlier, map(self._sample.frame, run)))
            frames = [each for each in frames if not stage._is_blank(each)] or frames[:1]
            means.append(Frame(robust.mean(stacked(frames), 0)))
        stage.level = replaced(stage, rate=0.0)._fit(means, runs.shape[1]).level

    def _standing(self) -> float:
        draft = self._draft
        if draft.purpose.moving_only:
            return 0.0
        if not draft.is_radar:
            return _STANDING_BODY
        return _STANDING_ECHO if "range" in draft.recording.axes else _STANDING_SOURCE

    def _choose_registration(self, frames: list[Frame]) -> None:
        """Follow the scene's exposure, or its place too, if that leaves less of it."""
        draft = self._draft
        if "sensor.background" in draft.given or (frames[0].power and not frames[0].is_complex):
            return
        box = (...,) if frames[0].power else box_in(draft.recording.shape, _TRIED_CELLS)
        tried = robust.evenly(len(frames), _TRIED_SCANS)
        parts = [Frame(frames[place].values[box], power=frames[0].power) for place in tried]
        if len(parts) < _TRIED_SCANS // 2:
            return
        ways = {"preparation.exposure": Registration(shifts=False)}
        if not frames[0].power and min(parts[0].values.shape) >= 16:
            ways["sensor.background_tracking"] = Registration(shifts=True)
        values = stacked(parts)
        centre = robust.mean(values, 0) if frames[0].power else robust.quantile(values, 0.5)
        shown: Any = ...
        if frames[0].power:  # a radar's walls are few, and only they show its phase
            shown = np.abs(centre) > _WALL * _usual_size(values - centre)
        if not values[:, shown].size:
            return draft.update(dict.fromkeys(ways, False))
        least, chosen = _usual_size((values - centre)[:, shown]), None
        for name, stage in ways.items():
            try:
                stage = stage.fit(parts)
                size = _usual_size(stacked(list(prepare([stage], parts)))[:, shown])
            except ValueError:  # it pans too far for one picture
                continue
            if size * _WORTHWHILE < least and not (
                stage.shifts and _is_bare(stage.picture, size, draft.psf_cells)
            ):
                least, chosen = size, name
        draft.update({name: name == chosen for name in ways})

    def _settle_law(self, laws: list[Settings]) -> Settings:
        """Take the mildest of some laws. A stage can seem to make noise worse only near echoes."""
        mildest = max(laws[::-1], key=lambda law: law["sensor.clutter_shape"] or np.inf)
        correlation = min(law["sensor.correlation"] for law in laws)
        self._draft.update(mildest | {"sensor.correlation": correlation})
        return mildest


def _negated(frames: list[Frame]) -> list[Frame]:
    return [Frame(-each.values, each.noise) for each in frames]


def _are_alike(widths: np.ndarray, others: np.ndarray, factor: float) -> bool:
    return bool(np.abs(np.log(widths / others)).max() < np.log(factor))


def _law_of(frames: list[Frame], draft: Draft, lasting: bool) -> Settings:
    """Return the law of a radar's noise."""
    # Round a bright echo the local level is too high, and the cells are no sample of the noise.
    law = fit_noise_law(noise_only(np.stack([*map(usual_cells, frames)])))
    return {
        "sensor.pulses": law.pulses,
        "sensor.clutter_shape": law.clutter_shape,
        "sensor.correlation": temper(frames, draft.psf_cells, lasting=lasting),
    }


def _with_the_level_of(levelled: Frame, frame: Frame) -> Frame:
    """Return a frame over its scan's typical noise, which a bright spot has not raised."""
    level = 1 if levelled.noise is None else robust.median(robust.some(levelled.noise))
    return Frame(frame.values, np.float32(level), frame.power)  # type: ignore[arg-type]


def _is_registered_to_a_given_scene(draft: Draft) -> bool:
    is_given = "sensor.background" in draft.given or draft.is_stated
    return (
        is_given
        and bool(draft.get("sensor.background_tracking"))
        and not is_staged(draft.config()["preparation"])
    )


def _fixed(draft: Draft) -> set[str]:
    """Return the settings that were settled to keep a stage from fitting them."""
    fixed = {"preparation.running_rate"} if draft.is_stated else set()
    fixed |= {"preparation.fixed_pattern"} if _is_registered_to_a_given_scene(draft) else set()
    given_noise = {"sensor.noise_sigma", "sensor.noise_power"} & draft.given
    return fixed | ({"preparation.usual_noise"} if given_noise else set())


def _is_needed(stage: Stage, frames: list[Frame]) -> bool:
    if isinstance(stage, Bodies):
        return stage._is_needed(frames[:: len(frames) // 12 + 1])
    return bool(np.any(stage.share))


def _is_bare(picture: Any, noise: float, widths: np.ndarray) -> bool:
    """Say whether a scene holds nothing but spots. If those move together, they are targets."""
    picture, sides = robust.filled(picture), 2 * np.ceil(2 * widths).astype(int) + 1
    smooth = blurred((picture - np.median(picture)).astype("f4"), widths)
    grounds = (each(smooth, sides + 2) for each in (ndimage.grey_opening, ndimage.grey_closing))
    is_flat = min(np.mean(np.abs(each - np.median(each)) > 2 * noise) for each in grounds) < _BARE
    return bool(is_flat and np.abs(smooth).max() > _WALL * noise)


def _usual_size(residuals: np.ndarray) -> float:
    """Return how large the usual residual is. Targets have one sign, so they have no say."""
    if residuals.dtype.kind == "c":
        return float(
            np.exp(robust.mean(np.log(robust.mean(np.abs(residuals) ** 2, 0) + 1e-300)) / 2)
        )
    # Smoothed, so that interpolating the scene gains nothing by itself.
    smooth = np.array([blurred(each, [1.5] * each.ndim) for each in residuals])
    low, middle, high = robust.quantile(
        np.r_[robust.some(smooth[~np.isnan(residuals)]), 0], [0.1, 0.5, 0.9]
    )
    return float(min(middle - low, high - middle))
