"""A label's existence is the share of such labels that are real, with every term of error on."""

import datetime
import itertools

import numpy as np
import pytest
from scipy import special
from scipy.optimize import linear_sum_assignment
from stonesoup.models.transition import linear

import stoneglmb as sg

pytestmark = pytest.mark.filterwarnings("ignore::stoneglmb.CapWarning")

SIDE, SCANS, BIRTHS, SURVIVAL, SPEED, NOISE = 64, 50, 0.3, 0.93, 0.4, 0.005
ROOM = {"blinking": 0.1, "clutter_density": 1e-4, "unrest": 0.05, "correlation": 1.2}
ROOM |= {"mismatch": 0.02, "snr_drift_db": 0.1}
CELLS = np.arange(float(SIDE))
MODELS = {
    "image": sg.ImageModel({"y": CELLS, "x": CELLS}, 1.2, snr_db=(3, 18), fluctuation=0.3, **ROOM),
    "radar": sg.RadarModel(
        {"range": CELLS, "range_rate": CELLS},
        1.2,
        snr_db=(6, 20),
        swerling=1,
        mapping={"range": 0, "range_rate": 2},
        **ROOM,
    ),
}
BINS = (0.05, 0.2, 0.5, 0.8, 0.95, 1.001)
GATE = 4  # cells


def verdicts(model, seed):
    """Draw a scene from the filter's own model. Return the labels' existences, and if real."""
    rng, second = np.random.default_rng(seed), datetime.timedelta(seconds=1)
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(NOISE)] * 2)
    matrix, noise = motion.matrix(time_interval=second), motion.covar(time_interval=second)
    birth = sg.BirthAnywhere(BIRTHS, SPEED, initial=BIRTHS)
    predictor = sg.GLMBPredictor(
        motion, birth=birth, survival=SURVIVAL, particles=300, calm=1, threads=1
    )
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model, threads=1), seed=seed, history=0)
    targets, found = np.empty((0, 5)), []
    for scan in range(SCANS):
        kicks = rng.multivariate_normal(np.zeros(4), noise, len(targets))
        targets[:, :4] = targets[:, :4] @ matrix.T + kicks
        inside = (np.abs(targets[:, :4:2] - CELLS.mean()) < SIDE / 2).all(axis=1)
        new = rng.normal(0, SPEED, (rng.poisson(BIRTHS), 5))
        new[:, :4:2] = rng.uniform(-0.5, SIDE - 0.5, (len(new), 2))
        new[:, 4] = rng.uniform(*model.snr_db, len(new))
        targets = np.r_[targets[inside & (rng.random(len(targets)) < SURVIVAL)], new]
        time = datetime.datetime(2026, 1, 1) + scan * second
        frame = model.simulate(targets[:, :4], rng, snr_db=targets[:, 4])
        tracker.update_tracker(time, {sg.Scan(frame, time)})
        labels = tracker.state.targets(above=BINS[0])
        existences = np.array([label.existence for label in labels])
        places = np.reshape([np.ravel(label.state_vector)[::2] for label in labels], (-1, 2))
        squares = ((places[:, None] - targets[:, :4:2]) ** 2).sum(axis=2)
        # Of two labels that are about as near to a target, it goes to the likelier.
        costs = np.where(squares < GATE**2, squares - 2 * np.log(existences)[:, None], 99)
        rows, columns = linear_sum_assignment(costs)
        real = np.isin(np.arange(len(labels)), rows[costs[rows, columns] < 99])
        found.append(np.c_[existences, real])
    return np.concatenate(found)


def reliability(runs):
    """For each bin: its labels, their mean existence, the share that are real, and its error."""
    for low, high in itertools.pairwise(BINS):
        chosen = [run[(run[:, 0] >= low) & (run[:, 0] < high)] for run in runs]
        counts, sums = np.array([*map(len, chosen)]), np.array([run.sum(axis=0) for run in chosen])
        claimed, real = sums.sum(axis=0) / counts.sum()
        # Only whole runs are independent, so they give the error.
        error = np.std(sums[:, 1] - real * counts, ddof=1) * len(runs) ** 0.5 / counts.sum()
        yield counts.sum(), claimed, real, error


@pytest.mark.parametrize("kind", MODELS)
def test_existence_is_calibrated_with_every_term_on(kind):
    for count, claimed, real, error in reliability([verdicts(MODELS[kind], s) for s in range(10)]):
        # The limit on a peak stands for a sum over blips, and is good to half a nat of the odds.
        low, high = special.expit(special.logit(claimed) + np.array([-0.5, 0.5]))
        assert count > 40
        assert low - 3 * error < real < high + 3 * max(error, 1 / count), (claimed, real, error)
