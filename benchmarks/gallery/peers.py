"""Stone Soup's own trackers for the scenes, and the settings among which `--tune` chooses."""

import copy
import datetime

import numpy as np
from scenes import steady
from stonesoup.dataassociator import probability
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator, SimpleMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.predictor import kalman as predictors
from stonesoup.predictor.particle import ParticlePredictor
from stonesoup.regulariser.particle import MCMCRegulariser
from stonesoup.resampler.particle import ESSResampler
from stonesoup.sensormanager.reward import UncertaintyRewardFunction
from stonesoup.tracker.simple import MultiTargetMixtureTracker, MultiTargetTracker
from stonesoup.types.array import StateVectors
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, ParticleState
from stonesoup.types.track import Track
from stonesoup.updater import kalman as updaters
from stonesoup.updater.particle import ParticleUpdater


def kalman(scene, *, associator, noise=1, gate=4, hits=2, patience=1, stale=3):
    """Return an extended Kalman tracker, with GNN or JPDA, and tracks confirmed by `hits`.

    `noise` scales the process noise. A tentative track ends after `patience` scans with no
    detection, and a confirmed one after `stale`.
    """
    axes = len(scene.region)
    predictor = predictors.KalmanPredictor(steady(noise * scene.noise, axes))
    updater = updaters.ExtendedKalmanUpdater()
    nearest = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), gate))
    newborn = GaussianState(np.zeros(2 * axes), np.diag([0, scene.speed**2] * axes))

    def after(scans):
        return UpdateTimeDeleter(datetime.timedelta(seconds=(scans - 0.01) * scene.seconds))

    initiator = MultiMeasurementInitiator(
        prior_state=newborn,
        deleter=after(patience),
        data_associator=nearest,
        updater=updater,
        min_points=hits,
        initiator=SimpleMeasurementInitiator(newborn, skip_non_reversible=True),
    )
    deleter = after(stale)
    if scene.prior:
        initiator = deleter = SameTargets()
    elif hits == 1:
        initiator = initiator.initiator
    parts = {"initiator": initiator, "deleter": deleter, "detector": None, "updater": updater}
    if associator == "GNN":
        tracker = MultiTargetTracker(**parts, data_associator=nearest)
    else:
        odds = PDAHypothesiser(predictor, updater, scene.density, scene.detected, prob_gate=0.999)
        # The same exact JPDA, and much faster; older versions of Stone Soup lack it.
        joint = getattr(probability, "JPDAwithEHM2", probability.JPDA)
        tracker = MultiTargetMixtureTracker(**parts, data_associator=joint(odds))
    tracker.tracks.update(scene.prior or ())
    return tracker


class SameTargets:
    """The initiator and the deleter of a tracker that is told its targets."""

    def initiate(self, detections, timestamp):
        return set()

    def delete_tracks(self, tracks):
        return set()


def steering(scene, **settings):
    """Steer as Stone Soup's tutorial does, by the fall in the tracks' covariances."""
    tracker = kalman(scene, **settings)
    parts = tracker.data_associator.hypothesiser
    return scene.steer(tracker, UncertaintyRewardFunction(parts.predictor, parts.updater))


class Reprocessing:
    """Tracks the scans that can no longer be overtaken, and a copy goes on through the rest."""

    def __init__(self, scene, **settings):
        self.settled, self.open = kalman(scene, **settings), []
        self.delay = datetime.timedelta(seconds=scene.delay)

    def update_tracker(self, time, detections):
        self.open = sorted([*self.open, (time, detections)], key=lambda step: step[0])
        if time < self.open[-1][0]:  # nothing is scored until the prompt scan has come
            return time, set()
        while self.open[0][0] <= time - self.delay:
            self.settled.update_tracker(*self.open.pop(0))
        ahead = copy.copy(self.settled)
        ahead._tracks = set(map(copy.copy, ahead.tracks))
        ahead.initiator = copy.copy(ahead.initiator)
        ahead.initiator.holding_tracks = set(map(copy.copy, ahead.initiator.holding_tracks))
        return [ahead.update_tracker(*step) for step in self.open][-1]


class OneTarget:
    """A particle, extended or unscented filter, which is told that every detection is true."""

    def __init__(self, scene, *, kind, noise=1, particles=10_000, regularise=False):
        motion, prior = steady(noise * scene.noise), scene.prior[0].state
        self.track = Track([prior])
        if kind != "particle":
            self.predictor = predictors.KalmanPredictor(motion)
            self.updater = getattr(updaters, f"{kind.title()}KalmanUpdater")()
            return
        np.random.seed(0)  # noqa: NPY002 - Stone Soup's particles draw from the global state
        cloud = np.random.default_rng(0).multivariate_normal(
            np.ravel(prior.mean), prior.covar, particles
        )
        logs = np.full(particles, -np.log(particles))
        self.track[0] = ParticleState(StateVectors(cloud.T), prior.timestamp, log_weight=logs)
        self.predictor = ParticlePredictor(motion)
        regulariser = MCMCRegulariser(motion) if regularise else None
        self.updater = ParticleUpdater(None, ESSResampler(), regulariser)

    def update_tracker(self, time, detections):
        prediction = self.predictor.predict(self.track.state, timestamp=time)
        self.track[0] = self.updater.update(SingleHypothesis(prediction, *detections))
        return time, {self.track}


RULES = {"gate": (3, 4, 5), "hits": (2, 3, 4), "patience": (1, 2, 3), "stale": (2, 3, 4, 6)}
USUAL = {"associator": ("GNN", "JPDA"), "noise": (1, 2), **RULES}
# For each scene: the tracker, its choices, and those that `--tune` made, from which it starts.
PEERS = {
    "manoeuvres": (
        kalman,
        {**USUAL, "noise": (100, 200, 400, 800, 1600), "stale": (3, 4, 6)},
        {"associator": "JPDA", "noise": 400, "gate": 4, "hits": 2, "patience": 1, "stale": 3},
    ),
    "3-D radar": (
        kalman,
        USUAL,
        {"associator": "GNN", "noise": 2, "gate": 4, "hits": 2, "patience": 2, "stale": 3},
    ),
    "two sensors": (
        kalman,
        {"noise": (1, 2), **RULES, "hits": (2, 3, 4, 5)},
        {"associator": "GNN", "noise": 2, "gate": 4, "hits": 3, "patience": 1, "stale": 3},
    ),
    "bearings only": (
        OneTarget,
        {
            "kind": ("particle", "extended", "unscented"),
            "noise": (1, 10, 100),
            "regularise": (False, True),
        },
        {"kind": "particle", "noise": 10, "regularise": False},
    ),
    "sensor management": (
        steering,
        {"associator": ("GNN", "JPDA"), "noise": (1, 2), "gate": (3, 4, 5)},
        {"associator": "JPDA", "noise": 2, "gate": 4},
    ),
    "reports": (
        kalman,
        {
            "noise": (1, 2),
            **RULES,
            "hits": (1, 2),
            "patience": (2, 3),
            "stale": (1.5, 2.1, 3.1, 4.1),
        },
        {"associator": "GNN", "noise": 2, "gate": 4, "hits": 2, "patience": 3, "stale": 3.1},
    ),
    "sweep": (
        kalman,
        {"noise": (1, 2), **RULES},
        {"associator": "GNN", "noise": 1, "gate": 3, "hits": 3, "patience": 1, "stale": 3},
    ),
    "late data": (
        Reprocessing,
        USUAL,
        {"associator": "JPDA", "noise": 1, "gate": 4, "hits": 2, "patience": 1, "stale": 3},
    ),
}
