"""Measurement-driven birth: a scan chooses which undetected targets get labels."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ..._base.constants import ANCHOR_EXISTENCE, LEAST_PEAK_SHARE, QUADRATURE_WIDEST
from ..._base.geometry import FieldOfView
from ..._births.intensity import Births, Undetected
from ..._kernels.runtime import next_key
from ..._sensors.observation import Observation, Search
from ..belief import Belief
from .earlier import after_earlier_scans
from .room import within_room

EVERYWHERE = FieldOfView(axes=())


def with_new_labels(
    belief: Belief, observation: Observation, shares: list[float], threads: int, gaussians: bool
) -> tuple[Belief, float]:
    """Note where a scan looked, and add its new labels to a working copy.

    `shares` are the parts of each kind of birth that grids do not hold. Also returns the log
    evidence of the targets that get no label.
    """
    visit = belief.coverage.visit(observation.view or EVERYWHERE, belief.scan, belief.time)
    missed, prior = getattr(observation, "missed", None), belief

    def propose(place: int, undetected: Undetected) -> Births:
        hidden, key = prior.hidden, next_key(prior.key, 4 + place)
        if shares[place] < LEAST_PEAK_SHARE:
            return Births.none(prior.dimension)
        if bright_only := shares[place] < 1:
            undetected = replace(undetected, expected=undetected.expected * shares[place])
        search = Search(
            undetected, known, hidden.snr, prior.particles, key, threads, hidden, bright_only
        )
        births = within_room(observation.propose(search), prior, observation)
        return after_earlier_scans(births, observation, prior, key, threads)

    if prior.undetected:
        known = prior.summary.means[prior.summary.existences > ANCHOR_EXISTENCE]
    maps, log_evidence = [], 0.0
    for place, before in enumerate(prior.undetected):
        if missed is None or before.elsewhere.region is None:
            births, after, change = before.search_view(visit, partial(propose, place))
        else:
            births, after, change = before.search_region(visit, partial(propose, place), missed)
        if gaussians and not belief.hidden.priors:
            births = _as_gaussians_if_narrow(births, observation)
        belief = belief.with_births(births, threads)
        log_evidence += change * shares[place]
        maps.append(after)
    if maps and missed is None:  # with `missed`, the map is right as it is
        belief = belief.but(scans=(*belief.scans, observation))
    return belief.but(undetected=tuple(maps), coverage=visit.after), log_evidence


def _as_gaussians_if_narrow(births: Births, observation: Observation) -> Births:
    """Trade boxes for Gaussians, if quadrature can weigh those. A scan's boxes are all alike."""
    if births.uniform_columns != len(observation.observed or ()):
        return births
    gaussians = births.as_gaussians()
    first = gaussians.factors[:1]
    widths = observation.widths(gaussians.centres[:1], first @ first.swapaxes(1, 2))
    return gaussians if (widths <= QUADRATURE_WIDEST).all() else births
