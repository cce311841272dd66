"""Chains of stages: a user's own, in a tracker or a feeder, and saved."""

import copy
import io
import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from stonesoup.base import Property
from stonesoup.models.transition import linear
from stonesoup.serialise import YAML

import stoneglmb as sg
from stoneglmb import preparation
from stoneglmb.preparation import Stage, fit, prepare

CAMERA = sg.ImageModel({"y": range(32), "x": range(32)}, 1.3, snr_db=10)


class Differences(Stage):
    """Subtracts the scan before, and divides by a fitted scale."""

    scale: float | None = Property(default=None)

    def fit(self, frames):
        return Differences(np.diff([frame.values for frame in frames], axis=0).std())

    def apply(self, frame, memory):
        before, memory["before"] = memory.get("before", frame.values), frame.values
        return replace(frame, values=(frame.values - before) / self.scale)


def film(snr_db=10):
    """One target crosses a scene that is far stronger than it."""
    rng = np.random.default_rng(0)
    scene = 100 + 300 * ndimage.gaussian_filter(rng.normal(size=(32, 32)), 3)
    frames = [CAMERA.simulate([[4 + t, 1, 15, 0]], rng, snr_db=snr_db) for t in range(24)]
    return scene + 4 * np.array(frames)


@pytest.fixture(scope="module")
def video():
    return film()


def tracker_of(detector, **options):
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.01)] * 2)
    predictor = sg.GLMBPredictor(motion, birth=sg.BirthAnywhere(0.01, 1), particles=200, threads=1)
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(CAMERA, threads=1), detector, **options)


def paths(steps):
    tracks = {track for _, alive in steps for track in alive}
    return sorted([np.ravel(state.state_vector).tolist() for state in track] for track in tracks)


def test_a_users_stage_is_fitted_after_those_before_it_and_has_its_own_memory(video):
    given, kept = [preparation.Background(level=0, noise=2, rate=0), Differences()], video.copy()
    stages, steps = fit(given, video), np.diff(video, axis=0, prepend=video[:1])
    assert given[1].scale is None
    assert stages[1].scale == pytest.approx(steps[1:].std() / 2, rel=1e-4)
    for _ in range(2):
        found = [frame.values for frame in prepare(stages, video)]
        np.testing.assert_allclose(found, steps / steps[1:].std(), atol=1e-4)
    np.testing.assert_array_equal(video, kept)


@pytest.mark.parametrize("own", [False, True])
def test_a_tracker_a_feeder_and_prepared_frames_give_the_same_track(own):
    video = film(20 if own else 10)  # differences leave a third of a target
    stages = [Differences()] if own else [preparation.Background(), preparation.LocalLevel()]
    stages, reader = fit(stages, video), sg.FrameReader(video, interval=1)
    by_hand = sg.FrameReader([frame.values for frame in prepare(stages, video)], interval=1)
    (path,) = paths(tracker_of(reader, preparation=stages))
    assert path[-1][::2] == pytest.approx([27, 15], abs=1.5)
    feeder = sg.PreparingFeeder(reader, stages)
    for _ in range(2):  # a second pass starts with no memory
        assert paths(tracker_of(feeder)) == [path]
    if own:  # which leaves no noise for a plain array to lose
        assert paths(tracker_of(by_hand)) == [path]
    smoothed = [
        paths(sg.GLMBSmoother(tracker).stream())
        for tracker in (tracker_of(feeder), tracker_of(reader, preparation=stages))
    ]
    assert smoothed[0] == smoothed[1] != []


def test_a_feeder_takes_a_radars_cells_for_power_and_keeps_the_metadata():
    radar = sg.RadarModel({"range": range(20)}, 1, units="db")
    time = next(iter(sg.FrameReader(np.ones((2, 20)), interval=1)))[0]
    steps = [(time, {sg.Scan(np.full(20, 30.0), time, metadata={"scan": 7})})]
    stage = preparation.Background(level=0, noise=250, skip_blank=False)
    ((_, (scan,)),) = sg.PreparingFeeder(steps, [stage], measurement_model=radar)
    assert (scan.data.power, scan.metadata, scan.timestamp) == (True, {"scan": 7}, time)
    np.testing.assert_allclose(scan.data.values, 4, rtol=1e-6)


def by_yaml(thing):
    YAML().dump(thing, text := io.StringIO())
    assert "preparation._" not in text.getvalue()
    return YAML().load(text.getvalue())


def by_pickle(thing):
    saved = pickle.dumps(thing)
    assert b"preparation._" not in saved
    return pickle.loads(saved)


@pytest.mark.parametrize("copied", [by_yaml, by_pickle, copy.deepcopy])
@pytest.mark.parametrize("radar", [False, True])
def test_saved_stages_prepare_the_same_frames(video, radar, copied):
    names = ["DeadCells", "Registration", "Background", "Bodies", "Whitening", "LocalLevel"]
    names += ["Limiter"]
    assert set(preparation.__all__) - set(names) == {"Frame", "Stage", "fit", "prepare"}
    clouds = ndimage.gaussian_filter(np.random.default_rng(1).normal(0, 80, video.shape), (1, 3, 3))
    frames = video + 1j * video[::-1, ::-1] if radar else video + clouds
    stages = [getattr(preparation, name)() for name in names if not radar or name != "Whitening"]
    stages = fit(stages, frames)
    for first, second in zip(*(prepare(s, frames) for s in (stages, copied(stages))), strict=True):
        assert np.isfinite(first.values).any()
        # YAML brings single precision back as double.
        np.testing.assert_allclose(first.standardised(), second.standardised(), 1e-4, 1e-4)
