"""Scenes of the kinds in Stone Soup's gallery. Each one's `ours` is all it takes to track it."""

import datetime
from typing import ClassVar, NamedTuple

import numpy as np
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing, CartesianToBearingRange
from stonesoup.models.transition import linear
from stonesoup.platform import MovingPlatform
from stonesoup.sensor.radar import radar
from stonesoup.sensormanager import BruteForceSensorManager
from stonesoup.types.angle import Angle, Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track

import stoneglmb as sg


def at(seconds):
    return datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=float(seconds))


def steady(noise, axes=2):
    return linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(noise)] * axes)


def polar(x, y):
    noise, place = np.diag([0.005, 5]) ** 2, StateVector([x, y])
    return CartesianToBearingRange(4, (0, 2), noise, translation_offset=place)


class Step(NamedTuple):
    time: datetime.datetime
    detections: set
    truth: list | None  # the targets' states, if the tracks are scored after this step


class Scene:
    """Targets are born anywhere in the region, move steadily, and die at random."""

    scans, seconds, cutoff = 40, 1.0, 50.0
    region: ClassVar = [(-1000, 1000)] * 2
    noise, speed = 0.5, 10.0  # the process noise, and the spread of a new target's velocity
    initial, births, survival = 4, 0.05, 0.99
    detected, false = 0.9, 4  # the detection probability, and the false detections in a scan
    prior, repeats = None, 1  # a scene with few targets needs more runs

    def __init__(self, seed):
        self.rng = np.random.RandomState(seed)
        self.motion = steady(self.noise, len(self.region))
        self.targets = [self.newborn() for _ in range(self.initial)]

    def newborn(self):
        low, high = 0.7 * np.transpose(self.region) + 0.3 * np.mean(self.region, axis=1)
        return np.ravel(
            [self.rng.uniform(low, high), self.rng.normal(0, self.speed, len(low))], "F"
        )

    def moved(self, state, seconds, motion=None):
        options = {"time_interval": at(seconds) - at(0), "random_state": self.rng}
        return np.ravel((motion or self.motion).function(State(state), noise=True, **options))

    def times(self):
        """Yield each scan's seconds, with the targets moved on to it."""
        for scan in range(self.scans):
            if scan:
                alive = [x for x in self.targets if self.rng.rand() < self.survival**self.seconds]
                born = range(self.rng.poisson(self.births * self.seconds))
                self.targets = [self.moved(x, self.seconds) for x in alive]
                self.targets += [self.newborn() for _ in born]
            yield scan * self.seconds

    def detect(self, model, box, seconds, sensor=None):
        """Return a scan, with clutter that is uniform in a `box` of measurements."""
        vectors = []
        for state in map(GroundTruthState, self.targets):
            # Every target takes its random numbers, so that the scene is the same wherever we look.
            vector, luck = model.function(state, True, random_state=self.rng), self.rng.rand()
            if luck < self.detected and (sensor is None or sensor.is_detectable(state)):
                vectors.append(vector)
        kinds = list(map(type, np.ravel(model.function(State(np.ones(model.ndim_state))))))
        for _ in range(self.rng.poisson(self.false)):
            values = zip(kinds, self.rng.uniform(*np.transpose(box)), strict=True)
            vectors.append(StateVector([kind(value) for kind, value in values]))
        return {Detection(vector, at(seconds), model) for vector in vectors}

    @property
    def density(self):
        return max(self.false / np.prod(np.diff(self.box)), 1e-12)

    def predictor(self, motion=None):
        birth = sg.BirthAnywhere(self.births, self.speed, initial=self.initial, region=self.region)
        options = {"birth": () if self.prior else birth, "survival": self.survival, "threads": 1}
        return sg.GLMBPredictor(motion or self.motion, **options)

    def updater(self, **options):
        truth = {"detection_probability": self.detected, "clutter_density": self.density}
        return sg.GLMBUpdater(sg.DetectionModel(**truth | options), threads=1)

    def steps(self):
        for seconds in self.times():
            yield Step(at(seconds), self.detect(self.model, self.box, seconds), self.targets)

    def ours(self):
        return sg.GLMBTracker(self.predictor(), self.updater())


class Manoeuvres(Scene):
    """Targets go straight for 10 s on average, and turn at 20° a second for 5 s."""

    model, box = LinearGaussian(4, (0, 2), 25 * np.eye(2)), [(-1500, 1500)] * 2
    noise, speed, births, survival = 0.1, 20.0, 0.0, 1.0
    switching = np.array([[0.9, 0.05, 0.05], [0.2, 0.8, 0], [0.2, 0, 0.8]])

    def __init__(self, seed):
        super().__init__(seed)
        turns = [linear.KnownTurnRate(np.full(2, self.noise), rate) for rate in (0.35, -0.35)]
        self.models = [self.motion, *turns]

    def times(self):
        modes = [0] * self.initial
        for scan in range(self.scans):
            yield scan
            modes = [self.rng.choice(3, p=self.switching[mode]) for mode in modes]
            pairs = zip(self.targets, modes, strict=True)
            self.targets = [self.moved(x, 1, self.models[mode]) for x, mode in pairs]

    def ours(self):
        motion = sg.MotionModes(self.models, switching=self.switching)
        return sg.GLMBTracker(self.predictor(motion), self.updater())


class Radar3D(Scene):
    """Aircraft, seen every 4 s in elevation, bearing and range."""

    scans, seconds, cutoff = 30, 4.0, 300.0
    region: ClassVar = [(-20_000, 20_000), (-20_000, 20_000), (2000, 10_000)]
    noise, speed, births, survival = 2.0, 50.0, 0.02, 0.997
    box = ((0, 1), (-np.pi, np.pi), (0, 30_000))
    model = radar.RadarElevationBearingRange(
        ndim_state=6,
        position_mapping=(0, 2, 4),
        noise_covar=np.diag([0.004, 0.003, 20]) ** 2,
        position=StateVector([0, 0, 0]),
    ).measurement_model


class TwoSensors(Scene):
    """A turning ship has a radar of 1,000 m, and a passive sensor of sharp bearings."""

    scans, false, detected = 30, 2, 0.8
    region: ClassVar = [(-600, 600)] * 2
    box = ((-np.pi, np.pi), (0, 1000))

    def __init__(self, seed):
        super().__init__(seed)
        mounted = {"ndim_state": 4, "position_mapping": (0, 2)}
        sensors = [
            radar.RadarBearingRange(**mounted, noise_covar=np.diag([0.03, 5]) ** 2, max_range=1000),
            radar.RadarBearing(**mounted, noise_covar=np.diag([0.003]) ** 2),
        ]
        course = linear.KnownTurnRate(np.zeros(2), 0.05)
        start = State([-100.0, 10, -150, 0], at(0))
        self.ship = MovingPlatform(start, (0, 2), transition_model=course, sensors=sensors)

    def clutter(self, measurements):
        return np.full(len(measurements), self.density * 1000 ** (measurements.shape[1] == 1))

    def steps(self):
        for seconds in self.times():
            if seconds:
                self.ship.move(at(seconds), noise=False)
            for sensor, truth in zip(self.ship.sensors, (None, self.targets), strict=True):
                model = sensor.measurement_model
                scan = self.detect(model, self.box[: model.ndim_meas], seconds, sensor)
                yield Step(at(seconds), scan, truth)

    def ours(self):
        updater = self.updater(sensors=[self.ship], clutter_density=self.clutter)
        return sg.GLMBTracker(self.predictor(), updater)


class BearingsOnly(Scene):
    """One target at an unknown range, from a platform that turns twice. No miss, no clutter."""

    scans, seconds, cutoff = 40, 20.0, 10_000.0
    noise, initial, births, survival, detected, false = 1e-4, 0, 0.0, 1.0, 1.0, 0
    box, repeats = ((-np.pi, np.pi),), 5

    def __init__(self, seed):
        super().__init__(seed)
        mean, sigmas = np.array([5000.0, -2, 3000, 0]), np.array([1500, 2, 1500, 2])
        self.targets = [self.rng.normal(mean, sigmas)]
        self.prior = [Track([GaussianState(mean, np.diag(sigmas**2.0), at(-self.seconds))])]
        self.targets = [self.moved(self.targets[0], self.seconds)]

    def steps(self):
        place = np.zeros(2)
        for scan, seconds in enumerate(self.times()):
            place = place + self.seconds * np.array([(0, 8), (6, -5), (-3, 7)][scan // 14])
            noise, offset = np.array([[0.01**2]]), StateVector(place)
            model = Cartesian2DToBearing(4, (0, 2), noise, translation_offset=offset)
            yield Step(at(seconds), self.detect(model, self.box, seconds), self.targets)

    def ours(self):
        return sg.GLMBTracker(self.predictor(), self.updater(), prior=self.prior)


class SensorManagement(Scene):
    """A beam of 45° is steered among five known targets, by each tracker's own reward."""

    scans, initial, births, survival, false, speed = 30, 5, 0.0, 1.0, 2, 5.0
    box = ((-np.pi / 8, np.pi / 8), (0, 1500))

    def __init__(self, seed):
        super().__init__(seed)
        self.radar = radar.RadarRotatingBearingRange(
            ndim_state=4,
            position_mapping=(0, 2),
            noise_covar=np.diag([0.005, 5]) ** 2,
            position=StateVector([0.0, 0]),
            rpm=60,
            fov_angle=np.pi / 4,
            dwell_centre=StateVector([0.0]),
            resolution=Angle(np.pi / 6),
        )
        self.radar.timestamp, sigmas = at(-1), np.array([15.0, 2, 15, 2])
        guesses = [self.rng.normal(each, sigmas) for each in self.targets]
        self.prior = [Track([GaussianState(x, np.diag(sigmas**2), at(-1))]) for x in guesses]
        self.targets = [self.moved(each, 1) for each in self.targets]

    def steer(self, tracker, reward):
        self.tracker, self.manager = tracker, BruteForceSensorManager({self.radar}, None, reward)
        return tracker

    def steps(self):
        for seconds in self.times():
            (choice,) = self.manager.choose_actions(self.tracker.tracks, at(seconds))
            self.radar.add_actions(choice[self.radar])
            self.radar.act(at(seconds))
            scan = self.detect(self.radar.measurement_model, self.box, seconds, self.radar)
            yield Step(at(seconds), scan, self.targets)

    def ours(self):
        updater = self.updater(sensors=[self.radar])
        tracker = sg.GLMBTracker(self.predictor(), updater, prior=self.prior)
        return self.steer(tracker, sg.GLMBRewardFunction(tracker, self.cutoff))


class OwnTimes(Scene):
    """Each target is detected at a time of its own between two steps."""

    def __init__(self, seed):
        super().__init__(seed)
        self.phases = list(self.rng.rand(self.initial))

    def intervals(self):
        """Yield the end of each interval, and the detections in it in time order."""
        for scan in range(1, self.scans + 1):
            start, made, alive = (scan - 1) * self.seconds, [], []
            for state, phase in zip(self.targets, self.phases, strict=True):
                if self.rng.rand() < self.survival**self.seconds:
                    wait = self.seconds * self.phase(state, phase)
                    state = self.moved(state, wait)
                    vector = self.model.function(State(state), True, random_state=self.rng)
                    if self.rng.rand() < self.detected:
                        made.append(Detection(vector, at(start + wait), self.model))
                    alive.append((self.moved(state, self.seconds - wait), phase))
            for _ in range(self.rng.poisson(self.false)):
                vector, phase = self.wild()
                made.append(Detection(vector, at(start + self.seconds * phase), self.model))
            born = range(self.rng.poisson(self.births * self.seconds))
            alive += [(self.newborn(), self.rng.rand()) for _ in born]
            self.targets, self.phases = [x for x, _ in alive], [phase for _, phase in alive]
            yield at(start + self.seconds), sorted(made, key=lambda each: each.timestamp)


class Reports(OwnTimes):
    """Each ship reports every 10 s by its own clock. A fifth are lost, and a few are wild."""

    scans, seconds, cutoff = 20, 10.0, 100.0
    region = box = ((-5000, 5000),) * 2
    noise, speed, initial, births, survival, detected, false = 0.01, 4.0, 6, 0.01, 0.998, 0.8, 0.2
    model = LinearGaussian(4, (0, 2), 100 * np.eye(2))

    def phase(self, state, own):
        return own

    def wild(self):
        return self.rng.uniform(*np.transpose(self.box)), self.rng.rand()

    def steps(self):
        for end, reports in self.intervals():
            yield from (Step(report.timestamp, {report}, None) for report in reports)
            yield Step(end, set(), self.targets)

    def ours(self):
        return sg.GLMBTracker(self.predictor(), self.updater(report_interval=self.seconds))


class Sweep(OwnTimes):
    """A radar turns once in 5 s, and stamps each detection as its beam passes."""

    scans, seconds, cutoff = 24, 5.0, 100.0
    region: ClassVar = [(-4000, 4000)] * 2
    noise, speed, initial, births, survival = 0.5, 20.0, 6, 0.02, 0.997
    model, box = polar(0, 0), ((-np.pi, np.pi), (0, 6000))

    def phase(self, state, own=None):
        return np.arctan2(state[2], state[0]) / (2 * np.pi) + 0.5

    def wild(self):
        bearing, distance = self.rng.uniform(*np.transpose(self.box))
        return StateVector([Bearing(bearing), distance]), bearing / (2 * np.pi) + 0.5

    def steps(self):
        for end, detections in self.intervals():
            yield Step(end, set(detections), self.targets)

    def ours(self):
        return sg.GLMBTracker(self.predictor(), self.updater(sweep=True))


class LateData(Scene):
    """Two radars scan at the same times. The second one's scans arrive 3 s late."""

    scans, detected, false, delay = 30, 0.7, 2, 3
    box = ((-np.pi, np.pi), (0, 2500))

    def steps(self):
        under_way, models = [], (polar(-1000, 0), polar(0, -1000))
        for seconds in self.times():
            prompt, late = (self.detect(model, self.box, seconds) for model in models)
            under_way.append(Step(at(seconds), late, None))
            if len(under_way) > self.delay:
                yield under_way.pop(0)
            yield Step(at(seconds), prompt, self.targets)

    def ours(self):
        return sg.GLMBTracker(self.predictor(), self.updater(), max_delay=self.delay)


SCENES = {
    "manoeuvres": Manoeuvres,
    "3-D radar": Radar3D,
    "two sensors": TwoSensors,
    "bearings only": BearingsOnly,
    "sensor management": SensorManagement,
    "reports": Reports,
    "sweep": Sweep,
    "late data": LateData,
}
