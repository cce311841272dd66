"""What the tracks of a run say of its model: their lives, overlaps and speeds."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .resolution import Resolution

BRIEF_SCANS = 4
# The labels that share one wide body settle two to three widths of the point spread apart.
_UNRESOLVED = 3.0
# The parts of one body differ far more in Doppler than in place.
_DOPPLER_SLACK = 4.0
# A track takes over from one that ended at most this many scans before, and widths away.
_RELAY_SCANS, _RELAY_WIDTHS = 5, 5.0
_SURE = 3.0  # standard deviations


@dataclass
class Census:
    """Counts over some stretches of a run. A life that a stretch cuts short is not counted."""

    rows: int = 0
    overlapping: int = 0  # rows that are not resolved from another of their scan
    overlapping_by_chance: float = 0.0  # as many would, if targets lay evenly over the view
    births: int = 0
    brief: int = 0  # births that were over within BRIEF_SCANS
    relays: int = 0  # births just where another track had ended
    relays_by_chance: float = 0.0
    relay_speeds: list[float] = field(default_factory=list)  # implied by those hand-overs
    speeds: list[float] = field(default_factory=list)  # of young tracks, along their fastest axis
    travellers: int = 0  # tracks that go far, by their positions or by their velocities
    # Of those whose velocities do not add up to their displacements, the two as speeds.
    contradictions: list[tuple[float, float]] = field(default_factory=list)

    def add(self, rows: np.ndarray, scans: range, time: np.ndarray, resolution: Resolution) -> None:
        """Count the rows of consecutive `scans`."""
        rows = rows[rows["reported"]]
        if not len(rows):
            return
        rows = rows[np.lexsort((rows["scan"], rows["track"]))]
        body = np.median(resolution.bodies(rows), axis=0)
        slack = np.hypot(np.where(resolution.is_speed, _DOPPLER_SLACK, 1), body)
        places = resolution.places(rows) / slack
        self.rows += len(rows)
        self.overlapping += _overlapping(places, rows["scan"])
        size = resolution.size / slack
        counts = np.unique(rows["scan"], return_counts=True)[1]
        self.overlapping_by_chance += counts @ _chance(counts - 1, _UNRESOLVED, size)

        _, starts, lives = np.unique(rows["track"], return_index=True, return_counts=True)
        ends, scan = starts + lives - 1, rows["scan"]
        born = (scan[starts] > scans.start) & (scan[starts] + BRIEF_SCANS < scans.stop)
        self.births += int(born.sum())
        self.brief += int((born & (lives <= BRIEF_SCANS)).sum())

        ended = ends[scan[ends] < scans.stop - 1]
        before, after = _relays(places, scan, ended, starts[born])
        self.relays += len(after)
        rivals = len(ended) * min(_RELAY_SCANS / len(scans), 1)
        self.relays_by_chance += born.sum() * _chance(rivals, _RELAY_WIDTHS, size)
        positions = rows["mean"][:, resolution.positions]
        seconds = (time[scan[after]] - time[scan[before]]).clip(1e-9)
        self.relay_speeds += list(abs(positions[after] - positions[before]).max(axis=1) / seconds)

        self._compare_speeds(rows, starts, time, resolution.positions)
        young = starts[lives > 2 * BRIEF_SCANS] + 2 * BRIEF_SCANS
        self.speeds += list(
            abs(rows["mean"][young][:, np.add(resolution.positions, 1)]).max(axis=1)
        )

    def _compare_speeds(
        self, rows: np.ndarray, starts: np.ndarray, time: np.ndarray, at: list[int]
    ) -> None:
        """Hold the velocities of each track, whose rows follow its start, against its steps."""
        seconds = np.diff(time[rows["scan"]], append=0)[:, None]
        seconds[starts - 1] = 0  # no step leads from one track to the next
        places, speeds = rows["mean"][:, at], rows["mean"][:, np.add(at, 1)]
        steps = (np.roll(places, -1, axis=0) - places) * (seconds > 0)
        claims = (np.roll(speeds, -1, axis=0) + speeds) / 2 * seconds
        moved, claimed, gap, lives = (
            np.linalg.norm(np.add.reduceat(each, starts), axis=1)
            for each in (steps, claims, steps - claims, seconds)
        )
        # The gaps of a target that diffuses, or is faint, add up as a random walk does.
        walk = np.sqrt(np.add.reduceat(np.sum((steps - claims) ** 2, axis=1), starts))
        errors = np.sqrt(np.maximum.reduceat(rows["covariance"][:, at, at].sum(axis=1), starts))
        far = np.maximum(moved, claimed)
        travels = far > _SURE * np.maximum(walk, errors)
        wrong = travels & (gap > _SURE * walk) & (gap > far * 2 / 3)
        self.travellers += int(travels.sum())
        self.contradictions += zip(
            *(each[wrong] / lives[wrong] for each in (moved, claimed)), strict=True
        )


def _chance(others: Any, radius: float, size: np.ndarray) -> Any:
    """Return the probability that one of so many even points in a box lies within `radius`."""
    side = 1.8 * radius  # of a cube with about the volume of that ball
    return -np.expm1(-others * np.prod(np.minimum(side / size, 1)))


def _overlapping(places: np.ndarray, scan: np.ndarray) -> int:
    points = np.column_stack([places, 2 * _UNRESOLVED * scan])  # scans are never neighbours
    tree = cKDTree(points, balanced_tree=False)
    return len(np.unique(tree.query_pairs(_UNRESOLVED, output_type="ndarray")))


def _relays(
    places: np.ndarray, scan: np.ndarray, ends: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the pairs of an end and a start that soon follows it near by."""
    nearest = np.full(len(starts), -1)
    if len(ends) and len(starts):
        tree = cKDTree(np.column_stack([places[ends], 2 * _RELAY_WIDTHS * scan[ends]]))
        for gap in range(_RELAY_SCANS, 0, -1):  # the latest end wins
            then = scan[starts] - gap
            distances, found = tree.query(
                np.column_stack([places[starts], 2 * _RELAY_WIDTHS * then])
            )
            nearest = np.where(distances < _RELAY_WIDTHS, found, nearest)
    return ends[nearest[nearest >= 0]], starts[nearest >= 0]
