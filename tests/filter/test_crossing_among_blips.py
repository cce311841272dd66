"""Two fluctuating targets cross, in frames that also hold blips and halos."""

import datetime

import numpy as np
import pytest
from stonesoup.models.transition.linear import ConstantVelocity

import stoneglmb as sg


@pytest.mark.parametrize("seed", range(4))
def test_flashing_targets_keep_their_labels_through_a_crossing(seed):
    """A label that has faded must not take its neighbour's peak, nor lose its own."""
    room = {"blinking": 0.01, "clutter_density": 2e-4, "unrest": 0.01}
    model = sg.RadarModel(
        {"range": np.arange(50.0)}, 1.5, snr_db=(8, 35), snr_drift_db=0.5, swerling=1, **room
    )
    birth = sg.BirthAnywhere(0.003, 0.3, initial=2)
    predictor = sg.GLMBPredictor(ConstantVelocity(1e-4), birth=birth, survival=0.995, particles=400)
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model), report_above=0.9)
    rng, ids = np.random.default_rng(seed), set()
    for k in range(80):
        time = datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=k)
        frame = model.simulate([[17 + 0.2 * k, 0], [33 - 0.2 * k, 0]], rng, snr_db=[26, 16])
        ids |= {track.id for track in tracker.update_tracker(time, {sg.Scan(frame, time)})[1]}
    assert len(ids) == len(tracker.tracks) == 2
