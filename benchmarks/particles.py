"""The error of one target's track against the number of particles: `python particles.py`."""

import datetime

import numpy as np
from measuring import print_table
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.types.detection import Detection

import stoneglmb as sg
from stoneglmb.densities import LMB, Gaussian

START, SECOND = datetime.datetime(2026, 1, 1), datetime.timedelta(seconds=1)
RUNS, SCANS = 60, 30
COUNTS = (100, 300, 1000, 3000, 20_000)
PIXELS = np.arange(-48.0, 49)


class Faint:
    """A spot of 0.8 noise deviations at its peak. Lengths are in pixels."""

    process_noise, prior = 0.0025, np.diag([1, 0.04, 1, 0.04])
    model = sg.ImageModel({"y": PIXELS, "x": PIXELS}, 1.2, snr_db=20 * np.log10(0.8))

    def measure(self, state, time, rng):
        frame = self.model.expected(state[None])
        return sg.Scan(frame + rng.standard_normal(frame.shape), time)


class Sharp:
    """Positions good to 1 m, from a sensor about 20 times sharper than the prediction."""

    process_noise, prior = 620.0, np.diag([400, 800, 400, 800])
    points = LinearGaussian(4, (0, 2), np.eye(2))
    model = sg.DetectionModel(points, detection_probability=0.999, clutter_density=1e-20)

    def measure(self, state, time, rng):
        return Detection(state[::2] + rng.standard_normal(2), time)


def mean_error(scene, seed, particles, gaussians):
    """Return the mean distance from the truth in one run. The scans depend on the seed alone."""
    rng = np.random.default_rng(seed)
    axis = linear.ConstantVelocity(scene.process_noise)
    motion = linear.CombinedLinearGaussianTransitionModel([axis, axis])
    matrix, noise = motion.matrix(time_interval=SECOND), motion.covar(time_interval=SECOND)
    known = LMB({0: (1.0, Gaussian(np.zeros(4), scene.prior))})
    tracker = sg.GLMBTracker(
        sg.GLMBPredictor(motion, survival=1, particles=particles, threads=1),
        sg.GLMBUpdater(scene.model, gaussians=gaussians, threads=1),
        prior=sg.GLMBState.from_density(known, START, particles=particles, seed=seed),
    )
    state, errors = rng.multivariate_normal(np.zeros(4), scene.prior), []
    for scan in range(SCANS):
        time = START + scan * SECOND
        (track,) = tracker.update_tracker(time, {scene.measure(state, time, rng)})[1]
        errors.append(np.linalg.norm((np.ravel(track.mean) - state)[::2]))
        state = rng.multivariate_normal(matrix @ state, noise)
    return np.mean(errors)


def rows():
    for scene in (Faint(), Sharp()):
        for gaussians in (True, False):
            errors = np.array(
                [[mean_error(scene, seed, n, gaussians) for seed in range(RUNS)] for n in COUNTS]
            )
            # The runs are paired, so only the differences between counts are noisy.
            noise = (errors - errors[-1]).std(axis=1, ddof=1) / np.sqrt(RUNS)
            cells = [f"{e:.3f} ± {n:.3f}" for e, n in zip(errors.mean(axis=1), noise, strict=True)]
            yield type(scene).__name__, f"`gaussians={gaussians}`", *cells[:-1], cells[-1][:5]


if __name__ == "__main__":
    header = ["Scene", "Labels", *(f"{count:,}" for count in COUNTS)]
    print_table(f"Mean error of {RUNS} runs, against particles", header, rows())
