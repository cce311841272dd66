"""A config while it is being completed from a recording."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._config.config import Config
from .._config.settings import SECTIONS
from .._files import Recording
from .search import rounded
from .spots import scans_to_sample

# A line, or a heading with a phrase for each setting, to be put into words when all are final.
Note = str | tuple[str, Mapping[str, Callable[[Any], str]]]


class Draft:
    """Settings, settled one after another.

    An estimate is rounded before anything else uses it, and one with a value for each cell uses
    only settings that were settled before it. So a saved config builds the very same tracker.
    """

    def __init__(self, config: Config, recording: Recording) -> None:
        self.recording = recording
        self.allows_error = True  # whether the likelihood is to have room for error
        self.fixed: set[str] = set()  # assumed, but not to be learned
        self._config = config
        self.notes: list[Note] = []
        self.assumed = set(config.assumed)
        self.values = {
            f"{section}.{key}": value
            for section in SECTIONS
            for key, value in config[section].items()
        }
        self.given = dict(self.values)
        self.revised: dict[str, Any] = {}  # by the learning loop, which then started again

    @property
    def free(self) -> set[str]:
        """The settings that the learning loop may change."""
        return self.assumed - self.fixed - set(self.given)

    def again(self, changes: Mapping[str, Any]) -> "Draft":
        """Return a draft in which only the given settings and those `changes` are settled."""
        draft = Draft(self._config, self.recording)
        draft.frames = self.frames
        draft.revised = self.revised | {k: v for k, v in changes.items() if k not in self.given}
        for name, value in draft.revised.items():
            draft.settle(name, value)
        return draft

    def settle(self, name: str, estimate: Any) -> Any:
        """Return the value of "section.key". If none was given, take `estimate`, or call it."""
        if name not in self.values:
            self.values[name] = rounded(estimate() if callable(estimate) else estimate)
            self.assumed.add(name)
        return self.values[name]

    def report(self, heading: str, phrases: Mapping[str, Callable[[Any], str]]) -> None:
        """Say in one line which of these settings were assumed."""
        self.notes.append((heading, phrases))

    def lines(self) -> list[str]:
        """Return the notes in words."""
        lines = []
        for note in self.notes:
            if isinstance(note, str):
                lines.append(note)
                continue
            said = [say(self.values[name]) for name, say in note[1].items() if name in self.assumed]
            if any(said):
                lines.append(f"{note[0]}: {', '.join(filter(None, said))}")
        return lines

    def config(self) -> Config:
        """Return what is settled so far."""
        return as_config(self.values, frozenset(self.assumed))

    @cached_property
    def scans(self) -> np.ndarray:
        """The numbers of the scans that are calibrated on."""
        return scans_to_sample(len(self.recording), int(np.prod(self.recording.shape)))

    @cached_property
    def frames(self) -> np.ndarray:
        """Those scans."""
        return self.recording.frames.stack(self.scans)

    @cached_property
    def interval(self) -> float:
        """The usual time from one scan to the next."""
        steps = np.diff(self.recording.time)
        return float(np.median(steps[steps > 0])) if np.any(steps > 0) else 1.0

    @cached_property
    def pace(self) -> float:
        """The mean time from one scan to the next. Where scans come in bursts it is far longer."""
        steps = np.diff(self.recording.time)
        if not np.any(steps > 0):
            return 1.0
        steps = steps[steps > 0]
        return float(np.minimum(steps, np.quantile(steps, 0.9)).mean())  # less a few outages

    @property
    def has_bursts(self) -> bool:
        """Whether scans come in bursts, with long gaps between them."""
        return self.pace > 3 * self.interval

    @cached_property
    def steps(self) -> np.ndarray:
        """The times of the scans that are calibrated on, in those intervals."""
        return self.recording.time[self.scans] / self.interval

    @cached_property
    def cell_sizes(self) -> dict[str, float]:
        """The usual size of a cell along each axis."""
        return {
            name: float(np.median(np.abs(np.diff(centres)))) if len(centres) > 1 else 1.0
            for name, centres in self.recording.axes.items()
        }

    def settle_psf(
        self, fit: Callable[[], list[float] | None], usual: Callable[[], ArrayLike]
    ) -> list[float]:
        """Settle the point spread, and return it in cells, as `fit` and `usual` give it."""
        sizes = self.cell_sizes

        def estimate() -> dict[str, float]:
            cells = fit()
            if cells is None:
                self.notes.append(
                    "no target is clear enough to measure the point spread: set sensor.psf_sigma"
                )
            widths = np.multiply(cells or usual(), list(sizes.values()))
            return dict(zip(sizes, widths.tolist(), strict=True))

        if self.recording.psf_sigma is not None:
            self.values.setdefault("sensor.psf_sigma", self.recording.psf_sigma.tolist())
        widths = by_axis(self.settle("sensor.psf_sigma", estimate), list(sizes))
        self.values["sensor.psf_sigma"] = widths
        return [min(widths[name] / size, 64.0) for name, size in sizes.items()]


def by_axis(widths: Any, axes: list[str]) -> dict[str, float]:
    """Return one width, or a list or a mapping of them, as a mapping."""
    if not isinstance(widths, Mapping):
        listed = widths if isinstance(widths, list) else [widths] * len(axes)
        widths = dict(zip(axes, listed, strict=True)) if len(listed) == len(axes) else {}
    if set(widths) != set(axes):
        raise ValueError(f"sensor.psf_sigma must give one width for each of: {', '.join(axes)}")
    return {axis: widths[axis] for axis in axes}


def as_config(values: Mapping[str, Any], assumed: frozenset[str] = frozenset()) -> Config:
    """Return settings by "section.key" as a config."""
    sections: dict[str, dict[str, Any]] = {}
    for name, value in values.items():
        section, key = name.split(".")
        sections.setdefault(section, {})[key] = value
    return Config(sections, assumed)
