"""Memory stays flat and is given back, and a label has only the particles that it needs."""

import datetime
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.types.hypothesis import SingleHypothesis

import stoneglmb as sg
from stoneglmb.densities import LMB, Gaussian

START = datetime.datetime(2026, 1, 1)
STREAM = f"""
import runpy
from stoneglmb._kernels.runtime import pooled_bytes
steps = runpy.run_path({__file__!r})["steps"](snr_db=6, noise=1e-4, scans=400, particles=4000)
print(*(pooled_bytes() for _ in steps), pooled_bytes())
"""


def steps(*, snr_db, noise, scans, particles=1000):
    """Yield the belief after each frame of one target that stands still."""
    model = sg.ImageModel({"y": range(40), "x": range(40)}, 1.2, snr_db=snr_db)
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2)
    birth = sg.BirthAnywhere(0.05, 0.2, initial=1)
    predictor = sg.GLMBPredictor(motion, birth=birth, particles=particles)
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model, gaussians=False))
    rng = np.random.default_rng(0)
    for scan in range(scans):
        time = START + datetime.timedelta(seconds=scan)
        tracker.update_tracker(time, {sg.Scan(model.simulate([[20, 0, 20, 0]], rng), time)})
        yield tracker.state.belief


def test_the_pool_stays_flat_and_is_given_back():
    # The pool belongs to the process, so this needs one with no other tracker in it.
    said = subprocess.run([sys.executable, "-c", STREAM], capture_output=True, check=True).stdout
    *held, afterwards = map(int, said.split())
    if not any(held):
        pytest.skip("the sanitizer's build has no pool")
    assert max(held[100:]) <= max(held[:100]) + 2**21  # it grows by that much at a time
    assert afterwards == 0


@pytest.mark.parametrize(("snr_db", "noise", "expected"), [(6, 1e-4, 500), (20, 1.0, 1000)])
def test_a_likely_label_keeps_all_its_particles_only_if_updates_wear_them(snr_db, noise, expected):
    *_, belief = steps(snr_db=snr_db, noise=noise, scans=30)
    existences = belief.summary.existences
    sizes = np.array([len(belief.density.states([label])) for label in range(len(existences))])
    assert sizes[existences > 0.9].tolist() == [expected]
    assert (sizes[existences < 0.003] <= 500).all()


def test_a_crowd_of_lone_labels_is_updated_as_each_would_be_by_itself():
    rng, side = np.random.default_rng(1), 170
    model = sg.ImageModel({"y": range(side), "x": range(side)}, 1.2, snr_db=4)
    means = np.zeros((64, 4))
    means[:, ::2] = 12 + 20 * np.indices((8, 8)).reshape(2, -1).T
    frame = model.simulate(means[::2] + rng.normal(0, 0.5, (32, 4)), rng)
    priors = [(0.05 + 0.9 * rng.random(), Gaussian(each, np.eye(4) / 4)) for each in means]
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(1e-3)] * 2)

    def updated(chosen):
        """Return each label's existence and moments, and the log ratio of the frame."""
        state = sg.GLMBState.from_density(LMB({n: priors[n] for n in chosen}), START)
        scan = sg.Scan(frame, START + datetime.timedelta(seconds=1))
        state = sg.GLMBPredictor(motion, survival=1).predict(state, scan.timestamp)
        state = sg.GLMBUpdater(model).update(SingleHypothesis(state, scan))
        rows = [
            np.r_[t.existence, np.ravel(t.mean), np.ravel(t.covar)] for t in state.targets(above=0)
        ]
        return np.reshape(rows, (-1, 21)), state.log_evidence - empty

    empty = stats.norm.logpdf(frame).sum()
    together, evidence = updated(range(64))
    parts = [updated(range(first, first + 16)) for first in range(0, 64, 16)]
    apart = np.concatenate([rows for rows, _ in parts])
    assert len(together) > 40
    order = [np.lexsort(rows[:, [1, 3]].round(-1).T) for rows in (together, apart)]
    # Labels that fall back on particles draw other numbers, so the typical one is compared.
    assert np.median(np.abs(together[order[0]] - apart[order[1]]).max(axis=1)) < 1e-6
    assert evidence == pytest.approx(sum(each for _, each in parts), abs=0.5)
