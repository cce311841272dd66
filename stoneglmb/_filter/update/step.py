"""The update: give labels to new targets that the scan suggests, then apply Bayes' rule."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._births.hidden import Hidden
from ..._kernels.runtime import next_key
from ..._sensors.observation import Observation
from ..belief import Belief
from ..predict import motion
from .bayes import posterior
from .gathering import with_gathered_labels, with_grids
from .new_labels import with_new_labels


@dataclass(frozen=True)
class UpdateSettings:
    """The updater's options."""

    hypotheses: int
    group_size: int
    joint: bool
    split_tolerance: float
    threads: int
    safeguards: bool = True
    gaussians: bool = True


class Outcome(NamedTuple):
    """A posterior, and what the caps cost."""

    belief: Belief
    lost: float  # the most probability that the cap on hypotheses took from a group
    cut: int  # pairs of likely labels in the same cells that the cap on labels kept apart
    note: str  # why faint targets are sought less deeply than they might be, when that is first so


def update(prediction: Belief, observation: Observation, settings: UpdateSettings) -> Outcome:
    """Return the posterior after one scan."""
    belief = prediction.working_copy(settings.threads)
    belief = belief.with_hidden(Hidden(extent=observation.extent, snr=observation.snr))
    observation.locate(belief.elements)
    if belief.updates and belief.jitter:  # another sensor has just resampled the clouds
        still = np.eye(belief.density.dimension)
        motion.move(belief.density, still, 0 * still, belief.jitter, next_key(belief.key, 2**32))
    belief, grids, note = with_grids(belief, observation)
    belief, log_unlabelled = with_new_labels(
        belief,
        observation,
        [1 - each.share for each in grids],
        settings.threads,
        settings.gaussians,
    )
    density, log_ratio, lost, cut = posterior(
        belief.density,
        observation,
        settings,
        belief.summary,
        belief.particles,
        next_key(belief.key, 2),
    )
    log_evidence = observation.log_null + log_ratio + log_unlabelled
    belief = belief.but(
        density=density,
        updates=belief.updates + 1,
        scan_log_evidence=log_evidence,
        log_evidence=belief.log_evidence + log_evidence,
    )
    if any(each.plans for each in grids):
        belief, log_faint = with_gathered_labels(belief, observation, grids, settings.threads)
        evidence = {"scan_log_evidence": log_evidence + log_faint}
        belief = belief.noting(**evidence, log_evidence=belief.log_evidence + log_faint)
    return Outcome(belief, lost, cut, note)
