"""The headline figures. A loss of 15 % in any of them fails here."""

import datetime

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from stonesoup.models.transition import linear

import stoneglmb as sg

pytestmark = pytest.mark.filterwarnings("ignore::stoneglmb.CapWarning")

# Half way to a loss of 15 %. The scenes are fixed, so only the filter's own random numbers move a
# mean: by at most 2.5 % (one standard deviation), as measured with other values of `stream`.
ALLOWED = 1.075


def ospa(truth, tracks, cutoff):
    """Of positions, order 1."""
    found = np.reshape([np.ravel(track.state_vector)[:4:2] for track in tracks], (-1, 2))
    distances = np.linalg.norm(truth[:, None, :4:2] - found, axis=2).clip(max=cutoff)
    paired = distances[linear_sum_assignment(distances)].sum()
    return (paired + cutoff * abs(len(truth) - len(found))) / max(*distances.shape, 1)


def filtered_and_smoothed(tracker, steps, truths, cutoff):
    """Return the two mean OSPAs of one run."""
    filtered = []

    def watched():
        for step, truth in zip(steps, truths, strict=True):
            yield step
            filtered.append(ospa(truth, tracker.tracks, cutoff))

    finals = zip(sg.GLMBSmoother(tracker).stream(watched()), truths, strict=True)
    smoothed = [ospa(truth, tracks, cutoff) for (_, tracks), truth in finals]
    return np.mean(filtered), np.mean(smoothed)


def radar_run(name, seed, stream=0):
    scenario = sg.Scenario(name, seed=seed)
    states = [state for path in scenario.truths for state in path]
    truths = [
        np.reshape([each.state_vector for each in states if each.timestamp == time], (-1, 4))
        for time, _ in scenario.scans
    ]
    preset = scenario.tracker(threads=1)
    tracker = sg.GLMBTracker(preset.predictor, preset.updater, seed=seed + stream)
    return filtered_and_smoothed(tracker, scenario.scans, truths, 50)


def video_run(seed, stream=0):
    """A hundred points that peak at 1.5 noise deviations. Each that leaves is replaced."""
    rng, side, states = np.random.default_rng(seed), 320, np.full((100, 4), -9.0)
    camera = sg.ImageModel({"y": range(side), "x": range(side)}, 1.2, snr_db=3.5)
    steps, truths = [], []
    for scan in range(50):
        states[:, 1::2] += rng.normal(0, 0.05, (100, 2))
        states[:, ::2] += states[:, 1::2]
        gone = (abs(states[:, ::2] - side / 2) > side / 2).any(axis=1) | (rng.random(100) < 0.005)
        states[gone] = rng.uniform([4, -0.7] * 2, [side - 4, 0.7] * 2, (gone.sum(), 4))
        time = datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=scan)
        steps.append((time, sg.Scan(camera.simulate(states, rng).astype(np.float32), time)))
        truths.append(states.copy())
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.0025)] * 2)
    birth = sg.BirthAnywhere(0.7, 0.4, initial=100)
    predictor = sg.GLMBPredictor(motion, birth=birth, survival=0.995, threads=1)
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(camera, threads=1), seed=seed + stream)
    return filtered_and_smoothed(tracker, steps, truths, 3)


@pytest.mark.parametrize(
    ("run", "runs", "figures"),
    [
        (lambda seed: radar_run("close", seed), 6, (13.17, 6.06)),
        (lambda seed: radar_run("separable", seed), 16, (10.03, 4.71)),
        (video_run, 1, (0.516, 0.251)),
    ],
    ids=["close", "separable", "video"],
)
def test_the_filter_and_the_smoother_keep_their_accuracy(run, runs, figures):
    errors = np.mean([run(seed) for seed in range(runs)], axis=0)
    assert (errors < ALLOWED * np.array(figures)).all(), errors
