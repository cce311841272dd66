"""Prepared frames in a Stone Soup pipeline."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from stonesoup.base import Property
from stonesoup.buffered_generator import BufferedGenerator
from stonesoup.feeder.base import Feeder

from .._base.declaring import public
from .._sensors.cells import CellModel
from ..preparation import Frame, Stage
from ..preparation._chain import Memory, through
from .scans import scans_in_order
from .types import Scan

Memories = tuple[Memory, ...]


def prepared(
    scans: Iterable[Scan], stages: Sequence[Stage], model: Any, memories: Memories
) -> tuple[list[Scan], Memories]:
    """Return scans with their frames prepared, and the stages' new memories.

    `model` is for scans that carry none. Scans of other sensors than images and radars pass.
    """
    ready = []
    for scan in scans:
        own = scan.measurement_model or model
        if stages and (own is None or isinstance(own, CellModel)):
            frame = Frame.of(scan.data) if own is None else own._frame_of(scan.data)
            frame, memories = through(stages, frame, memories)
            scan = Scan(frame, scan.timestamp, scan.measurement_model, metadata=scan.metadata)
        ready.append(scan)
    return ready, memories


@public(positional=2)
class PreparingFeeder(Feeder):
    """Takes one sensor's scans through stages of `stoneglmb.preparation`.

    Its scans hold a `stoneglmb.preparation.Frame`, so their model needs no background or noise.
    With one sensor, a `GLMBTracker`'s ``preparation`` does the same, and checkpoints then hold it.

    Examples
    --------
    >>> video = np.random.default_rng(0).normal(100, 5, (30, 64, 64))
    >>> stages = preparation.fit([preparation.Background(), preparation.LocalLevel()], video)
    >>> time, scans = next(iter(PreparingFeeder(FrameReader(video, interval=1), stages)))
    """

    stages: Sequence[Stage] = Property(doc="Fitted stages, in their order.")
    measurement_model: Any = Property(
        default=None,
        doc="For scans that carry none. It says that real cells are a radar's power; without one "
        "they are an image's.",
    )

    @BufferedGenerator.generator_method
    def data_gen(self) -> Iterator[tuple[datetime.datetime, set[Scan]]]:
        """Yield each time with its prepared scans."""
        memories: Memories = ()
        for time, items in self.reader:
            scans = scans_in_order(time, items, self.measurement_model)
            scans, memories = prepared(scans, self.stages, self.measurement_model, memories)
            yield time, set(scans)
