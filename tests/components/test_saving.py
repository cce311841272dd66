"""Components and states survive Stone Soup's YAML, pickle and deepcopy."""

import copy
import io
import pickle
import subprocess
import sys

import numpy as np
import pytest
from ruamel.yaml.constructor import ConstructorError
from stonesoup.base import Base
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.serialise import YAML
from stonesoup.types.hypothesis import SingleHypothesis

import stoneglmb as sg
from stoneglmb.preparation import Limiter


def as_yaml(thing):
    text = io.StringIO()
    YAML().dump(thing, text)
    return text.getvalue()


def by_yaml(thing):
    return YAML().load(as_yaml(thing))


def by_pickle(thing):
    return pickle.loads(pickle.dumps(thing))


def plain(value):
    """Return a value in a form that compares exactly, with tuples and arrays as lists."""
    if isinstance(value, Base):
        names = set(type(value).properties) - {"belief"}
        held = {name: plain(getattr(value, name)) for name in names}
        if isinstance(value, sg.GLMBState):
            held["targets"] = plain(value.targets(above=0))
        return type(value), held
    if isinstance(value, dict):
        return [(key, plain(each)) for key, each in value.items()]
    if isinstance(value, list | tuple | range | np.ndarray):
        return [plain(each) for each in value]
    return value


def examples(scene):
    site, tracker = scene.sites()[0], scene.running_tracker(3)
    prediction = tracker.predictor.predict(tracker.state, scene.time(3))
    small = sg.ImageModel({"y": range(4), "x": range(5)}, 1.2, mask=np.eye(4, 5) == 0)
    scan = sg.Scan(np.eye(4, 5, dtype=np.float32), scene.time(3), small, metadata={"scan": 3})
    return [
        scene.radar(snr_db=(3, np.float32(20)), level_tracking=np.True_, swerling=np.int64(1)),
        small,
        sg.NetworkModel([[0, 0], [5, 0]], ([0, 10], [3, 0]), noise_sigma=np.array([1, 2])),
        sg.DetectionModel(LinearGaussian(4, (0, 2), np.eye(2)), clutter_density=1e-4),
        scan,
        sg.RadarSensor(scene.model, seed=np.random.default_rng(0)),
        sg.GLMBRewardFunction(scene.tracker(), 50),
        sg.LMBBirth(scene.sites(), (0.1, 0.2)),
        sg.PoissonBirth(site, 0.1),
        sg.MotionModes([tracker.predictor.transition_model] * 2, switching=np.eye(2)),
        sg.IIDClusterBirth(site, [0.5, 0.3, 0.2]),
        sg.BirthAnywhere(0.1, 3, region={0: (0, 1), 2: (0, 1)}),
        scene.predictor(region=[(0, 2000), (-500, 500)]),
        sg.GLMBUpdater(scene.model, joint=np.False_),
        scene.tracker(seed=np.random.default_rng(0), prior=tracker.state),
        sg.FrameReader(np.ones((3, 4, 5)), small, start_time=scene.start, interval=0.5),
        sg.PreparingFeeder(sg.FrameReader(np.ones((3, 4, 5)), interval=1), [Limiter()]),
        sg.GLMBSmoother(scene.tracker(), lag=5),
        sg.GLMBState(seed=3),
        prediction,
        sg.GLMBUpdate(SingleHypothesis(sg.GLMBState(), scan), belief=prediction.belief),
        tracker.state.targets()[0],
        next(iter(tracker.tracks)).state,
        sg.TargetPrediction([0], [[1]], label=(0, 0)),
    ]


every_way = pytest.mark.parametrize("copied", [by_yaml, by_pickle, copy.deepcopy])


@every_way
def test_every_component_comes_back_equal(scene, copied):
    for component in examples(scene):
        assert plain(copied(component)) == plain(component), type(component)


def test_no_public_component_is_left_out_above(scene):
    public = [getattr(sg, name) for name in sg.__all__]
    components = {each for each in public if isinstance(each, type) and issubclass(each, Base)}
    assert components - {sg.Likelihood} == set(map(type, examples(scene)))


def test_saved_files_name_no_private_module(scene):
    for component in examples(scene):
        assert "stoneglmb._" not in as_yaml(component)
        assert b"stoneglmb._" not in pickle.dumps(component), type(component)


@every_way
def test_a_copied_state_carries_on_exactly(scene, copied):
    scene.model = scene.radar(snr_db=(8, 18))
    predictor, prior = copied((scene.predictor(), scene.running_tracker(4).state))
    resumed = scene.tracker(scene.steps(4, 7), predictor, prior=prior)
    scene.run(resumed)
    assert scene.outcome(resumed.state) == scene.outcome(scene.running_tracker(7).state)


@pytest.mark.parametrize("copied", [by_pickle, copy.deepcopy])
def test_a_tracker_copied_while_iterating_carries_on_exactly(scene, copied):
    reader = sg.FrameReader(
        np.array([scene.scan(second).data for second in range(8)]),
        scene.model,
        start_time=scene.start,
        interval=1,
    )
    tracker = scene.tracker(reader)
    for _ in range(4):
        next(tracker)
    twin = copied(tracker)
    assert [time for time, _ in twin] == [time for time, _ in tracker]
    assert scene.outcome(twin.state) == scene.outcome(tracker.state)
    assert twin.tracks.isdisjoint(tracker.tracks)
    assert {track.id: plain(track.states) for track in twin.tracks} == {
        track.id: plain(track.states) for track in tracker.tracks
    }


def test_a_copy_does_not_mistake_a_new_simulation_for_the_old(scene):
    tracker = scene.tracker(scene.simulator())
    next(tracker)
    twin = by_pickle(tracker)
    with pytest.raises(ValueError, match="does not repeat"):
        next(twin)
    twin.detector = scene.steps(1, 3)
    assert [time for time, _ in twin] == [scene.time(1), scene.time(2)]


def test_yaml_holds_a_running_trackers_settings(scene):
    scene.axes = {"range": np.arange(930.0, 1090, 10), "bearing": np.linspace(-0.08, 0.08, 17)}
    scene.model = scene.radar()
    tracker = scene.tracker(scene.steps(0, 4))
    next(tracker)
    fresh = by_yaml(tracker)
    scene.run(fresh)
    assert scene.outcome(fresh.state) == scene.outcome(scene.running_tracker(4).state)


@pytest.mark.parametrize("copied", [by_pickle, copy.deepcopy])
def test_a_copied_sensor_continues_its_noise(scene, copied):
    sensor = sg.RadarSensor(scene.model, seed=0)
    sensor.measure(scene.truths(0))
    (theirs,), (ours,) = (each.measure(scene.truths(1)) for each in (copied(sensor), sensor))
    np.testing.assert_array_equal(theirs.data, ours.data)


@every_way
def test_a_track_is_small_and_has_no_chain_of_states(scene, copied):
    tracker = scene.running_tracker(predictor=scene.predictor(survival=1))
    steps = 30 if copied is by_yaml else 600
    for step in range(1, steps):
        tracker.update_tracker(scene.time(5 + step / 100), set())
    track = tracker.tracks.pop()
    assert len(track) > steps
    assert len(pickle.dumps(track)) < 1000 * len(track)
    assert plain(copied(track).states) == plain(track.states)


@pytest.mark.parametrize("name", ["track", "densities", "_cli.main", "GLMBTrakcer"])
def test_yaml_builds_only_components(name):
    with pytest.raises(ConstructorError, match="no component"):
        YAML().load(f"!stoneglmb.{name} []")


def test_both_entry_points_work_in_a_fresh_process(scene, tmp_path):
    script = """
import sys
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.serialise import YAML
model = YAML().load(sys.stdin.read())
from stonesoup.plugins.stoneglmb import RadarModel, densities
import stoneglmb.densities
assert type(model) is RadarModel is stoneglmb.RadarModel
assert densities is stoneglmb.densities
"""
    subprocess.run(
        [sys.executable, "-c", script],
        input=as_yaml(scene.model).encode(),
        cwd=tmp_path,
        check=True,
    )
