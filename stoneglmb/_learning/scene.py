"""A recording as a problem for the loop."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from .._assessing.decoys import Decoys
from .._assessing.trials import Path, Trial, ready, run_trial
from .._base.geometry import box_in
from .._components.tracker import GLMBTracker
from .._config.building import build, state_scales
from .._config.config import Config
from .._config.stages import TAKEN_OVER
from .._config.transition import Wandering
from .._files import Recording
from ..preparation import Frame
from ..preparation._filters import scores
from . import bold, estimates
from .draft import Draft, Settings
from .estimates import FAINTEST_NATS
from .loop import Meter
from .motion import learned_motion
from .preparing import Preparer
from .sample import Piece, Sample
from .sensors import across_seams
from .spots import CLEAR, Spots, clear_spots, is_symmetric, measured_widths

# A trial takes a part of the frames with at most these cells in all its scans, and clear targets.
TRIAL_CELLS, _MOST_TARGETS, PARTICLES = 2**22, 25, 400
# A path's width is known to a tenth once its stack stands this many deviations high.
_WELL_SEEN = 15.0
# Of the targets' widths this quantile is the point spread, since a narrow one finds wide spots too.
NARROW = 0.3
_TARGETS_PER_HINT = 10  # one of three deviations gives a lasting hint in a tenth of its scans
BRIEF = 40  # scans, for a check that is expected to show nothing
_SHALLOW_BYTES = 2**21  # of the grid, where there are clear targets to learn from
_STRONG = 1.5 * CLEAR  # deviations, which a spot at the limit of being clear does not reach
_APART = 10.0  # widths, beyond which a path is no skirt or ghost of a clear thing
_POINT = 0.6  # a body of fewer widths than this widens an echo by under a sixth
_FEWEST_BLIPS = 1e-5  # in a cell: a sample with none does not rule them out
_UNSEEN = 3  # faint births that the sample is taken to hold, beyond those that were found


class Scene:
    """The sample of a recording, as the present settings prepare it."""

    def __init__(self, draft: Draft, sample: Sample, meter: Meter) -> None:
        self.draft, self.sample, self.meter = draft, sample, meter
        self.preparer = Preparer(draft, sample)
        self.frames: list[Frame] = []  # as a model takes them, with bright targets upwards
        self.spots: dict[int, Spots] = {}  # by their sign
        self.pieces: list[Piece] = []
        self.chance: float | None = None  # the strength that their clutter gives a path

    @property
    def sign(self) -> int:
        """Whether targets are bright or dark."""
        return -1 if self.draft.get("sensor.dark") else 1

    @property
    def in_view(self) -> float:
        """The clear targets in a scan."""
        return float(self.spots[self.sign].lasting.sum() / len(self.frames)) if self.spots else 0.0

    @property
    def crowding(self) -> float:
        """About how many targets a scan holds. An image's noise gives hints of both signs."""
        excess = self.spots[self.sign].hints - self.spots.get(-self.sign, self.spots[1]).hints
        return self.in_view + max(_TARGETS_PER_HINT * excess / len(self.frames), 1e-9)

    def prepare(self) -> None:
        """Fit the stages for the present point spread, and the range of SNR to what they leave."""
        draft = self.draft
        if draft["sensor.kind"] == "network":
            self.frames = self.sample.frames
            return
        if (frames := self.preparer.levelled()) is self.frames:
            return
        self.chance = None
        deviation = math.sqrt(draft["sensor.correlation"] / draft.get("sensor.pulses", 1))
        signs = (1,) if draft.is_radar else (1, -1)
        self.spots = {sign: clear_spots(frames, draft.psf_cells, deviation, sign) for sign in signs}
        # The local level is raised round a bright target, so its strength is taken without that.
        few = frames[:: len(frames) // 40 + 1]
        if not (
            draft.is_radar and draft.get("preparation.bodies")
        ):  # whose mask adds to the values
            few = [Frame(each.values, power=each.power) for each in few]
        strongest = max(np.nanmax(np.abs(scores(each, draft.psf_cells)), initial=1) for each in few)
        draft.update(bold.bold_strengths(draft, float(strongest) / deviation))
        # A flash has no successor, and a clear spot of the rarer sign is no target either.
        flashes = max(len(each.flashes) for each in self.spots.values())
        rarer = min(len(each.lasting) for each in self.spots.values()) * (len(signs) - 1)
        density = 2 * max(flashes, rarer) / (len(frames) * frames[0].values.size)
        if not draft.is_stated:
            draft.update({"sensor.clutter_density": float(np.clip(density, _FEWEST_BLIPS, 0.01))})
        self.frames = frames

    def tracker(
        self, recording: Recording, *, is_deep: bool = True, is_exact: bool = False
    ) -> GLMBTracker:
        """Return the tracker of the present settings, for prepared frames with some axes."""
        values = {
            k: v
            for k, v in self.draft.values.items()
            if not k.startswith(("preparation.", "filter.false"))
        }
        if self.draft["sensor.kind"] != "network":
            values = {
                k: v for k, v in values.items() if k.removeprefix("sensor.") not in TAKEN_OVER
            }
        values["birth.per_cells"] = values.get("birth.per_cells") or math.prod(
            self.sample.recording.shape
        )
        if not is_deep:
            values.setdefault("birth.grid_bytes", _SHALLOW_BYTES)
        particles = min(values.get("filter.particles", PARTICLES), PARTICLES)
        return build(
            Config.of(values),
            recording,
            particles=None if is_exact else particles,
            threads=self.draft.purpose.threads,
        ).tracker

    def settings(self) -> Settings:
        """Return the present settings."""
        return dict(self.draft.values)

    def trials(self) -> list[Trial]:
        """Smooth the sample, and keep the paths that stand above those of its decoy."""
        trials = self.smoothed()
        is_faint = estimates.strongest_faint(trials) > estimates.SURE
        is_doubtful = is_faint and not self.is_textbook(trials)
        if self.chance is None and self.spots and (is_doubtful or self._may_turn):
            is_levelled = bool(self.draft.get("preparation.local_level"))
            scans = None if is_doubtful else BRIEF
            steps = (Decoys(t, is_levelled).reflected()[0][:scans] for t in trials)
            decoys = [run_trial(t.tracker, each) for t, each in zip(trials, steps, strict=True)]
            self.chance = estimates.strongest_faint(decoys)
            # An image's decoy is its negative. Clutter gives tracks in both, and a target in one.
            if self._may_turn and self._apart(decoys) > max(FAINTEST_NATS, 2 * self._apart(trials)):
                self.draft.keep({"sensor.dark": self.sign > 0, "preparation.either_sign": True})
                self.prepare()
                bold.start(self.draft, self.in_view)
                return self.trials()
        return estimates.sure(trials, self.chance or 0.0)

    @property
    def _may_turn(self) -> bool:
        """Whether an image's sign is open, and its clear things are strong enough to be redrawn."""
        draft = self.draft
        is_given = draft.is_stated or {"sensor.dark", "preparation.either_sign"} & draft.given
        if is_given or -1 not in self.spots:  # no stage is added to a stated model
            return False
        is_strong = np.sum(self.spots[self.sign].scores > _STRONG) > len(self.frames) / 2
        return bool(is_strong and self.in_view and draft.may_have_bodies)

    def _apart(self, trials: list[Trial]) -> float:
        """Return the strength of the best path that moves, away from where any clear thing went."""
        spots, widths, best = self.spots[self.sign], self.draft.psf_cells, 0.0
        clear = cKDTree(spots.cells[spots.lasting] / widths)
        for path, _, cells in self._placed(trials):
            is_moving = np.linalg.norm((cells[-1] - cells[0]) / widths) > _APART / 2
            if is_moving and np.median(clear.query(cells / widths)[0]) > _APART:
                best = max(best, path.strength)
        return best

    def _placed(self, trials: list[Trial]) -> Iterator[tuple[Path, np.ndarray, np.ndarray]]:
        """Yield each path with its scans' places in the sample, and its cells in whole frames."""
        for piece, trial in zip(self.pieces, trials, strict=True):
            grid, corner = trial.model._layout.grid, [part.start for part in piece.box]
            for path in trial.paths:
                yield path, piece.places[path.steps], grid.stored_cells(path.means) + corner

    def smoothed(self, scans: int | None = None) -> list[Trial]:
        """Smooth a part of the sample that holds some of its clear targets."""
        cells, middle = float(math.prod(self.sample.recording.shape)), None
        if self.spots:
            cells = min(TRIAL_CELLS / len(self.frames), cells * _MOST_TARGETS / self.crowding)
            if len(clear := self.spots[self.sign].cells[self.spots[self.sign].lasting]):
                middle = clear[np.linalg.norm(clear - np.median(clear, axis=0), axis=1).argmin()]
        box = box_in(self.sample.recording.shape, cells, middle)
        self.pieces = self.sample.pieces(self.frames, box, self.sign)
        trackers = [self.tracker(each.recording, is_deep=not self.in_view) for each in self.pieces]
        trials = [
            run_trial(t, ready(t, each.steps[:scans]))
            for t, each in zip(trackers, self.pieces, strict=True)
        ]
        self.meter.tick()
        return trials

    def reestimate(self, trials: list[Trial]) -> None:
        """Change the settings to what some paths show."""
        draft, recording = self.draft, self.sample.recording
        found = estimates.lives(trials, _UNSEEN, bold.life_scans(draft))
        scale = bool(draft["birth.rate"]) * draft.birth_share / self.pieces[0].share
        draft.update(
            found | {name: found[name] * scale for name in ("birth.rate", "birth.initial")}
        )
        size, units = (
            trials[0].tracker.predictor.transition_model.ndim,
            state_scales(draft.config(), recording),
        )
        template = Wandering(len(units), 0, 0, walks=[1 / draft.pace] * (size % 2), scales=units)
        motion = learned_motion(trials, bold.scales_of(draft), template)
        if (
            draft.get("motion.modes") is None
            and {"motion.process_noise", "motion.diffusion"} & draft.given
        ):
            motion = {name: value for name, value in motion.items() if name.startswith("birth.")}
        if "motion.turning_noise" not in draft.given:
            draft.values.pop("motion.turning_noise", None)
        draft.update(
            motion | ({"birth.speeds": None} if "birth.velocity_sigma" in draft.given else {})
        )
        if not self.spots:
            return
        trials = list(map(self.sample.as_seen, trials, self.pieces))
        is_open = "preparation.every_body" not in draft.values
        if is_open and draft.may_have_bodies and estimates.are_twinned(trials, recording.axes):
            draft.update({"preparation.every_body": True})
            self.prepare()
            if draft["preparation.bodies"]:  # then these paths were of parts, and say little
                return bold.start(draft, self.in_view)
        if draft.is_law_open:
            draft.update(estimates.echoes(estimates.at_one_snr(trials), estimates.RADAR_LAWS))
        else:
            draft.update(estimates.echoes(trials, [{}]))
        if size % 2:
            draft.update({"sensor.doppler_bin_size": estimates.doppler_bin_size(trials)})
        if draft.get("sensor.extent"):
            largest = 0 if draft.get("preparation.bodies") else estimates.largest_extent(trials)
            extent = draft.widths(2 * largest * draft.psf_cells) if largest > _POINT else None
            draft.update({"sensor.extent": extent})
        if (widths := self._widths_along(trials)) is not None:
            draft.update({"sensor.psf_sigma": draft.widths(widths)})
            self.prepare()

    def is_textbook(self, trials: list[Trial]) -> bool:
        """Say whether the noise is just as the model has it, so that no decoy need measure it."""
        stages = ("preparation.whitening", "preparation.running_rate", "preparation.exposure")
        return (
            -1 in self.spots
            and self.is_clean
            and self.draft["sensor.correlation"] == 1
            and not any(map(self.draft.get, stages))
            and estimates.are_beyond_doubt(estimates.sure(trials))
            and is_symmetric(self.frames)
        )

    @property
    def is_clean(self) -> bool:
        """Whether there is no flash and no bright clutter. One tile cannot vouch for the others."""
        draft = self.draft
        return not (
            any((each.flashes > _STRONG).any() for each in self.spots.values())
            or (self.chance or 0) > 2 * estimates.SURE
            or draft.share < 1
            or draft.get("preparation.bodies")
            or draft.get("sensor.background_tracking")
        )

    def _widths_along(self, trials: list[Trial]) -> np.ndarray | None:
        """Return the point spread that the paths show, if it is open and they show it well."""
        draft = self.draft
        if "sensor.psf_sigma" in draft.given or draft.get("preparation.bodies"):
            return None
        rows = [(at, cells, 0 * at + n) for n, (_, at, cells) in enumerate(self._placed(trials))]
        if not rows:
            return None
        places, cells, groups = map(np.concatenate, zip(*rows, strict=True))
        frames, cells = across_seams(draft, self.preparer.unwhitened, cells)
        widths, clarity = measured_widths(frames, draft.psf_cells, places, cells, groups)
        if not (
            seen := clarity
            > _WELL_SEEN * math.sqrt(draft["sensor.correlation"] / draft.get("sensor.pulses", 1))
        ).any():
            return None
        return np.quantile(
            np.repeat(widths[seen], np.bincount(groups)[seen], axis=0), NARROW, axis=0
        )
