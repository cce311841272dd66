"""The stage that redraws each clear body as one spot, and leaves the rest of the frame alone."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage
from stonesoup.base import Property

from .._base import robust
from .._base.declaring import public, replaced
from .._kernels.frames import painted
from ._chain import HOME, Frame, Memory, Stage, drowned, fitted
from ._filters import dilated, matched, scores, widths_of
from ._level import usual_variance

# A patch is outlined at this many deviations of the matched filter, and somewhere passes twice
# that. Power has a longer tail, and needs twice as many.
_OUTLINE = 3.5
# In an image, its core is where it is above this share of its peak.
_CORE = 0.4
# A body's core is larger than this many points side by side would give.
_LEAST_AREA = 2.5
# Of the points in a crowd, up to this share may pass for bodies.
_OVERLAPPING = 0.05
# A radar's patches are averaged over scans at two rates, down to this level. The quick average
# steadies a body's centre. In the slow one swinging limbs blur into their body, and two bodies stay
# apart if the power between them falls by this many nats.
_FORGETTING, _FORGOTTEN, _VALLEY = (0.4, 0.15), 0.02, 1.0
_MOST_PEAKS = 16
# A body's skirt is too faint to be outlined, but would add up to a track. It is taken to reach out
# by this share of the body's own depth.
_SKIRT = 0.5
DRAWN = 10.0  # the deviations of the spot that stands for a body
_MASKED = 1e3  # the noise of its other cells


class _Body(NamedTuple):
    box: tuple[slice, ...]
    patch: np.ndarray  # its cells in that box
    centre: np.ndarray
    noise: float  # there, and negative for a dark body
    peak: float


@public(positional=0, home=HOME)
class Bodies(Stage):
    """Redraws each clear, extended target as one spot at its centre.

    An animal, a walker or a car then gets one track, and the search for faint targets goes on round
    it. The body's other cells count for nothing. In an image, a patch is a body if it is far larger
    than the point spread, and bodies whose cores touch are one. A radar's scatterers fade in turn,
    so there every clear patch is redrawn, and its outline is averaged over a few scans.
    """

    psf_cells: ArrayLike = Property(
        default=1.3, doc="A point target's sigma in cells: one number, or one for each axis."
    )
    usual: ArrayLike | None = Property(
        default=None,
        doc="The matched filter's variance with no body: a number, or one per cell. By default it "
        "is fitted.",
    )
    every: bool = Property(
        default=False, doc="Redraw every clear patch of an image, however small, as for a radar."
    )
    either_sign: bool = Property(
        default=False,
        doc="Redraw every clear dark patch of an image too, and as a bright spot. A model of "
        "bright targets then follows clear ones of both signs.",
    )

    def fit(self, frames: Sequence[Frame]) -> Bodies:
        """Return the stage with its `usual` variance."""
        if self.usual is not None:
            return self
        widths = widths_of(self.psf_cells, frames[0].values.shape)
        sums = np.stack([scores(frame, widths) for frame in frames])
        if frames[0].power:
            return replaced(self, usual=max(robust.centre_and_spread(sums)[1] ** 2, 1e-6))
        return replaced(self, usual=usual_variance(sums, widths, 6))

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame with a spot in place of each body, by default of its own sign."""
        frame, shape = frame.detected(), frame.values.shape
        widths, covered = widths_of(self.psf_cells, shape), np.zeros(shape, np.float32)
        if not (bodies := list(self._found(frame, memory))):
            return frame
        for body in bodies:
            _cover(covered, body)
        bodies = _without_rims(bodies, shape)
        widths = widths / (2**0.5 if frame.power else 1)
        centres, sigmas = [body.centre for body in bodies], np.tile(widths, (len(bodies), 1))
        covered = np.minimum(3 * dilated(covered, widths, 3), 1)
        height = DRAWN * (1 + 2 * frame.power) / np.sqrt(np.prod(np.sqrt(np.pi) * widths))
        heights = height * np.array([body.noise for body in bodies])
        spots = painted(shape, centres, sigmas, abs(heights) if self.either_sign else heights)
        hidden = covered * (painted(shape, centres, sigmas, np.ones(len(bodies))) < 0.02)
        noise = 1 + np.float32(_MASKED) * hidden**4
        values = frame.values * (1 - covered) + spots
        if frame.power:  # what is covered is left with the mean of its noise
            values += covered * (1 if frame.noise is None else frame.noise)
        return drowned(replace(frame, values=values), noise, 1.0)

    def _is_needed(self, frames: Sequence[Frame]) -> bool:
        """Say whether some frames hold bodies."""
        if self.either_sign:
            return True
        # In a crowd, a few points always overlap, and a few frames show how many.
        points = 0 if self.every else len([*replaced(self, every=True)._found(frames[0], {})])
        frames = frames[:: len(frames) // 3 + 1] if _OVERLAPPING * points > 5 else frames
        found = np.array([len([*self._found(frame, {})]) for frame in frames])
        if self.every:
            return bool(2 * np.count_nonzero(found) > len(frames))
        return bool(np.count_nonzero(found) >= 2 and found.mean() > _OVERLAPPING * points)

    def _found(self, frame: Frame, memory: Memory) -> Iterator[_Body]:
        shape = frame.values.shape
        widths = widths_of(self.psf_cells, shape)
        noise = np.broadcast_to(np.sqrt(np.float32(fitted(self.usual, self, "usual"))), shape)
        if frame.power:
            return _echoes(frame, widths, noise, memory)
        least = {1: _LEAST_AREA * (not self.every)}
        least[-1] = least[1] * (not self.either_sign)
        return _silhouettes(np.nan_to_num(matched(frame.values, widths)), widths, noise, least)


def _silhouettes(
    sums: np.ndarray, widths: np.ndarray, noise: np.ndarray, least_areas: dict[int, float]
) -> Iterator[_Body]:
    point = _area_of_a_point(2**0.5 * widths, _CORE, sums.shape)
    for sign, least in least_areas.items():
        patches = ndimage.label(sign * sums > _OUTLINE * noise)[0]
        for number, box in enumerate(ndimage.find_objects(patches), 1):
            if patches[box].size < least * point:
                continue
            patch = patches[box] == number
            heights = sign * sums[box] * patch
            if (heights / noise[box]).max() < 2 * _OUTLINE:
                continue
            cores, count = ndimage.label(heights > _CORE * heights.max())
            area = np.bincount(cores.ravel())[1:].max() / point
            for core in range(1, count + 1) if area > least else ():
                centre = _centre((heights - _CORE * heights.max()) * (cores == core), box)
                level = sign * float(noise[tuple(centre.astype(int))])
                yield _Body(box, patch, centre, level, heights.max())


def _echoes(frame: Frame, widths: np.ndarray, noise: np.ndarray, memory: Memory) -> Iterator[_Body]:
    # Jamming lifts a whole scan, and is no body.
    level = max(float(np.median(np.r_[robust.some(frame.standardised()), 1])), 1)
    sums = np.nan_to_num(scores(frame.noisier(np.float32(level)), widths)) / (2 * _OUTLINE * noise)
    logs, before = np.log(sums.clip(1)), memory.get("outlines", 0)
    rates = np.array(_FORGETTING, np.float32).reshape(-1, *[1] * sums.ndim)
    outline, lasting = memory["outlines"] = before + rates * (logs - before)
    patches = ndimage.label(outline > _FORGOTTEN)[0]
    for number, box in enumerate(ndimage.find_objects(patches), 1):
        whole = patches[box] == number
        if (sums[box] * whole).max() <= 2:
            continue
        for part in _basins(lasting[box] * whole, widths):
            if (peak := (sums[box] * (own := whole & part)).max()) > 2:
                centre = _centre(np.expm1(outline[box]) * own, box)
                yield _Body(box, own & (sums[box] > 1), centre, level * float(noise.flat[0]), peak)


def _basins(logs: np.ndarray, widths: np.ndarray) -> list[np.ndarray]:
    """Share out the cells among the peaks that a deep valley parts from every higher one."""
    tops = np.argwhere((logs == ndimage.maximum_filter(logs, 3)) & (logs > _VALLEY))
    peaks: list[np.ndarray] = []
    for top in tops[np.argsort(-logs[tuple(tops.T)])][:_MOST_PEAKS]:
        hills = ndimage.label(logs > logs[tuple(top)] - _VALLEY)[0]
        if all(hills[tuple(top)] != hills[tuple(peak)] for peak in peaks):
            peaks.append(top)
    if len(peaks) < 2:
        return [np.ones(logs.shape, bool)]
    cells = np.moveaxis(np.indices(logs.shape), 0, -1)
    claims = [logs[tuple(each)] - (((cells - each) / widths) ** 2).sum(axis=-1) for each in peaks]
    owners = np.argmax(claims, axis=0)
    return [owners == number for number in range(len(peaks))]


def _without_rims(bodies: list[_Body], shape: tuple[int, ...]) -> list[_Body]:
    """Leave out each body that touches a stronger one of the other sign: its rim or ghost."""
    if len({body.noise > 0 for body in bodies}) < 2:
        return bodies
    taken, kept = np.zeros((2, *shape), np.float32), []
    for body in sorted(bodies, key=lambda body: -body.peak):
        wide = tuple(slice(max(part.start - 1, 0), part.stop + 1) for part in body.box)
        if not taken[int(body.noise < 0)][wide].any():
            taken[int(body.noise > 0)][body.box] = 1
            kept.append(body)
    return kept


def _cover(covered: np.ndarray, body: _Body) -> None:
    """Mark the cells of a body and its skirt."""
    reach = _SKIRT * ndimage.distance_transform_edt(np.pad(body.patch, 1)).max()
    wide = tuple(
        slice(max(part.start - int(reach), 0), part.stop + int(reach)) for part in body.box
    )
    pads = [
        (a.start - b.start, n - a.stop + b.start)
        for a, b, n in zip(body.box, wide, covered[wide].shape, strict=True)
    ]
    covered[wide][ndimage.distance_transform_edt(~np.pad(body.patch, pads)) <= reach] = 1


def _centre(weights: np.ndarray, box: tuple[slice, ...]) -> np.ndarray:
    return np.add(ndimage.center_of_mass(weights), [part.start for part in box])


def _area_of_a_point(sigmas: np.ndarray, share: float, shape: tuple[int, ...]) -> float:
    """Return the cells in which a Gaussian is above a `share` of its peak."""
    radii = np.minimum(np.maximum(sigmas * np.sqrt(-2 * np.log(share)), 0.5), shape)
    return float(np.prod(radii)) * (2, np.pi, 4 * np.pi / 3, np.pi**2 / 2)[len(shape) - 1]
