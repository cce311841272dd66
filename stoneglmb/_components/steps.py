"""From a tracker's Stone Soup components to the arrays that the smoother works on."""

from __future__ import annotations

import datetime
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._births.models import BirthAnywhere, SiteBirth
from .._sensors.observation import Observation
from .._smoothing.births import Anywhere, BirthPrior, Site
from .._smoothing.space import Space
from .._smoothing.timeline import Step
from .intervals import Intervals
from .times import absolute
from .tracker import GLMBTracker
from .types import Scan

REMEMBERED_INTERVALS = 64


class StepMaker:
    """Makes the smoother's steps. Those with equal intervals and views share their births."""

    def __init__(self, tracker: GLMBTracker) -> None:
        self._tracker, self._predictor = tracker, tracker.predictor
        self.size = tracker.predictor.transition_model.ndim
        self._intervals = Intervals(tracker)
        self.space = Space(self.size, modes=tuple(self._intervals.shares.tolist()))
        self._births: dict[tuple, BirthPrior] = {}

    def step(
        self, time: datetime.datetime, before: datetime.datetime | None, scans: Sequence[Scan]
    ) -> Step:
        """Return the step of the `scans` at one time. `before` is None for the first."""
        interval = datetime.timedelta(0) if before is None else absolute(time) - before
        seconds = interval.total_seconds()
        if seconds < 0:
            raise ValueError(f"scans must come in time order, but {time} is before {before}")
        observations = tuple(
            self._tracker.updater._model(scan.measurement_model)._observe(scan.data, self.size)
            for scan in scans
        )
        if len(self._births) > REMEMBERED_INTERVALS:
            self._births.clear()
        key = (None if before is None else seconds, *(each.view for each in observations))
        if key not in self._births:
            self._births[key] = self._birth_prior(time, key[0], observations)
        motion = self._intervals.between(before or time, time)
        return Step(observations, seconds, motion, self._births[key])

    def _birth_prior(
        self, time: datetime.datetime, seconds: Any, observations: Sequence[Observation]
    ) -> BirthPrior:
        sites = list(self._prior_sites(time)) if seconds is None else []
        anywhere = []
        for model in self._predictor._birth_models() if seconds != 0 else ():
            if isinstance(model, BirthAnywhere):
                expected = model.initial if seconds is None else model.rate * seconds
                undetected = model._undetected(expected, self.size, self._predictor.region)
                seen = [Anywhere.of(undetected, each) for each in observations]
                anywhere += sorted(seen, key=lambda each: -np.prod(each.sigmas))[:1]
            elif isinstance(model, SiteBirth):
                births = model._births(seconds or 1.0, 1)
                covariances = births.factors @ births.factors.swapaxes(1, 2)
                sites += map(Site, _odds(births.existences), births.centres, covariances)
            else:
                for label, existence in model.existence().items():
                    if existence > 0:
                        density = model.marginal(label)
                        sites.append(Site(_odds(existence), density.mean, density.covariance))
        return BirthPrior(sites, anywhere)

    def _prior_sites(self, time: datetime.datetime) -> Iterator[Site]:
        """Yield the targets of the tracker's prior as births in the first step."""
        prior, own = self._tracker._first_state(), slice(self.size)
        if self._tracker.prior is not None:
            known = prior.existence()
            summary = self._predictor.predict(prior, timestamp=time).belief.summary
            for label, existence, mean, covariance in zip(*summary, strict=True):
                if tuple(label.tolist()) in known:
                    yield Site(_odds(existence), mean[own], covariance[own, own])


def _odds(probability: Any) -> Any:
    return probability / np.maximum(1 - probability, 1e-6)
