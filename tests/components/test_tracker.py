"""What the tracker keeps, and what it does with awkward input."""

import datetime
import gc
import tracemalloc
import weakref

import numpy as np
import pytest
from stonesoup.models.transition import linear
from stonesoup.types.state import GaussianState

import stoneglmb as sg


def snapshot(scene, tracker):
    return scene.outcome(tracker.state), sorted((track.id, len(track)) for track in tracker.tracks)


def test_iter_does_not_reset_it(scene):
    tracker = scene.tracker(scene.steps(0, 6))
    for _ in zip(range(3), tracker, strict=False):
        pass
    assert [time for time, _ in tracker] == [scene.time(second) for second in (3, 4, 5)]
    assert snapshot(scene, tracker) == snapshot(scene, scene.running_tracker(6))


def test_iterating_needs_a_detector(scene):
    with pytest.raises(AttributeError, match="update_tracker"):
        iter(scene.tracker())


def test_a_step_with_no_scan_predicts(scene):
    tracker = scene.running_tracker(6)
    time, tracks = tracker.update_tracker(scene.time(7), set())
    assert [track.timestamp for track in tracks] == [time, time]
    assert [track.existence for track in tracks] == pytest.approx([0.99**2] * 2, abs=1e-3)


def test_the_order_of_scans_in_a_step_does_not_matter(scene):
    scans = [scene.scan(6, seed=1), scene.scan(6, seed=2), scene.scan(5.5)]
    first, second = scene.running_tracker(), scene.running_tracker()
    first.update_tracker(scene.time(6), scans)
    second.update_tracker(scene.time(6), scans[::-1])
    assert snapshot(scene, first) == snapshot(scene, second)


def test_it_keeps_no_frame_and_no_earlier_density(scene):
    tracker, scan = scene.running_tracker(), scene.scan(6)
    earlier = [weakref.ref(each) for each in (scan, scan.data, tracker.state)]
    tracker.update_tracker(scan.timestamp, {scan})
    del scan
    gc.collect()
    assert [each() for each in earlier] == [None] * 3


def test_history_bounds_the_tracks(scene):
    for track in scene.running_tracker(8, history=3).tracks:
        assert [state.timestamp for state in track] == [scene.time(s) for s in (5, 6, 7)]
        assert len(track.metadatas) == 3


def test_seeds(scene):
    def outcome(seed):
        updater = sg.GLMBUpdater(gaussians=False)  # Gaussian labels draw no random numbers
        tracker = sg.GLMBTracker(scene.predictor(), updater, scene.steps(0, 3), seed=seed)
        assert len(scene.run(tracker)) == 2
        return scene.outcome(tracker.state)

    assert outcome(1) == outcome(1) != outcome(2)
    assert outcome(np.random.default_rng(5)) == outcome(np.random.default_rng(5))


def test_it_starts_from_a_prior(scene):
    resumed = scene.tracker(scene.steps(3, 6), prior=scene.running_tracker(3).state)
    scene.run(resumed)
    assert scene.outcome(resumed.state) == scene.outcome(scene.running_tracker(6).state)


class Failing(sg.Likelihood):
    def log_ratio(self, data, targets):
        if isinstance(data, BaseException):
            raise data
        return np.full(len(targets), data)


@pytest.mark.parametrize(
    ("data", "seconds", "model", "error", "message"),
    [
        (np.ones((40, 41)), 4, "radar", ValueError, "time order"),
        (np.ones((41, 40)), 7, "radar", ValueError, "shape"),
        (-np.ones((40, 41)), 7, "radar", ValueError, "units='db'"),
        (np.ones((40, 41)), 7, None, ValueError, "no measurement_model"),
        (np.nan, 7, Failing(), ValueError, "log_ratio"),
        (RuntimeError("mine"), 7, Failing(), RuntimeError, "mine"),
        (KeyboardInterrupt("stop"), 7, Failing(), KeyboardInterrupt, "stop"),
    ],
)
def test_an_update_that_raises_changes_nothing(scene, data, seconds, model, error, message):
    def after(scans):
        return scene.running_tracker(scans, predictor=scene.predictor(region=region))

    region = [(800, 1200), (-150, 150)]  # Failing has no field of view to be born in
    tracker = after(6)
    bad = sg.Scan(data, scene.time(seconds), scene.model if model == "radar" else model)
    with pytest.raises(error, match=message):
        tracker.update_tracker(scene.time(7), {scene.scan(6, seed=9), bad})
    assert snapshot(scene, tracker) == snapshot(scene, after(6))
    tracker.update_tracker(scene.time(6), {scene.scan(6)})
    assert snapshot(scene, tracker) == snapshot(scene, after(7))


@pytest.mark.filterwarnings("ignore::stoneglmb.CapWarning")
@pytest.mark.parametrize("value", [0.0, np.nan, 1e30, np.inf])
def test_a_flat_frame_gives_finite_tracks_or_a_clear_error(scene, value):
    tracker = scene.running_tracker()
    scan = sg.Scan(np.full((40, 41), value), scene.time(6), scene.model)
    try:
        tracker.update_tracker(scan.timestamp, {scan})
    except ValueError as error:
        assert value > 0
        assert "frame" in str(error)  # noqa: PT017
    for step in scene.steps(7, 22):
        tracker.update_tracker(*step)
        for target in tracker.state.targets(above=0):
            assert np.isfinite([*target.mean.flat, *target.covar.flat, target.existence]).all()
    assert len(tracker.tracks) == 2
    assert scene.misses(tracker.tracks, scene.states(21)).max() < 10


def test_a_60_db_target_stays_one_track(scene):
    scene.model, scene.targets = scene.radar(snr_db=60), scene.targets[:1]
    tracks = scene.run(scene.tracker(scene.steps(0, 15)))
    assert len(tracks) == 1
    assert scene.misses(tracks, scene.states(14)).max() < 2


def test_a_target_on_top_of_the_sensor(scene):
    axes = {"range": np.arange(0.0, 100, 5), "doppler": np.arange(-8.0, 9)}
    axes["bearing"] = np.radians(np.arange(0, 360, 10))
    scene.model = sg.RadarModel(axes, [5, 1, np.radians(10)], snr_db=15)
    scene.targets = np.array([[-20.0, 4, 0, 0]])
    tracker = scene.tracker(scene.steps(0, 14))
    for _ in tracker:
        assert all(np.isfinite(each.covar).all() for each in tracker.state.targets(above=0))
    assert len(tracker.tracks) == 1
    assert scene.misses(tracker.tracks, scene.states(13)).max() < 5


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda scene: scene.predictor(particles=10**12), "particles"),
        (lambda scene: sg.GLMBUpdater(hypotheses=10**9), "hypotheses"),
        (lambda scene: sg.GLMBUpdater(group_size=1000), "group_size"),
        (lambda scene: sg.BirthAnywhere(1e12, 1), "rate"),
        (lambda scene: sg.PoissonBirth(GaussianState([0], [[1]]), 1e6), "BirthAnywhere"),
        (lambda scene: sg.ImageModel(dict.fromkeys("xyz", range(5000)), 1), "cells"),
        (lambda scene: sg.ImageModel({"x": range(10**11)}, 1), "cells"),
    ],
)
def test_limits_are_refused_before_allocating(scene, make, message):
    def refuse():
        with pytest.raises(ValueError, match=message):
            make(scene)

    refuse()  # imports take memory too
    tracemalloc.start()
    try:
        refuse()
        assert tracemalloc.get_traced_memory()[1] < 2**21
    finally:
        tracemalloc.stop()


def test_options_are_keyword_only(scene):
    with pytest.raises(TypeError, match="by keyword"):
        sg.GLMBUpdater(scene.model, 50)


def test_an_estimated_snr_counts_towards_the_limit_on_elements():
    camera = sg.ImageModel({"y": range(8), "x": range(8)}, 1.2, snr_db=(5, 20))
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.01)] * 8)
    predictor = sg.GLMBPredictor(motion, birth=sg.BirthAnywhere(0.01, 1))
    tracker, time = (
        sg.GLMBTracker(predictor, sg.GLMBUpdater(camera)),
        datetime.datetime(2025, 1, 1),
    )
    with pytest.raises(ValueError, match="at most 16 elements"):
        tracker.update_tracker(time, {sg.Scan(np.zeros((8, 8)), time)})
