"""Look for cliffs: the time for one label in one scan, over many random scenes.

    python benchmarks/random_scenes.py [--count N] [--first SEED]

A scene draws its sensor, density, SNR, speed, process noise, lifetime, lag and modes. Its
tracker is told the truth. Times are CPU times on one thread.
"""

import argparse
import datetime
import gc
import time
import warnings
from typing import NamedTuple

import numpy as np
from measuring import print_table
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.types.detection import Detection
from videos import ROBUST

import stoneglmb as sg

START, SCANS = datetime.datetime(2026, 1, 1), 20
SENSORS = ("image", "image, SNR unknown", "image, robust", "radar", "radar, fading", "detections")
LAGS = (0, 3, 10, None)
RANGE = 1000  # of a radar's targets, whose cells are about one unit across as the pixels are


class Scene(NamedTuple):
    """Lengths are in cells, and scans are a second apart."""

    seed: int
    sensor: str
    targets: int
    spacing: float  # the square root of the area for each target
    snr_db: float  # of the whole echo
    speed: float
    process_noise: float
    survival: float
    lag: int | None
    modes: int  # of motion; a second is ten times calmer than the targets

    @classmethod
    def draw(cls, seed):
        rng = np.random.default_rng(seed)

        def between(low, high):
            return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

        return cls(
            seed,
            SENSORS[seed % len(SENSORS)],
            targets=round(between(4, 30)),
            spacing=between(8, 40),
            snr_db=between(7, 50),
            speed=between(0.1, 3),
            process_noise=between(1e-4, 2),
            survival=round(1 - between(0.005, 0.1), 4),
            lag=LAGS[rng.integers(len(LAGS))],
            modes=1 + (rng.random() < 0.25),
        )

    @property
    def side(self):
        return round(self.spacing * self.targets**0.5)

    def model(self):
        cells, peak = np.arange(self.side), self.snr_db - 6.5  # an echo covers 4.5 cells
        if self.sensor.startswith("image"):
            known = self.sensor == "image"
            options = ROBUST if "robust" in self.sensor else {}
            snr_db = peak if known else (peak - 3, peak + 10)
            return sg.ImageModel({"y": cells, "x": cells}, 1.2, snr_db=snr_db, **options)
        if self.sensor.startswith("radar"):
            axes = {"range": RANGE + cells, "bearing": (cells + 0.5) / (RANGE + self.side)}
            options = {"position": (-RANGE, 0), "swerling": int("fading" in self.sensor)}
            return sg.RadarModel(axes, (1, 1 / RANGE), snr_db=peak + 3, **options)
        error = 2 * 10 ** (-self.snr_db / 20)
        sensor = LinearGaussian(4, (0, 2), error**2 * np.eye(2))
        return sg.DetectionModel(sensor, detection_probability=0.9, clutter_density=1e-3)

    def states(self, rng):
        """Yield the targets' states (k, 4) in each scan."""
        noise = np.linalg.cholesky(np.kron(np.eye(2), [[1 / 3, 1 / 2], [1 / 2, 1]]))
        states = np.zeros((0, 4))
        for scan in range(SCANS):
            count = rng.poisson(self.targets * (1 - self.survival)) if scan else self.targets
            born = rng.normal(0, self.speed, (count, 4))
            born[:, ::2] = rng.uniform(0, self.side - 1, (count, 2))
            states[:, ::2] += states[:, 1::2]
            states += self.process_noise**0.5 * rng.standard_normal(states.shape) @ noise.T
            inside = ((states[:, ::2] > 0) & (states[:, ::2] < self.side - 1)).all(axis=1)
            states = np.concatenate(
                [states[inside & (rng.random(len(states)) < self.survival)], born]
            )
            yield states.copy()

    def scans(self, model):
        rng = np.random.default_rng([self.seed, 1])
        for scan, states in enumerate(self.states(rng)):
            now = START + datetime.timedelta(seconds=scan)
            if self.sensor == "detections":
                seen = states[rng.random(len(states)) < model.detection_probability, ::2]
                seen += rng.normal(0, model.measurement_model.noise_covar[0, 0] ** 0.5, seen.shape)
                clutter = rng.uniform(0, self.side, (rng.poisson(1e-3 * self.side**2), 2))
                data = [Detection(point, now) for point in (*seen, *clutter)]
            elif np.ndim(model.snr_db):
                data = model.simulate(states, rng, snr_db=model.snr_db[0] + 3)
            else:
                data = model.simulate(states, rng)
            yield sg.Scan(data, now)

    def tracker(self, model):
        motions = [
            CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2)
            for noise in (self.process_noise, self.process_noise / 10)
        ]
        predictor = sg.GLMBPredictor(
            motions[0] if self.modes == 1 else sg.MotionModes(motions, switching=0.1),
            birth=sg.BirthAnywhere(
                self.targets * (1 - self.survival), self.speed, initial=self.targets
            ),
            survival=self.survival,
            region=[(0, self.side)] * 2 if self.sensor == "detections" else None,
            threads=1,
        )
        return sg.GLMBTracker(predictor, sg.GLMBUpdater(model, threads=1), history=1)


class Cost(NamedTuple):
    """Microseconds for each label that the filter holds in each scan."""

    filter: float
    smoother: float
    scene: Scene

    @property
    def both(self):
        return self.filter + self.smoother


def measure(scene):
    model = scene.model()
    tracker, smoother = scene.tracker(model), sg.GLMBSmoother(scene.tracker(model), lag=scene.lag)
    steps, labels = [(scan.timestamp, {scan}) for scan in scene.scans(model)], 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sg.CapWarning)
        start = time.process_time()
        for step in steps:
            tracker.update_tracker(*step)
            labels += len(tracker.state.belief.summary.labels)
        filtering = time.process_time() - start
        list(smoother.stream(steps))
        both = time.process_time() - start - filtering
    each = 1e6 / max(labels, SCANS)
    return Cost(filtering * each, (both - filtering) * each, scene)


def measure_all(count, first=0):
    for seed in range(len(SENSORS)):  # imports and tables that are made once
        measure(Scene.draw(seed)._replace(targets=4, snr_db=20))
    gc.freeze()  # or a small scene may pay for a search of all that has been imported
    return [measure(Scene.draw(seed)) for seed in range(first, first + count)]


def spread(costs, part):
    """Return the median, the worst, their ratio and the worst scene's seed."""
    values = [getattr(cost, part) for cost in costs]
    median, worst = float(np.median(values)), max(values)
    return median, worst, worst / median, costs[values.index(worst)].scene.seed


def main(count=300, first=0):
    costs = measure_all(count, first)
    rows = [(part.capitalize(), *spread(costs, part)) for part in ("filter", "smoother", "both")]
    rows += [
        (f"Both: {sensor}", *spread(own, "both"))
        for sensor in SENSORS
        if (own := [cost for cost in costs if cost.scene.sensor == sensor])
    ]
    header = ["Part", "Median, µs", "Worst, µs", "Ratio", "Its seed"]
    print_table(f"One label in one scan, over {count} random scenes", header, rows)
    worst = sorted(costs, key=lambda cost: -cost.both)[:5]
    header = ["Filter, µs", "Smoother, µs", *Scene._fields]
    print_table("The worst", header, [(*cost[:2], *cost.scene) for cost in worst])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the first scene's seed")
    main(**vars(parser.parse_args()))
