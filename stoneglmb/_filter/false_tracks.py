"""A track's strength, and how often noise gives a track as strong.

The *strength* is the log odds, in nats, that a label has been a target at some time. Unlike its
existence, which a target's chance of dying holds below one, it grows for as long as evidence comes.
Under a true model the rate of false tracks falls by e for each nat. Real clutter makes the evidence
too sure, so the rate is measured on decoys, and kept as a curve of (strength, rate) pairs.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._base.constants import HYPOTHESIS_FLOOR
from .._kernels.neighbours import places_among

KINDS = ("live", "smoothed")
# Under a true model, the false tracks that reach even odds for each expected birth. It is below one
# because evidence comes in steps, and a step overshoots.
FALSE_PER_BIRTH = 0.3


@dataclass(frozen=True, eq=False)
class FalseTracks:
    """The rate against strength. Its logarithm is linear between and beyond the given points."""

    strengths: np.ndarray  # ascending
    log_rates: np.ndarray  # descending; per second

    @classmethod
    def of(cls, pairs: Any) -> FalseTracks:
        """Check some (strength, rate) pairs."""
        try:
            strengths, rates = np.array(pairs, float).reshape(len(pairs), 2).T
            sound = len(rates) > 1 and all(
                (strengths[1:] > strengths[:-1]) & (rates[1:] < rates[:-1])
            )
        except (TypeError, ValueError):
            sound = False
        if not (sound and rates[-1] > 0 and np.isfinite([strengths, rates]).all()):
            raise ValueError(
                "must be two or more [strength, rate] pairs, "
                "with rising strengths and falling rates"
            )
        return cls(strengths, np.log(rates))

    @classmethod
    def of_true_model(cls, births: float) -> FalseTracks:
        """Return the curve of a model that fits, with so many `births` a second."""
        return cls(np.arange(2.0), np.log(FALSE_PER_BIRTH * max(births, 1e-300)) - np.arange(2.0))

    def rates(self, strengths: np.ndarray) -> np.ndarray:
        """Return the false tracks a second that are at least as strong."""
        return np.exp(_along(strengths, self.strengths, self.log_rates).clip(max=100))

    def level(self, rate: float) -> float:
        """Return the strength from which false tracks come at a `rate`."""
        return float(_along(np.log([rate]), self.log_rates[::-1], self.strengths[::-1])[0])


def _along(at: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    piece, slopes = xs[1:-1].searchsorted(at), (ys[1:] - ys[:-1]) / (xs[1:] - xs[:-1])
    return ys[piece] + (at - xs[piece]) * slopes[piece]


class Strengths(NamedTuple):
    """What the scans so far say of each label, in the order of a summary."""

    codes: np.ndarray = np.empty(0, np.int64)
    doubts: np.ndarray = np.empty(0)  # the log probability that it has never been a target
    peaks: np.ndarray = np.empty(0)  # its greatest strength so far

    def after(self, before: tuple[np.ndarray, ...], now: tuple[np.ndarray, ...]) -> Strengths:
        """Take a scan, from the labels' codes and existences `before` it to those `now`.

        A scan weighs alike all the ways in which a label is absent. So it scales the probability
        that the label never was a target as it does the probability that it is none now.
        """
        codes = now[0]
        absent = _log_absent(now[1])
        earlier = np.append(_log_absent(before[1]), 0)[places_among(codes, before[0])]
        # A label that is met here for the first time, such as a prior's, starts from its existence.
        places = places_among(codes, self.codes)
        doubts = np.where(places < 0, earlier, np.append(self.doubts, 0)[places]) + absent - earlier
        doubts = np.minimum(doubts, absent.clip(max=-1e-12))
        strengths = np.log(-np.expm1(doubts)) - doubts
        peaks = np.maximum(strengths, np.append(self.peaks, -np.inf)[places])
        return Strengths(codes, doubts, peaks)

    def of(self, codes: np.ndarray) -> np.ndarray:
        """Return the greatest strengths so far of some labels."""
        return np.append(self.peaks, -np.inf)[places_among(codes, self.codes)]


def _log_absent(existences: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(1 - existences, HYPOTHESIS_FLOOR))
