"""Tracks that the rest of Stone Soup accepts, and gives."""

import datetime
import gc
import weakref

import numpy as np
import pytest
from stonesoup.deleter.error import CovarianceBasedDeleter
from stonesoup.deleter.time import UpdateTimeDeleter, UpdateTimeStepsDeleter
from stonesoup.models.transition import linear
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.smoother.kalman import KalmanSmoother, UnscentedKalmanSmoother
from stonesoup.types.array import StateVectors
from stonesoup.types.sensordata import ImageFrame
from stonesoup.types.state import GaussianState, ParticleState, State
from stonesoup.types.track import Track

import stoneglmb as sg


def test_each_track_has_its_own_detections_and_their_metadata(points):
    targets = {"ferry": [0, 1, 0, 0], "tug": [0, 1, 6, 0]}
    steps = [
        (points.time(k), {points.detect(x, k, name=name, scan=k) for name, x in targets.items()})
        for k in range(6)
    ]
    steps[4][1].remove(next(z for z in steps[4][1] if z.metadata["name"] == "tug"))
    ferry, tug = sorted(points.run(points.tracker(), steps), key=lambda t: t.state_vector[2, 0])
    assert {state.hypothesis.measurement.metadata["name"] for state in ferry} == {"ferry"}
    assert ferry.hypothesis.measurement in steps[5][1]
    assert [type(state) for state in tug[-2:]] == [sg.TargetPrediction, sg.TargetUpdate]
    assert tug.metadatas[-2:] == [{"name": "tug", "scan": 3}, {"name": "tug", "scan": 5}]
    assert Track(tug.states).metadatas == tug.metadatas


def test_a_track_of_frames_has_their_metadata_and_not_the_frames(scene):
    tracker, scan = scene.running_tracker(), scene.scan(6)
    scan.metadata["file"], frame = "6.raw", weakref.ref(scan.data)
    track = tracker.update_tracker(scan.timestamp, scan)[1].pop()
    del scan
    gc.collect()
    assert frame() is None
    assert track.metadata == {"file": "6.raw"}
    assert not UpdateTimeStepsDeleter(1).check_for_deletion(track)


def test_deleters_see_when_a_target_was_last_detected(points):
    tracker = points.tracker(sg.DetectionModel(points.xy, detection_probability=0.3))
    (track,) = points.run(tracker, points.steps([[0, 1, 0, 0]], 8))
    deleters = [
        UpdateTimeDeleter(datetime.timedelta(seconds=2)),
        UpdateTimeStepsDeleter(3),
        CovarianceBasedDeleter(1.5 * np.trace(track.covar)),
    ]
    assert not any(each.check_for_deletion(track) for each in deleters)
    points.run(tracker, [(points.time(k), set()) for k in (8, 9, 10)])
    assert all(each.check_for_deletion(track) for each in deleters)


@pytest.mark.parametrize("kind", [KalmanSmoother, UnscentedKalmanSmoother])
def test_stone_soups_smoothers_lower_the_error(points, kind):
    targets, tracker = [[0, 1, y, 0] for y in range(0, 400, 100)], points.tracker()
    steps = points.steps(targets, 20, np.random.default_rng(0))
    steps[9] = (steps[9][0], set())
    tracks = points.run(tracker, steps)
    smoothed = map(kind(tracker.predictor.transition_model).smooth, tracks)

    def error(tracks):
        return np.mean([points.errors([s], targets).min() ** 2 for t in tracks for s in t]) ** 0.5

    assert error(smoothed) < 0.8 * error(tracks)  # about 0.55 for a Kalman filter


def test_a_prior_of_tracks_is_reported_at_once_and_carried_on(points, tmp_path):
    targets = [[0.0, 5, 0, 0], [0, 0, 80, 3]]
    cloud = np.random.default_rng(0).normal(targets[1], 0.3, (200, 4))
    given = [
        Track([GaussianState(points.moved(targets[0], -4), np.eye(4) / 10, points.time(-4))], "a"),
        Track([ParticleState(StateVectors(cloud.T), points.start, np.ones(200) / 200)], "b"),
    ]
    given[0].metadata["name"] = "ferry"
    tracker = points.tracker(prior=set(given))
    assert {track.id for track in tracker.tracks} == {"a", "b"}
    assert points.errors(tracker.state.targets(), targets).max() < 0.5
    tracks = {track.id: track for track in points.run(tracker, points.steps(targets, 4)[1:])}
    assert {name: len(track) for name, track in tracks.items()} == {"a": 4, "b": 4}
    assert tracks["a"].metadata == {"name": "ferry"}
    assert [len(track) for track in given] == [1, 1]
    restored = points.tracker(prior=set(given))
    sg.save_checkpoint(tracker, tmp_path / "saved")
    sg.load_checkpoint(restored, tmp_path / "saved")
    assert {track.id: len(track) for track in restored.tracks} == {"a": 4, "b": 4}


def test_a_prior_with_no_time_gives_way_to_the_first_scan(points, tmp_path):
    tracker = points.tracker(prior=Track([GaussianState([0, 1, 0, 0], np.eye(4))]))
    sg.save_checkpoint(tracker, tmp_path / "saved")
    sg.load_checkpoint(tracker, tmp_path / "saved")
    (track,) = points.run(tracker, points.steps([[0, 1, 0, 0]], 2))
    assert [state.timestamp for state in track] == [points.time(0), points.time(1)]


def test_a_prior_state_is_reported_at_once(points):
    first = points.tracker()
    points.run(first, points.steps([[0, 1, 0, 0]], 4))
    (track,) = points.tracker(prior=first.state).tracks
    assert (track.id, track.timestamp) == (first.tracks.pop().id, points.time(3))


def test_a_prior_that_says_nothing_of_its_error_is_refused(points):
    with pytest.raises(ValueError, match="track a needs a covariance"):
        points.tracker(prior=[Track([State([0, 0, 0, 0])], "a")])
    with pytest.raises(TypeError, match="prior must be"):
        points.tracker(prior=GaussianState([0], [[1]]))


def test_ids_can_be_told_apart(points, tmp_path):
    steps = points.steps([[0, 1, 0, 0]], 5)
    assert [track.id for track in points.run(points.tracker(), steps)] == ["0-0"]
    tracker, restored = points.tracker(id_prefix="north/"), points.tracker(id_prefix="north/")
    *_, (_, (smoothed,)) = sg.GLMBSmoother(tracker).stream(steps)
    sg.save_checkpoint(tracker, tmp_path / "saved")
    sg.load_checkpoint(restored, tmp_path / "saved")
    assert {track.id for track in (smoothed, *tracker.tracks, *restored.tracks)} == {"north/0-0"}


def test_image_frames_are_scans(points):
    camera = sg.ImageModel({"y": range(12), "x": range(16)}, psf_sigma=1, snr_db=15)
    frames = [camera.simulate([[4 + k, 1, 6, 0]], k).astype(np.float32) for k in range(5)]

    def run(given):
        steps = [(points.time(k), given(frame, points.time(k))) for k, frame in enumerate(frames)]
        tracker = points.tracker(camera)
        tracker.predictor.birth.region = None
        (track,) = points.run(tracker, steps)
        return np.ravel(track.state_vector)

    expected = run(sg.Scan)
    assert run(ImageFrame).tolist() == expected.tolist()
    in_colour = run(lambda frame, time: {ImageFrame(np.dstack([frame] * 3))})
    assert in_colour == pytest.approx(expected, abs=0.3)


def combined(*parts):
    return linear.CombinedLinearGaussianTransitionModel(list(parts))


POSITIONS_FIRST = linear.LinearGaussianTimeInvariantTransitionModel(
    transition_matrix=np.eye(4) + np.eye(4, k=2), covariance_matrix=np.eye(4)
)


@pytest.mark.parametrize(
    ("motion", "pairs", "refused"),
    [
        (combined(*[linear.ConstantVelocity(1)] * 3), 2, r"\{0: .*, 2: "),
        (combined(*[linear.ConstantAcceleration(1)] * 2), 3, r"\{0: .*, 3: "),
        (POSITIONS_FIRST, 2, r"\{0: .*, 1: "),
        (combined(*[linear.ConstantAcceleration(1)] * 2), 2, None),
        (combined(*[linear.ConstantVelocity(1)] * 2), 4, None),
        (ConstantTurn(np.ones(2), 0.1), 2, None),
    ],
)
def test_a_region_may_not_bound_a_velocity_by_mistake(points, motion, pairs, refused):
    region = [(0, 9)] * pairs
    for options in ({"region": region}, {"birth": sg.BirthAnywhere(1, 1, region=region)}):
        predictor = sg.GLMBPredictor(motion, **options)
        if refused:
            with pytest.raises(ValueError, match=f"is a velocity.*region={refused}"):
                predictor.predict(sg.GLMBState(), points.start)
        else:
            assert predictor.predict(sg.GLMBState(), points.start).ndim == motion.ndim
