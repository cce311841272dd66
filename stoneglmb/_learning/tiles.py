"""Frames that are too large to learn from whole.

The settings are learned on one tile. Only the maps, which have a value for each cell, are then
fitted to every tile, so memory stays bounded and no trial is repeated.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._base import robust
from .._base.declaring import per_cell
from .._base.geometry import box_in
from .._config.arrays import read_array
from .._config.config import Config
from .._config.stages import MAPS
from ..preparation._filters import matched
from .draft import Draft, Settings
from .preparing import Preparer
from .sample import LARGE_CELLS, Sample

_TILE_CELLS, _OVERLAP = 2**19, 32
_HELD_CELLS, _FEWEST_SCANS = 2**26, 4  # of the frames that the maps are fitted to
_GAINS = "preparation.whitening_gains"
Box = tuple[slice, ...]


def best_tile(draft: Draft) -> Draft:
    """Return a draft of the tile in which most seems to move, or `draft` if it needs no tiles.

    Marks and a scene that shifts tie all of a frame together, so such frames stay whole.
    """
    recording = draft.recording
    is_tied = draft.purpose.marks is not None or draft.get("sensor.background_tracking")
    if math.prod(recording.shape) <= LARGE_CELLS or is_tied:
        return draft
    first, last = recording.frames.stack(robust.evenly(len(recording), 2)[[0, -1]])

    def contrast(box: Box) -> float:
        change = matched((last[box] - first[box]).astype("f4"), [1.5] * first.ndim)
        return float(np.nanmax(np.abs(change), initial=0)) / (robust.spread(change) or np.inf)

    box = max((box for box, _ in _tiles(recording.shape)), key=contrast)
    values = {"birth.per_cells": first.size} | _within(draft.values, box, recording.shape)
    tile = Draft(Config.of(values), recording.part(box), draft.purpose)
    tile.given, tile.share = set(draft.given), math.prod(tile.recording.shape) / first.size
    return tile


def extend(tile: Draft, draft: Draft, coherent: bool) -> None:
    """Give a draft the settings of one of its tiles, with maps of the whole frame."""
    recording, shape = draft.recording, draft.recording.shape
    found = {k: v for k, v in tile.values.items() if k not in {*draft.given, "birth.per_cells"}}
    for name in ("preparation.running_share", "preparation.whitening_share"):
        found |= {name: float(np.mean(found[name]))} if name in found else {}
    maps = {k: np.empty(shape, found.pop(k).dtype) for k in MAPS if np.ndim(found.get(k, 0))}
    if np.ndim(gains := found.get(_GAINS, 1)):
        found[_GAINS] = _resized(gains, shape)
    draft.values |= found
    if not maps:
        return
    count = min(max(_HELD_CELLS // math.prod(shape), _FEWEST_SCANS), len(recording))
    is_running = found.get("preparation.running_rate")
    held = recording.held(np.arange(count) if is_running else robust.evenly(len(recording), count))
    for box, own in _tiles(shape):
        part = Draft(Config.of(_within(draft.values, box, shape)), held.part(box), draft.purpose)
        Preparer(part, Sample(part.recording, draft["sensor.kind"], coherent)).levelled()
        for name, whole in maps.items():
            whole[box][own] = np.broadcast_to(part[name], part.recording.shape)[own]
    draft.values |= maps


def _tiles(shape: tuple[int, ...]) -> Iterator[tuple[Box, Box]]:
    """Yield boxes of one size, each with the part of it that no earlier box has seen better."""
    lines = []
    for size, part in zip(shape, box_in(shape, _TILE_CELLS), strict=True):
        side = part.stop - part.start
        overlap = min(_OVERLAP, side // 2)
        starts = np.linspace(0, size - side, math.ceil((size - side) / (side - overlap)) + 1)
        lines.append(
            [(slice(n, n + side), slice(overlap // 2 * (n > 0), None)) for n in map(int, starts)]
        )
    for each in itertools.product(*lines):
        boxes, owns = zip(*each, strict=True)
        yield boxes, owns


def _within(values: Settings, box: Box, shape: tuple[int, ...]) -> Settings:
    """Return some settings for one box of a frame."""
    arrays = {name: read_array(name, values.get(name)) for name in (*MAPS, _GAINS)}
    parts = {}
    for name, array in ((k, v) for k, v in arrays.items() if np.ndim(v)):
        per_cell(np.abs(array), name, shape)
        parts[name] = np.broadcast_to(array, shape)[box]
    if _GAINS in parts:
        parts[_GAINS] = _resized(arrays[_GAINS], parts[_GAINS].shape)
    return values | parts


def _resized(gains: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Return the same filter for a frame of another shape."""
    return ndimage.zoom(gains, np.divide(shape, gains.shape), order=1)
