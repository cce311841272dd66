"""Memory stays flat and is given back, and a label has only the particles that it needs."""

import datetime
import subprocess
import sys

import numpy as np
import pytest
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)

import stoneglmb as sg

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
