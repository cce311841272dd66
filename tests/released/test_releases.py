"""Programs written against a release keep working, and what it stored still opens."""

import json
import pickle
import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import stonesoup
from packaging.version import Version
from stonesoup.serialise import YAML
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.hypothesis import SingleHypothesis

import stoneglmb as sg
from stoneglmb._cli import main

HERE = Path(__file__).parent
store = SimpleNamespace(**runpy.run_path(str(HERE / "store.py")))
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.json"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name, autouse=True)
def release(request, tmp_path, monkeypatch):
    """Work in a copy of a release's folder, and give the description of its interface."""
    monkeypatch.chdir(shutil.copytree(request.param, tmp_path / "release"))
    return json.loads(Path("interface.json").read_text())


@pytest.fixture
def opened(release):
    """Open a pickle or Stone Soup YAML. Older libraries than wrote it need not be able to."""
    for library in (np, stonesoup):
        wrote = release["made with"][library.__name__]
        if Version(library.__version__).release[:2] < Version(wrote).release[:2]:
            pytest.skip(f"stored with {library.__name__} {wrote}")
    return lambda name: (
        YAML().load(Path(name)) if name.endswith(".yaml") else pickle.loads(Path(name).read_bytes())
    )


def assert_on_target(state, scan):
    assert state.timestamp == store.time_of(scan)
    assert np.ravel(state.state_vector)[::2] == pytest.approx(store.truth(scan)[::2], abs=1)


def assert_follows(rows, **columns):
    late = rows[rows["scan"] >= 8]
    assert late["scan"].tolist() == list(range(8, store.SCANS))
    assert len(set(late["track"])) == 1
    truths = np.array([store.truth(scan) for scan in late["scan"]])
    for name, element in columns.items():
        assert np.abs(late[name] - truths[:, element]).mean() < 0.4


def assert_carries_on(tracker, past):
    (before,) = tracker.state.targets()
    for scan in range(store.STOPPED_AT, store.SCANS):
        tracker.update_tracker(*store.step(tracker.updater.measurement_model, scan))
    (track,) = tracker.tracks
    assert track.id == "{}-{}".format(*before.label)
    assert len(track) >= store.SCANS - store.STOPPED_AT + past
    assert_on_target(track.state, store.SCANS - 1)
    assert len(pickle.loads(pickle.dumps(tracker)).tracks) == 1


def test_every_call_that_was_valid_is_valid(release):
    present = store.interface()
    for name, parameters in release["names"].items():
        assert name in present, f"{name} is gone"
        was, now = parameters.split(), present[name].split()
        if was:
            placed = [each.rstrip("=") for each in was[: was.index("*")]]
            assert [each.rstrip("=") for each in now[: len(placed)]] == placed, name
            assert {each.rstrip("=") for each in was} <= {each.rstrip("=") for each in now}, name
            assert {each for each in now if not each.endswith("=")} <= set(was), name


def test_every_flag_remains(release):
    present = store.flags()
    for command, flags in release["flags"].items():
        assert set(flags) <= set(present[command])


@pytest.mark.parametrize(
    ("name", "columns"), [("profiles", {"range": 0}), ("video", {"x": 0, "y": 2})]
)
def test_a_saved_config_tracks_its_recording(name, columns):
    assert_follows(sg.track(f"{name}.npz", config=f"{name}.yaml", particles=200).rows, **columns)


@pytest.mark.filterwarnings("ignore:.*settings")
@pytest.mark.parametrize("name", store.RUNS)
def test_a_stopped_run_resumes(name, monkeypatch):
    restored, restore = [], sg.GLMBTracker._restore

    def watched(tracker, arrays):
        restore(tracker, arrays)
        restored.append(len(tracker.tracks))

    monkeypatch.setattr(sg.GLMBTracker, "_restore", watched)
    assert_follows(store.run(name).rows, range=0)
    assert restored == [1]


@pytest.mark.parametrize("sensor", store.SENSORS)
def test_a_tracker_carries_on_from_its_checkpoint(sensor):
    tracker = store.new_tracker(store.models()[sensor])
    sg.load_checkpoint(tracker, f"{sensor}_tracker.ckpt")
    assert_carries_on(tracker, past=15)


@pytest.mark.parametrize("sensor", store.SENSORS)
def test_a_pickled_tracker_carries_on(sensor, opened):
    assert_carries_on(opened(f"{sensor}_tracker.pickle"), past=15)


@pytest.mark.parametrize("sensor", store.SENSORS)
def test_a_tracker_carries_on_from_yaml(sensor, opened):
    predictor, updater, state = opened(f"{sensor}_parts.yaml")
    assert_carries_on(sg.GLMBTracker(predictor, updater, prior=state), past=0)


@pytest.mark.parametrize("name", ["parts.pickle", "parts.yaml"])
def test_states_tracks_and_components_are_whole(name, opened):
    parts, radar = opened(name), store.models()["radar"]
    for each in [*parts.values(), *parts["births"], *parts["track"]]:
        for declared in getattr(type(each), "properties", ()):
            getattr(each, declared)  # one that was added since needs a default
    assert_on_target(parts["track"].state, 4)
    assert_on_target(*parts["update"].targets(), 5)
    (scan,) = store.step(radar, 5)[1]
    update = sg.GLMBUpdater(radar).update(SingleHypothesis(parts["prediction"], scan))
    assert_on_target(*update.targets(), 5)

    truth = GroundTruthState(store.truth(0), store.time_of(0))
    (scan,) = parts["sensor"].measure({truth}, noise=False)
    assert np.unravel_index(scan.data.argmax(), scan.data.shape) == (10, 14)

    *_, (_, (track,)) = parts["smoother"].stream(store.step(radar, scan) for scan in range(10))
    assert_on_target(track.state, 9)

    for birth in parts["births"]:
        predictor = sg.GLMBPredictor(parts["prediction"].transition_model, birth=birth)
        born = predictor.predict(sg.GLMBState(), store.time_of(0)).existence()
        assert sum(born.values()) == pytest.approx(0.1, abs=0.01)


def test_pickled_scenarios_readers_and_densities_are_whole(opened):
    parts = opened("parts.pickle")
    tracker, scenario = parts["preset tracker"], parts["scenario"]
    counts = [len(tracker.update_tracker(*step)[1]) for step in scenario.scans[:15]]
    assert max(counts) == 2
    assert parts["density"].existence() == pytest.approx({"a": 0.7})
    assert [time for time, _ in parts["reader"]] == [store.time_of(0), store.time_of(1)]


def test_a_pickled_result_is_whole(opened):
    result = opened("result.pickle")
    assert_follows(result.rows, range=0)
    assert len(result.tracks[0]) == len(result.rows)
    assert repr(result).startswith("Result: 1 track")
    result.to_csv("again.csv")
    assert Path("again.csv").read_text() == Path("result.csv").read_text()
    result.save_config("again.yaml")
    assert_follows(sg.track("profiles.npz", config="again.yaml", particles=100).rows, range=0)


def test_a_study_is_reported_as_it_was():
    scores = Path("study/scores.csv")
    before = scores.read_text()
    scores.unlink()
    assert main(store.STUDY.split()) == 0
    assert scores.read_text() == before
