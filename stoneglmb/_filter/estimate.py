"""Which targets to report. The recursion does not depend on the choice."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..densities import DeltaGLMB, Hypothesis


def above_thresholds(
    existences: np.ndarray, reported: np.ndarray, report_above: float, drop_below: float
) -> np.ndarray:
    """Say which labels to report, given which of them were `reported` in the scan before."""
    return existences > np.where(reported, min(drop_below, report_above), report_above)


def likeliest_hypothesis(groups: Sequence[DeltaGLMB]) -> list[Hypothesis]:
    r"""Return each independent group's part of the best hypothesis of the likeliest count.

    .. math::
        \hat n = \arg\max_n \sum_{|I| = n} w(I), \qquad \hat I = \arg\max_{|I| = \hat n} w(I)

    The weight :math:`w` is a product over the groups, so the sum is a convolution, and the maximum
    is the same convolution with the sum replaced by a maximum.
    """
    cardinality, best, choices = np.ones(1), np.zeros(1), []
    for group in groups:
        cardinality = np.convolve(cardinality, group.cardinality())
        by_weight = sorted(group.hypotheses, key=lambda each: each.weight)
        heaviest = {len(each.labels): each for each in by_weight if each.weight > 0}
        scores = np.full((max(heaviest) + 1, len(best) + max(heaviest)), -np.inf)
        for count, hypothesis in heaviest.items():
            scores[count, count : count + len(best)] = best + np.log(hypothesis.weight)
        best = scores.max(axis=0)
        choices.append((heaviest, scores.argmax(axis=0).astype(np.int8)))
    left, parts = int(cardinality.argmax()), []
    for heaviest, counts in reversed(choices):
        parts.append(heaviest[int(counts[left])])
        left -= len(parts[-1].labels)
    return parts[::-1]
