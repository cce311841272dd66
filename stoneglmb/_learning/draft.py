"""A config while it is being completed from a recording."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._config import fitted
from .._config.building import cell_sizes, psf_cells
from .._config.config import Config
from .._files import Recording

Settings = dict[str, Any]  # by "section.key"


class Purpose(NamedTuple):
    """What the run is to be."""

    smooth: bool = False
    lag: int | None = None
    moving_only: bool = False
    marks: Any = None
    threads: int = 1
    is_live: bool = False  # whether the recording is the start of a stream


class Draft:
    """Settings, of which those that were given never change.

    An estimate is rounded before anything uses it, so a saved config builds the very same tracker.
    """

    def __init__(self, config: Config, recording: Recording, purpose: Purpose) -> None:
        self.recording, self.purpose = recording, purpose
        self.values, self.given = config.values, set(config.values)
        self._kept = set(fitted.maps_of(config))  # they count as given, but were not the user's
        # What marks show: a target's deviations in the matched filter, and its widths a second.
        self.faintest = self.speed = 0.0
        self.share = 1.0  # of the whole view, if the recording is one tile of it

    def __getitem__(self, name: str) -> Any:
        return self.values[name]

    def get(self, name: str, default: Any = None) -> Any:
        """Return a setting, if it has been settled."""
        return self.values.get(name, default)

    def update(self, estimates: Mapping[str, Any]) -> None:
        """Take estimates of the settings that were not given."""
        self.values |= {k: rounded(v) for k, v in estimates.items() if k not in self.given}

    def keep(self, estimates: Mapping[str, Any]) -> None:
        """Take estimates that nothing is to change again."""
        self.update(estimates)
        self._kept |= estimates.keys() - self.given
        self.given |= estimates.keys()

    def settle(self, name: str, estimate: Any) -> Any:
        """Return a setting. If it has no value yet, take `estimate`, or call it."""
        if name not in self.values:
            self.update({name: estimate() if callable(estimate) else estimate})
        return self.values[name]

    def config(self) -> Config:
        """Return what is settled so far."""
        return Config.of(self.values, self.values.keys() - self.given | self._kept)

    @property
    def is_stated(self) -> bool:
        """Whether the user gave a whole model, to which nothing is to be added."""
        births = bool({"birth.rate", "birth.sites"} & self.given)
        strength = "sensor.snr_db" in self.given or "sensor.response" in self.given
        return births and strength and "motion.process_noise" in self.given

    @property
    def is_radar(self) -> bool:
        """Whether the cells hold power."""
        return self["sensor.kind"] == "radar"

    @property
    def is_law_open(self) -> bool:
        """Whether this is a radar, and the user has left open how its echoes fluctuate."""
        return self.is_radar and not {"sensor.swerling", "sensor.overlap"} & self.given

    @property
    def may_have_bodies(self) -> bool:
        """Whether the user has left open what becomes of targets that are larger than points."""
        shapes = {"sensor.extent", "sensor.silhouette", "sensor.psf"} & self.given
        is_allowed = "preparation.bodies" not in self.given or self["preparation.bodies"]
        return is_allowed and all(self[name] is None for name in shapes)

    @cached_property
    def pace(self) -> float:
        """The usual time from one scan to the next. Where scans come in bursts it is the mean."""
        steps = np.diff(self.recording.time)
        steps = steps[steps > 0]
        return float(np.minimum(steps, np.quantile(steps, 0.9)).mean()) if len(steps) else 1.0

    @property
    def psf_cells(self) -> np.ndarray:
        """The point spread, in cells."""
        return np.array(psf_cells(self["sensor.psf_sigma"], self.recording))

    @property
    def birth_share(self) -> float:
        """The part of a frame for which births are counted."""
        cells = float(np.prod(self.recording.shape))
        return (self.get("birth.per_cells") or cells) / cells

    def widths(self, cells: Any) -> dict[str, float]:
        """Return some widths in cells as a setting."""
        sizes = np.multiply(cells, cell_sizes(self.recording))
        return dict(zip(self.recording.axes, sizes.tolist(), strict=True))


def duration(recording: Recording) -> float:
    """Return the seconds that a recording covers, counting an interval for each scan."""
    return float(np.ptp(recording.time)) * len(recording) / max(len(recording) - 1, 1) or 1.0


def rounded(value: Any) -> Any:
    """Keep three digits of each number, or of what a probability near one lacks."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    if isinstance(value, np.ndarray | np.generic) and not value.ndim:
        value = value.item()
    if not isinstance(value, float):
        return value
    if 0.9 < value < 1:
        return float(f"{1 - float(f'{1 - value:.2g}'):.15g}")
    return float(f"{value:.3g}")
