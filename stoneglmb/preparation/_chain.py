"""A frame on its way through the stages, and what a stage is."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from stonesoup.base import Base

Memory = dict[str, np.ndarray]
HOME = "stoneglmb.preparation"
_MASKED = 30.0  # the noise from which a cell is taken to hold nothing of its own


@dataclass(frozen=True, eq=False)
class Frame:
    """One scan's cells, with the noise in each. A `Scan` may hold one in place of an array.

    Attributes
    ----------
    values : numpy.ndarray
        The cells, with NaN for a missing one. Once prepared, they are in units of the usual noise.
    noise : numpy.ndarray or None
        This scan's noise in each cell, over the usual: an image's variance, or a radar's mean
        power. None stands for one. A cell with more noise counts for less, either way.
    power : bool
        Whether the cells are a radar's power, or its complex samples, and not an image's pixels.
    """

    __module__ = HOME

    values: np.ndarray
    noise: np.ndarray | None = None
    power: bool = False

    @classmethod
    def of(cls, data: Frame | ArrayLike, power: bool = False) -> Frame:
        """Return an array as a frame. Masked cells become NaN, and complex ones imply `power`."""
        if isinstance(data, Frame):
            return data
        values = np.asarray(data)
        if values.dtype.kind not in "biufc":
            raise ValueError(f"a frame must hold numbers, not {values.dtype}")
        if hasattr(data, "mask") and np.ma.isMaskedArray(data):
            values = np.ma.filled(data.astype(np.result_type(values, float)), np.nan)
        return cls(values, power=power or values.dtype.kind == "c")

    def detected(self) -> Frame:
        """Return the frame with any complex samples turned into power."""
        values = self.values
        return replace(self, values=values.real**2 + values.imag**2) if self.is_complex else self

    @property
    def is_complex(self) -> bool:
        """Whether the cells still have a phase."""
        return self.values.dtype.kind == "c"

    def standardised(self) -> np.ndarray:
        """Return each cell over its noise: of variance one in an image, of mean one in power."""
        values = self.detected().values
        if self.noise is None:
            return values
        return values / (self.noise if self.power else np.sqrt(self.noise))

    def noisier(self, factors: ArrayLike) -> Frame:
        """Return the frame with its `noise` multiplied by some factors."""
        factors = np.asarray(factors)
        return replace(self, noise=factors if self.noise is None else self.noise * factors)


class Stage(Base):
    """Base class for a step of preparation. Subclass it, and define `apply`.

    Declare its settings as Stone Soup properties, so that it can be saved.

    Examples
    --------
    >>> from dataclasses import replace
    >>> class WithoutRowOffsets(Stage):
    ...     def apply(self, frame, memory):
    ...         offsets = np.nanmedian(frame.values, axis=1, keepdims=True)
    ...         return replace(frame, values=frame.values - offsets)
    """

    __module__ = HOME

    def fit(self, frames: Sequence[Frame]) -> Stage:
        """Return a stage with the settings that were left open found from successive `frames`."""
        return self

    @abstractmethod
    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the prepared frame.

        `memory` starts empty and is given again with the next scan. A stage may put arrays in it,
        which checkpoints then hold. It must change no array in place, there or in the frame.
        """


def fit(
    stages: Iterable[Stage], frames: Iterable[Frame | ArrayLike], *, power: bool = False
) -> list[Stage]:
    """Fit each stage in turn, to the frames as the stages before it leave them.

    Parameters
    ----------
    stages : iterable of Stage
        They are not changed, and what they were given is kept.
    frames : iterable of arrays
        A sample of successive scans, which may hold targets. A few dozen are enough.
    power : bool
        Whether real cells are a radar's power.

    Returns
    -------
    list of Stage
        For `prepare`, or for a `GLMBTracker`'s ``preparation``.

    Examples
    --------
    >>> video = np.random.default_rng(0).normal(100, 5, (30, 64, 64))
    >>> stages = fit([Background(psf_cells=1.3), LocalLevel(psf_cells=1.3)], video)
    >>> round(float(next(prepare(stages, video)).standardised().std()))
    1
    """
    sample, fitted = [Frame.of(each, power) for each in frames], []
    if len(sample) < 2:
        raise ValueError(f"fitting needs at least two frames, not {len(sample)}")
    if len({frame.values.shape for frame in sample}) > 1:
        raise ValueError("the frames differ in shape")
    for stage in stages:
        fitted.append(stage.fit(sample))
        sample = list(prepare(fitted[-1:], sample))
    return fitted


def prepare(
    stages: Sequence[Stage], frames: Iterable[Frame | ArrayLike], *, power: bool = False
) -> Iterator[Frame]:
    """Yield each of some successive frames as the fitted `stages` leave it.

    `power` says whether real cells are a radar's power.
    """
    memories: tuple[Memory, ...] = ()
    for each in frames:
        frame, memories = through(stages, Frame.of(each, power), memories)
        yield frame


def through(
    stages: Sequence[Stage], frame: Frame, memories: Sequence[Memory] = ()
) -> tuple[Frame, tuple[Memory, ...]]:
    """Return one prepared frame, and the stages' new memories. The old ones are not changed."""
    kept = tuple(dict(each) for each in memories) or tuple({} for _ in stages)
    for stage, memory in zip(stages, kept, strict=True):
        frame = stage.apply(frame, memory)
    return frame, kept


def stacked(frames: Sequence[Frame]) -> np.ndarray:
    """Return the frames' values as one array of floats."""
    values = np.stack([frame.values for frame in frames])
    return values.astype(np.result_type(values, np.float32), copy=False)


def drowned(frame: Frame, factors: np.ndarray, neutral: float) -> Frame:
    """Return a frame as if noise had been added. A radar's cells gain a `neutral` share of it."""
    if frame.power:
        added = (factors - 1) * np.float32(neutral) * (1 if frame.noise is None else frame.noise)
        frame = replace(frame, values=frame.values + added)
    return frame.noisier(factors)


def unmasked(frame: Frame, most: float = _MASKED) -> np.ndarray:
    """Return a frame's standardised cells for a fit, with NaN where a stage has masked them."""
    if frame.noise is None:
        return frame.standardised()
    masked = np.broadcast_to(frame.noise > most, frame.values.shape)
    near = ndimage.maximum_filter(masked, 9)  # that takes in a spot that stands for a body
    return np.where(near, np.float32("nan"), frame.standardised())


def usual_cells(frame: Frame) -> np.ndarray:
    """Return the standardised cells, with NaN where the noise is well above this scan's usual."""
    return unmasked(frame, 1.5 * np.quantile(1 if frame.noise is None else frame.noise, 0.25))


def fitted(value: object, stage: Stage, name: str) -> np.ndarray:
    """Return a setting as an array, or say that the stage must be fitted first."""
    if value is None:
        raise ValueError(f"{type(stage).__name__} has no {name} yet: give one, or fit the stage")
    return np.asarray(value)


fit.__module__ = prepare.__module__ = HOME
