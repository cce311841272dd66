"""Follow paths beyond their ends with a single-target filter, for as long as the frames allow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import forms
from .conditional import ConditionalLikelihood
from .paths import Paths, grouped
from .sites import settled_sites

# A search ends when its evidence has fallen this many nats below its best, or after this many steps
# without a new best, or when a variance has outgrown the path's own spread by this factor.
DEEPEST_FALL = 8.0
PATIENCE = 50
WIDEST = 1e4
# A site is fitted again until this share of the points counts.
SETTLED = 0.2


def grown(likelihood: ConditionalLikelihood, paths: Paths) -> Paths:
    """Return the paths with tentative rows, of existence -1, before and after them."""
    return Paths.gather(
        paths,
        *_follow(likelihood, paths[paths.is_first], -1),
        *_follow(likelihood, paths[paths.is_last], 1),
    )


def _follow(likelihood: ConditionalLikelihood, tips: Paths, direction: int) -> list[Paths]:
    """Return new rows in one direction of time. All searches share one sweep through the steps."""
    timeline, found = likelihood.timeline, []
    move = timeline.predicted if direction > 0 else timeline.retrodicted
    waiting = dict(grouped(tips.step + direction))
    fall, idle = np.zeros(len(tips)), np.zeros(len(tips), int)
    active = np.zeros(0, int)
    for step in range(timeline.first, len(timeline))[::direction]:
        if step in waiting:
            active = np.concatenate([active, waiting[step]])
        if not len(active):
            continue
        steps = np.full(len(active), step)
        means, covariances = move(steps, tips.mean[active], tips.covariance[active])
        tame = (forms.variances(covariances) <= WIDEST * tips.spread[active]).all(axis=1)
        if not len(active := active[tame]):
            continue
        rows = tips[active]
        rows = replace(rows, step=steps[tame], mean=means[tame], covariance=covariances[tame])
        rows, evidence = _updated(likelihood, rows)
        found.append(replace(rows, existence=np.full(len(rows), -1.0)))
        tips.mean[active], tips.covariance[active] = rows.mean, rows.covariance
        evidence += np.log(timeline.in_view(rows.step, rows.mean, rows.covariance) + 1e-12)
        fall[active] = np.maximum(fall[active] - evidence, 0)
        idle[active] = np.where(fall[active] > 0, idle[active] + 1, 0) + (evidence == 0)
        active = active[(fall[active] < DEEPEST_FALL) & (idle[active] < PATIENCE)]
    return found


def _updated(likelihood: ConditionalLikelihood, prior: Paths) -> tuple[Paths, np.ndarray]:
    """Return predicted rows after their scans, and the log evidence of each."""
    prior = replace(prior, site=np.zeros_like(prior.site))
    sites = settled_sites(likelihood, prior, enough=SETTLED, density=2)
    evidence, offsets, covariances = forms.product(
        sites, np.zeros_like(prior.mean), prior.covariance
    )
    return replace(prior, site=sites).moved(offsets, covariances), evidence
