"""The paper's filter, step by step as it is printed. It is the baseline of the studies."""

from __future__ import annotations

import datetime
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from stonesoup.base import Property
from stonesoup.tracker import Tracker
from stonesoup.types.state import State
from stonesoup.types.track import Track

from .._components.predictor import GLMBPredictor
from .._sensors.radar.model import RadarModel

Label = tuple[int, int]
LabelSet = tuple[Label, ...]
Weighed = tuple[float, list[np.ndarray]]  # the log evidence of some clouds, and their posteriors


class Hypothesis(NamedTuple):
    """A label set's weight, and equally weighted particles (n, d) for each of its labels."""

    weight: float
    clouds: dict[Label, np.ndarray]


class PrintedTracker(Tracker):
    """One δ-GLMB of all targets, in which every hypothesis has particles of its own.

    A hypothesis is weighed with joint samples from its prediction, and then keeps only their
    marginals. The estimate is the best hypothesis with the likeliest number of targets.
    """

    predictor: GLMBPredictor = Property(doc="Only holds the motion, survival and one `LMBBirth`.")
    model: RadarModel = Property(doc="The likelihood.")
    detector: Iterable = Property(doc="Yields (time, set of one scan), `interval` apart.")
    interval: float = Property(doc="The time between scans, in s.")
    joint: bool = Property(default=True, doc="False takes the separable update.")
    hypotheses: int = Property(default=100, doc="How many predicted label sets are kept.")
    seed: int = Property(default=0, doc="Seeds the particles.")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._rng = np.random.default_rng(self.seed)
        self._steps = enumerate(self.detector)
        self._density = [Hypothesis(1.0, {})]
        self._tracks: dict[Label, Track] = {}
        self._reported: set[Track] = set()

    @property
    def tracks(self) -> set[Track]:
        """The tracks of the latest estimate."""
        return self._reported

    def __iter__(self) -> PrintedTracker:
        return self

    def __next__(self) -> tuple[datetime.datetime, set[Track]]:
        number, (time, (scan,)) = next(self._steps)
        evaluator = self.model._observe(scan.data, self.predictor.transition_model.ndim).evaluator
        predicted = list(self._predict(number))
        done: dict[tuple, Weighed] = {}
        updated = [self._update(hypothesis, evaluator, done) for hypothesis in predicted]
        logs = np.array([log_weight for log_weight, _ in updated])
        weights = np.exp(logs - np.logaddexp.reduce(logs))
        self._density = [
            Hypothesis(weight, clouds)
            for weight, (_, clouds) in zip(weights, updated, strict=True)
            if weight > 1e-12
        ]
        self._report(time)
        return time, self.tracks

    def _predict(self, number: int) -> Iterator[Hypothesis]:
        (birth,), motion, rng = self.predictor.birth, self.predictor.transition_model, self._rng
        count, interval = self.predictor.particles, datetime.timedelta(seconds=self.interval)
        newborn = {
            (number, index): rng.multivariate_normal(np.ravel(site.mean), site.covar, count)
            for index, site in enumerate(birth.sites)
        }
        chances = 1 - (1 - np.broadcast_to(birth.probability, len(newborn))) ** self.interval
        births = dict(_subsets(dict(zip(newborn, chances, strict=True)), most_absent=len(newborn)))
        parents = self._parents()
        totals = {alive: sum(shares.values()) for alive, shares in parents.items()}
        ranked = sorted(
            itertools.product(totals, births), key=lambda s: -totals[s[0]] * births[s[1]]
        )

        matrix = np.asarray(motion.matrix(time_interval=interval))
        factor = np.linalg.cholesky(np.asarray(motion.covar(time_interval=interval)))
        # Hypotheses exclude each other, so one draw of a label's process noise serves them all.
        labels = sorted({label for alive in totals for label in alive})
        kicks = {label: rng.standard_normal((count, len(factor))) @ factor.T for label in labels}
        moved: dict[LabelSet, dict[Label, np.ndarray]] = {}
        for alive, born in ranked[: self.hypotheses]:
            if alive not in moved:
                moved[alive] = {
                    label: cloud @ matrix.T + kicks[label]
                    for label, cloud in self._pooled(alive, parents[alive]).items()
                }
            clouds = moved[alive] | {label: newborn[label] for label in born}
            yield Hypothesis(totals[alive] * births[born], clouds)

    def _parents(self) -> dict[LabelSet, dict[int, float]]:
        """Return, for each set of survivors, the weight that each hypothesis passes to it."""
        survival = self.predictor.survival**self.interval  # type: ignore[operator]
        parents: dict[LabelSet, dict[int, float]] = defaultdict(dict)
        for index, parent in enumerate(self._density):
            for alive, chance in _subsets(dict.fromkeys(parent.clouds, survival), most_absent=2):
                parents[alive][index] = parent.weight * chance
        return parents

    def _pooled(self, alive: LabelSet, shares: dict[int, float]) -> dict[Label, np.ndarray]:
        """Draw each label's particles from its mixture over the parent hypotheses."""
        weights = np.array(list(shares.values()))
        counts = self._rng.multinomial(self.predictor.particles, weights / weights.sum())
        drawn = [(self._density[i].clouds, n) for i, n in zip(shares, counts, strict=True) if n]
        return {label: np.vstack([clouds[label][:n] for clouds, n in drawn]) for label in alive}

    def _update(
        self, prior: Hypothesis, evaluator: Any, done: dict[tuple, Weighed]
    ) -> tuple[float, dict[Label, np.ndarray]]:
        """Return a hypothesis's log weight, not normalised, and its resampled marginals."""
        log_weight, labels = math.log(prior.weight), list(prior.clouds)
        clouds: dict[Label, np.ndarray] = {}
        for together in [labels] if self.joint and labels else [[label] for label in labels]:
            members = [prior.clouds[label] for label in together]
            key = tuple(map(id, members))  # hypotheses that differ only in births share clouds
            if key not in done:
                done[key] = self._weigh(members, evaluator)
            log_evidence, resampled = done[key]
            log_weight += log_evidence
            clouds.update(zip(together, resampled, strict=True))
        return log_weight, clouds

    def _weigh(self, clouds: list[np.ndarray], evaluator: Any) -> Weighed:
        logs = evaluator.log_ratio(np.array(clouds).swapaxes(0, 1))
        ratios = np.exp(logs - logs.max())
        teeth = (self._rng.random() + np.arange(len(ratios))) * ratios.mean()
        chosen = np.searchsorted(ratios.cumsum()[:-1], teeth)
        # Shuffling each label on its own leaves the product of the marginals.
        resampled = [cloud.take(self._rng.permutation(chosen), axis=0) for cloud in clouds]
        return logs.max() + math.log(ratios.mean()), resampled

    def _report(self, time: datetime.datetime) -> None:
        sizes = [len(hypothesis.clouds) for hypothesis in self._density]
        size = np.bincount(sizes, [hypothesis.weight for hypothesis in self._density]).argmax()
        best = max((h for h in self._density if len(h.clouds) == size), key=lambda h: h.weight)
        for label, cloud in best.clouds.items():
            track = self._tracks.setdefault(label, Track(id="{}-{}".format(*label)))
            track.append(State(cloud.mean(axis=0), time))
        self._reported = {self._tracks[label] for label in best.clouds}


def _subsets(chances: dict[Label, float], most_absent: int) -> Iterator[tuple[LabelSet, float]]:
    """Yield subsets of labels that are present independently, each with its probability."""
    for count in range(most_absent + 1):
        for absent in itertools.combinations(chances, count):
            chance = math.prod(1 - p if label in absent else p for label, p in chances.items())
            yield tuple(label for label in chances if label not in absent), chance
