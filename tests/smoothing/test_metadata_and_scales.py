"""The smoother keeps what the filter had: metadata, and targets at any place and time."""

import datetime

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.types.detection import Detection

import stoneglmb as sg

START = datetime.datetime(2026, 5, 1)


def time_of(seconds):
    return START + datetime.timedelta(seconds=seconds)


def run(tracker, steps):
    return set().union(*(tracker.update_tracker(*step)[1] for step in steps))


def smoothed(how, tracker, steps):
    smoother = sg.GLMBSmoother(tracker, lag=3 if how == "lag" else None)
    if how in ("stream", "lag"):
        return set().union(*(tracks for _, tracks in smoother.stream(steps)))
    tracks = run(tracker, steps)
    if how == "all":
        return smoother.smooth_all(tracks, steps)
    return {smoother.smooth(track, steps if how == "one" else None) for track in tracks}


def line_tracker(model, pixel=1.0, noise=0.01, region=None, **options):
    birth = sg.BirthAnywhere(0.01, pixel, region=region)
    predictor = sg.GLMBPredictor(ConstantVelocity(noise * pixel**2), birth=birth, **options)
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(model))


def named_steps():
    ships = {"Ada": 10, "Bea": 60}
    return [
        (time, {Detection([x + k], time, metadata={"name": n, "k": k}) for n, x in ships.items()})
        for k, time in enumerate(map(time_of, range(9)))
    ]


def ship_tracker():
    return line_tracker(sg.DetectionModel(LinearGaussian(2, (0,), np.eye(1))), region=[(0, 99)])


@pytest.mark.parametrize("how", ["moments", "one", "all", "stream", "lag"])
def test_each_state_has_the_metadata_of_its_own_detection(how):
    tracks = sorted(smoothed(how, ship_tracker(), named_steps()), key=lambda each: each.mean[0])
    for name, track in zip(("Ada", "Bea"), tracks, strict=True):
        assert track.metadatas == [{"name": name, "k": each.timestamp.second} for each in track]


@pytest.mark.parametrize("with_scans", [False, True])
def test_one_track_keeps_what_its_user_added(with_scans):
    track = run(tracker := ship_tracker(), steps := named_steps()).pop()
    track.metadata["flag"] = "NO"
    result = sg.GLMBSmoother(tracker).smooth(track, steps if with_scans else None)
    assert result.metadata == track.metadata
    assert result.metadata is not track.metadata


def line_camera(seconds, origin=0.0, pixel=1.0):
    """Return the model and the steps of two spots that move by 0.3 pixels a scan."""
    model = sg.ImageModel({"x": origin + pixel * np.arange(60)}, 1.2 * pixel, snr_db=16)
    steps = []
    for k, time in enumerate(map(time_of, seconds)):
        spots = [[origin + pixel * (start + 0.3 * k), 0] for start in (10, 40)]
        steps.append((time, {sg.Scan(model.simulate(spots, k), time, metadata={"frame": k})}))
    return model, steps


def test_a_frames_metadata_is_every_targets():
    model, steps = line_camera(range(8))
    tracks = smoothed("lag", line_tracker(model), steps)
    assert [track.metadatas for track in tracks] == [[{"frame": k} for k in range(8)]] * 2


@pytest.mark.parametrize("how", ["all", "lag"])
def test_the_origin_of_a_map_does_not_matter(how):
    def places(origin):
        model, steps = line_camera(range(16), origin, 0.01)
        tracks = smoothed(how, line_tracker(model, 0.01), steps)
        return sorted([state.mean[0] - origin for state in track] for track in tracks)

    near = places(0)
    assert np.shape(near) == (2, 16)
    np.testing.assert_allclose(places(9e7), near, atol=1e-3)


@pytest.mark.parametrize("how", ["all", "lag"])
@pytest.mark.parametrize(("survival", "noise"), [(0.99, 0.01), (1, 0.01), (1, 0)])
def test_tracks_end_and_begin_at_a_jump_of_the_clock(how, survival, noise):
    model, steps = line_camera([k + 2e9 * (k >= 8) for k in range(16)])
    tracks = smoothed(how, line_tracker(model, noise=noise, survival=survival), steps)
    assert [len(track) for track in tracks] == [8] * 4
