"""Faint targets gather evidence on grids, and get labels once they have earned them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._base.constants import KNOWN_EXISTENCE, MOST_GRID_VIEWS, MOST_MODES_A_SCAN
from ..._births.gathered import Gathered
from ..._births.sheets import Sheets
from ..._births.undetected import UndetectedMap
from ..._sensors.observation import Observation
from ..belief import Belief
from .room import within_room

MOVING = "the sensor moves or turns, so faint targets are sought only among each scan's peaks"


class Grids(NamedTuple):
    """Which of a `BirthAnywhere`'s grids a scan updates, and how they are tied to it."""

    place: int | None = None
    plans: tuple[Any, ...] = ()

    @property
    def share(self) -> float:
        """The part of the births that they hold. The scan's peaks stand for the rest."""
        return min(sum(plan.lattice.share for plan in self.plans), 1.0)


def with_grids(belief: Belief, observation: Observation) -> tuple[Belief, list[Grids], str]:
    """Find a scan's grids, and lay them if its view is new. Also return any word for the user."""
    found = [_grids(each, belief, observation) for each in belief.undetected]
    maps, grids, notes = zip(*found, strict=True) if found else ((), (), ())
    return belief.noting(undetected=maps), list(grids), max(notes, default="")


def _grids(
    undetected: UndetectedMap, belief: Belief, observation: Observation
) -> tuple[UndetectedMap, Grids, str]:
    view, every, prior = observation.view, list(undetected.gathered), undetected.elsewhere
    if view is None or observation.kind is None or len(every) > MOST_GRID_VIEWS:
        return undetected, Grids(), ""
    place = next((place for place, each in enumerate(every) if each.view == view), len(every))
    if is_new := place == len(every):
        if belief.motion is None:  # the first scan does not yet show how often they come
            return undetected, Grids(), ""
        every.append(Gathered(view, belief.motion, ()))
    if len(every) > MOST_GRID_VIEWS:
        emptied = tuple(replace(each, sheets=(), plans={}) for each in every)
        return replace(undetected, gathered=emptied), Grids(), MOVING * any(e.sheets for e in every)
    own, key, note = every[place], (observation.kind, replace(prior, expected=0.0)), ""
    if key not in own.plans:
        plans, note = observation.plans(prior, own.motion)
        own = replace(own, plans={**dict(list(own.plans.items())[-MOST_GRID_VIEWS:]), key: plans})
    plans = own.plans[key]
    if not own.sheets:
        level = undetected.level_in(belief.coverage.visit(view, belief.scan, belief.time))
        sheets = (Sheets(np.zeros(plan.lattice.shape, np.float32), born=level) for plan in plans)
        own = replace(own, sheets=tuple(sheets))
    elif [each.values.shape for each in own.sheets] != [plan.lattice.shape for plan in plans]:
        plans = []  # the grids were laid for another sensor with this view
    every[place] = own
    return replace(undetected, gathered=tuple(every)), Grids(place, tuple(plans)), note * is_new


def with_gathered_labels(
    belief: Belief, observation: Observation, grids: list[Grids], threads: int
) -> tuple[Belief, float]:
    """Weigh a scan on the grids, beside the labels of a posterior, and add the modes to that.

    Also returns the log evidence of the grids.
    """
    maps, log_evidence = list(belief.undetected), 0.0
    for number, (place, plans) in enumerate(grids):
        if place is None or not plans:
            continue
        every, kept = list(maps[number].gathered), []
        for plan, before in zip(plans, every[place].sheets, strict=True):
            known = belief.summary.means[belief.summary.existences > KNOWN_EXISTENCE]
            ratios = plan.ratios(observation, known, threads)
            after, modes, change = before.updated(plan.lattice, ratios, MOST_MODES_A_SCAN, threads)
            kept.append(after)
            log_evidence += change
            if len(modes.odds):
                births = plan.labels(modes, maps[number].elsewhere, (belief.particles + 1) // 2)
                births = within_room(births, belief, observation)
                belief = belief.marked().with_births(births, threads)
        every[place] = replace(every[place], sheets=tuple(kept))
        maps[number] = replace(maps[number], gathered=tuple(every))
    return belief.noting(undetected=tuple(maps)), log_evidence
