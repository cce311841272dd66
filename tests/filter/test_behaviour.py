"""What the approximations must not lose: loud targets, crowds, closed forms and repeatability."""

import datetime
import multiprocessing

import numpy as np
import pytest
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.types.hypothesis import SingleHypothesis
from threadpoolctl import threadpool_limits

import stoneglmb as sg
from stoneglmb._kernels import runtime
from stoneglmb.densities import LMB, Gaussian

START = datetime.datetime(2026, 1, 1)
CUBE = {
    "range": np.arange(0, 400, 10.0),
    "doppler": np.arange(-8, 9.0),
    "bearing": np.linspace(-1, 1, 41),
}


def at(seconds):
    return START + datetime.timedelta(seconds=seconds)


def motion(noise=0.05):
    return CombinedLinearGaussianTransitionModel([ConstantVelocity(noise)] * 2)


def image(side, **options):
    return sg.ImageModel({"y": np.arange(side), "x": np.arange(side)}, 1.2, **options)


def follow(model, states, *, snr_db=None, scans=10, threads=1, speed=1, particles=1000, **updating):
    birth = sg.BirthAnywhere(0.01, speed, initial=len(states))
    tracker = sg.GLMBTracker(
        sg.GLMBPredictor(motion(), birth=birth, particles=particles, threads=threads),
        sg.GLMBUpdater(model, threads=threads, **updating),
    )
    rng, states, tracks = np.random.default_rng(0), np.array(states, float), set()
    for scan in range(scans):
        states[:, ::2] += states[:, 1::2]
        frame = model.simulate(states, rng, snr_db=snr_db)
        tracks |= tracker.update_tracker(at(scan), {sg.Scan(frame, at(scan))})[1]
    return tracker, tracks, states


def swarm(threads):
    places = np.random.default_rng(1).uniform([5, -0.5, 5, -0.5], [250, 0.5, 250, 0.5], (150, 4))
    tracker, _, _ = follow(image(256, snr_db=8), places, scans=3, threads=threads)
    return [array.tolist() for array in tracker.state.belief.summary]


def test_the_update_matches_the_kalman_filter_and_the_bernoulli_evidence():
    class Position(sg.Likelihood):
        def log_ratio(self, data, targets):
            return (-0.5 * (targets[..., 0] - data) ** 2).sum(axis=1)

    mean, covariance = np.array([1.0, 2, 0, 0]), np.diag([1.0, 0.5, 1, 1])
    prior = sg.GLMBState.from_density(
        LMB({"a": (0.6, Gaussian(mean, covariance))}), START, particles=50_000
    )
    model, step = motion(0.5), {"time_interval": datetime.timedelta(seconds=1.5)}
    prediction = sg.GLMBPredictor(model, survival=0.9, particles=50_000).predict(prior, at(1.5))
    update = sg.GLMBUpdater(Position()).update(SingleHypothesis(prediction, sg.Scan(5.0, at(1.5))))
    matrix = np.asarray(model.matrix(**step))
    mean, covariance = matrix @ mean, matrix @ covariance @ matrix.T + model.covar(**step)
    spread, existence = covariance[0, 0] + 1, 0.6 * 0.9**1.5
    odds = existence / (1 - existence) * np.exp(-0.5 * (5 - mean[0]) ** 2 / spread) / spread**0.5
    gain = np.asarray(covariance[0]) / spread
    (target,) = update.targets(above=0)
    # About 25,000 effective particles: four standard errors of each figure.
    assert target.existence == pytest.approx(odds / (1 + odds), abs=0.005)
    np.testing.assert_allclose(np.ravel(target.mean), mean + gain * (5 - mean[0]), atol=0.06)
    np.testing.assert_allclose(target.covar, covariance - np.outer(gain, gain) * spread, atol=0.15)


@pytest.mark.parametrize("linear", [True, False])
def test_calm_motion_keeps_the_covariance_and_fattens_the_tails(linear):
    class Opaque:
        ndim, function = 4, staticmethod(motion(2).function)

    start = sg.GLMBState.from_density(
        LMB({"a": (1, Gaussian(np.zeros(4), 1e-9 * np.eye(4)))}), START, particles=40_000
    )
    predictor = sg.GLMBPredictor(motion(2) if linear else Opaque(), calm=0.5)
    speeds = predictor.predict(start, at(1)).to_density().marginal((0, 0)).states[:, 1]
    # Scales of 0.5 and 2 in shares 0.8 and 0.2 give a kurtosis of 3 × 3.25.
    assert speeds.var() == pytest.approx(2, rel=4 * (8.75 / 40_000) ** 0.5)
    assert np.mean(speeds**4) / 4 == pytest.approx(9.75, rel=0.15)


def test_birth_anywhere_counts_the_evidence_once():
    """A faint blip's posterior odds must be the birth density times the integral of the ratio."""
    model = image(30, snr_db=3)
    frame = model.expected([[14.2, 0, 15.7, 0]], snr_db=6)
    grid = np.stack(np.meshgrid(*[np.arange(11, 19, 0.1), [0]] * 2), axis=-1).reshape(-1, 1, 4)
    odds = 1e-3 / 30**2 * np.exp(model.log_ratio(frame, grid)).sum() * 0.1**2
    predictor = sg.GLMBPredictor(
        motion(), birth=sg.BirthAnywhere(0, 1, initial=1e-3), particles=40_000
    )
    scan = sg.Scan(frame, START, model)
    update = sg.GLMBUpdater().update(
        SingleHypothesis(predictor.predict(sg.GLMBState(), START), scan)
    )
    assert 0.001 < odds < 1
    assert max(update.existence().values()) == pytest.approx(odds / (1 + odds), rel=0.06)


@pytest.mark.parametrize("snr_db", [14, 30, 60])
@pytest.mark.parametrize("known", [True, False])
def test_a_loud_target_is_one_track(snr_db, known):
    model = image(40, snr_db=snr_db if known else (0, 65))
    tracker, tracks, states = follow(model, [[8, 0.8, 10, 0.3]], snr_db=snr_db)
    (track,) = tracks
    assert tracker.tracks == {track}
    np.testing.assert_allclose(np.ravel(track.mean)[::2], states[0, ::2], atol=0.5)


def test_a_radar_echo_of_60_db_is_one_track():
    model = sg.RadarModel(CUBE, [8, 0.8, 0.04], snr_db=60)
    _, (track,), states = follow(model, [[250, 3, -60, 2]], speed=4)
    np.testing.assert_allclose(np.ravel(track.mean)[::2], states[0, ::2], atol=2)


def test_a_target_that_passes_over_the_sensor_gives_finite_tracks():
    model = sg.RadarModel(CUBE, [8, 0.8, 0.04], snr_db=15)
    _, tracks, _ = follow(model, [[36, -4, 0, 0]], speed=4, scans=12)
    assert tracks
    assert all(np.isfinite(s.mean).all() and np.isfinite(s.covar).all() for t in tracks for s in t)


def test_a_crowd_stays_within_the_caps_and_says_so():
    crowd = np.random.default_rng(0).normal([20, 0, 20, 0], [2, 0.05, 2, 0.05], (20, 4))
    with pytest.warns(sg.CapWarning, match="dropped real probability"):
        tracker, _, _ = follow(image(40, snr_db=10), crowd, scans=12, particles=200, speed=0.1)
    labels, hypotheses = np.max(tracker.state.belief.density.sizes(), axis=0)
    assert labels <= tracker.updater.group_size
    assert hypotheses <= tracker.updater.hypotheses
    assert 14 <= len(tracker.tracks) <= 26


def test_groups_merge_as_targets_meet_and_split_as_they_part():
    def together(scans, **options):
        states = [[10, 1, 19, 0], [30, -1, 21, 0]]
        tracker, _, _ = follow(image(40, snr_db=12), states, scans=scans, **options)
        labels = {track.label for track in tracker.tracks}
        assert len(labels) == 2
        return any(labels <= set(group.labels) for group in tracker.state.groups())

    assert [together(scans) for scans in (3, 10, 18)] == [False, True, False]
    assert together(18, split_tolerance=0)


@pytest.mark.filterwarnings("ignore::stoneglmb.CapWarning")
@pytest.mark.parametrize(("safeguards", "apart"), [(True, 4.03), (False, 1.29)])
def test_two_labels_that_met_take_one_target_each(safeguards, apart):
    """Priors N(±0.3, 4) and readings of ±2.5 give N(±2.06, 0.8), or N(∓1.94, 0.8) at e^-0.6."""

    class Unordered(sg.Likelihood):
        def log_ratio(self, data, targets):
            if targets.shape[1] != 2:
                return np.full(len(targets), -5.0)
            misfits = [((targets[..., 0] - each) ** 2).sum(axis=1) for each in (data, data[::-1])]
            return np.logaddexp(-misfits[0] / 2, -misfits[1] / 2)

    both = {x: (0.999, Gaussian([x, 0, 0, 0], np.diag([4.0, 1, 1, 1]))) for x in (-0.3, 0.3)}
    state = sg.GLMBState.from_density(LMB(both), START, particles=40_000)
    scan = sg.Scan(np.array([-2.5, 2.5]), START)
    update = sg.GLMBUpdater(Unordered(), safeguards=safeguards).update(
        SingleHypothesis(state, scan)
    )
    _, _, means, covariances = update.belief.summary
    # About 3,000 samples count, and a mean of them has a deviation of 0.04 at most.
    assert np.ptp(means[:, 0]) == pytest.approx(apart, abs=0.3)
    assert np.mean(means[:, 0] ** 2 + covariances[:, 0, 0]) == pytest.approx(4.87, abs=0.2)


def test_a_prediction_that_a_subclass_keeps_is_left_whole(monkeypatch):
    kept, model, states = [], image(30, snr_db=10), [[10, 0.5, 10, 0], [13, 0, 12, 0]]

    class Keeper(sg.GLMBPredictor):
        def predict(self, *args, **kwargs):
            prediction = super().predict(*args, **kwargs)
            kept.append((prediction, prediction.belief.density.sizes()))
            return prediction

    usual = follow(model, states)[0].state.belief.summary
    monkeypatch.setattr(sg, "GLMBPredictor", Keeper)
    assert np.array_equal(follow(model, states)[0].state.belief.summary.means, usual.means)
    assert kept[-1][1]
    assert all(prediction.belief.density.sizes() == sizes for prediction, sizes in kept)


def test_the_thread_count_changes_nothing():
    assert swarm(1) == swarm(3)


@pytest.mark.skipif(not runtime.OPENMP, reason="built without OpenMP")
def test_threadpoolctl_limits_the_threads():
    for limit in (1, 3):
        with threadpool_limits(limit, user_api="openmp"):
            assert runtime.thread_count() == limit


@pytest.mark.filterwarnings("ignore::stoneglmb.CapWarning", "ignore:.*fork:DeprecationWarning")
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
def test_a_forked_worker_does_not_hang():
    expected = swarm(2)  # starts OpenMP's threads in this process
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    worker = context.Process(target=lambda: results.put(swarm(2)), daemon=True)
    worker.start()
    try:
        assert results.get(timeout=120) == expected
    finally:
        worker.kill()
