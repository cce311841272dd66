"""The steps that are still open to change, and how their oldest become final."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._base.geometry import FieldOfView
from .._births.intensity import SnrPrior
from .._filter.belief import Summary
from .._filter.predict.step import Survival
from .chain import Chain, anchors
from .paths import Paths, grouped
from .search import improved
from .seeds import seeded, sightings, widened
from .timeline import Step, Timeline

# A path is reported only if its existence passes this somewhere.
CONFIRMED = 0.9


class Window:
    """Takes steps one at a time, and gives up the oldest as smoothed estimates.

    The latest of those stays as an anchor, from which the targets that were alive carry on.
    """

    def __init__(
        self, size: int, survival: Survival, region: tuple[FieldOfView, ...], threads: int
    ) -> None:
        self._size, self._survival, self._region, self._threads = size, survival, region, threads
        self.steps: list[Step] = []
        self.released = 0  # how many steps have been given up
        self._paths = Paths.empty(size)
        self._sightings: list[Paths] = []  # since the last release
        self._snr: SnrPrior | None = None

    def __len__(self) -> int:
        """Return the number of open steps."""
        return len(self.steps) - bool(self.released)

    def append(self, step: Step, summary: Summary | None) -> None:
        """Add a step, and what the filter made of it."""
        for snr in (each.snr for each in step.observations if each.snr is not None):
            old = self._snr or snr
            self._snr = SnrPrior(
                min(snr.low, old.low), max(snr.high, old.high), max(snr.drift, old.drift)
            )
        if summary is not None and len(summary.labels):
            self._sightings.append(sightings(summary, len(self.steps)))
        self.steps.append(step)

    def release(self, count: int) -> list[Summary]:
        """Smooth all the steps, and give up the oldest `count` open ones."""
        timeline = Timeline(
            self.steps,
            survival=self._survival,
            region=self._region,
            snr=self._snr,
            anchored=self.released > 0,
            threads=self._threads,
        )
        paths, last = improved(timeline, self._seeds(timeline)), timeline.first + count - 1
        sure = np.bincount(paths.path, paths.existence > CONFIRMED)[paths.path] > 0
        paths = kept = self._named(paths[sure | (paths.step > last)], timeline.first, last)
        if len(paths):
            kept = Paths.gather(anchors(Chain(timeline, paths), last), paths[paths.step > last])
        rows, means = dict(grouped(paths.step)), timeline.folded(paths.mean)
        columns = (paths.label, paths.existence, means, paths.covariance)
        summaries = [
            Summary(*(column[rows.get(step, [])] for column in columns))
            for step in range(timeline.first, last + 1)
        ]
        self._paths = replace(kept, step=kept.step - last, owner=kept.path)
        self.steps, self._sightings = self.steps[last:], []
        self.released += count
        return summaries

    def _seeds(self, timeline: Timeline) -> Paths:
        paths, *seen = (
            widened(rows, timeline.dimension, self._snr) for rows in (self._paths, *self._sightings)
        )
        if not seen:
            return paths
        return Paths.gather(paths, seeded(Paths.gather(*seen), paths.owner.max(initial=-1) + 1))

    def _named(self, paths: Paths, first: int, last: int) -> Paths:
        """Label the rows up to step `last` by their path's birth, or as its anchor is labelled."""
        starts = paths[paths.is_first]
        names = starts.label.copy()
        for step, born in grouped(starts.step):
            if step >= first:
                names[born, 0], names[born, 1] = self.released + step - first, range(len(born))
        final = (paths.step <= last)[:, None]
        return replace(paths, label=np.where(final, names[paths.path], paths.label))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return all but the steps as numeric arrays."""
        size = self._size + (self._snr is not None)
        seen = [widened(rows, size, self._snr) for rows in self._sightings]
        tables = {"paths": self._paths, "sightings": Paths.gather(Paths.empty(size), *seen)}
        return {
            "released": np.array(self.released),
            "snr": np.array([*vars(self._snr).values()] if self._snr else [], float),
            **{
                f"{table}_{name}": column
                for table, rows in tables.items()
                for name, column in rows.columns().items()
            },
        }

    def restore(self, arrays: Mapping[str, np.ndarray], steps: list[Step]) -> None:
        """Take up the result of `to_arrays`, and the steps that were held then."""
        names = self._paths.columns()
        self._paths, seen = (
            Paths(*(np.asarray(arrays[f"{table}_{name}"]) for name in names))
            for table in ("paths", "sightings")
        )
        self.steps, self._sightings, self.released = steps, [seen], int(arrays["released"])
        self._snr = SnrPrior(*arrays["snr"].tolist()) if len(arrays["snr"]) else None
