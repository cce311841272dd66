import pickle

import numpy as np
import pytest
from scipy.stats import norm

import stoneglmb
from stoneglmb import NetworkModel
from stoneglmb._kernels.network import NetworkEvaluator

CENTRES = np.arange(5.0, 80, 10)
GRID = np.stack(np.meshgrid(CENTRES, CENTRES), axis=-1)


def endless(distance):
    return 500 / (distance**2 + 25)


def twin(frame, targets, positions, response, background=0.0, sigma=1.0):
    places = targets[:, :, None, ::2]
    signal = response(np.linalg.norm(places - positions, axis=-1)).sum(axis=1)
    logs = norm.logpdf(frame, background + signal, sigma) - norm.logpdf(frame, background, sigma)
    return np.nansum(logs, axis=1)


@pytest.mark.parametrize(("axes", "size"), [(1, 1), (2, 1), (2, 4), (3, 3)])
@pytest.mark.parametrize("response", [endless, lambda d: -9 * np.exp(-d / 3), "table"])
def test_ratio_matches_its_twin(axes, size, response):
    rng = np.random.default_rng(axes)
    positions, given = 1e6 + rng.uniform(0, 60, (50, axes)), response
    if response == "table":
        given = ([0, 4, 15], [6, 5, 0])
        response = lambda distance: np.interp(distance, *given)  # noqa: E731
    background, sigma = rng.normal(size=50), rng.uniform(1, 2, 50)
    model = NetworkModel(positions, given, background=background, noise_sigma=sigma)
    targets = 1e6 + rng.uniform(-10, 70, (300, size, 2 * axes))
    frame = model.simulate(targets[0], rng)
    frame[::7] = np.nan
    expected = twin(frame, targets, positions, response, background, sigma)
    # A response is cut at 0.001 of the noise, and a reading is at most tens of times the noise.
    assert model.log_ratio(frame, targets) == pytest.approx(expected, rel=1e-3, abs=0.05)


def test_fixed_companions_give_the_conditional_ratio_on_any_number_of_threads():
    rng = np.random.default_rng(0)
    states, fixed = rng.uniform(0, 80, (3, 2000, 4)), rng.uniform(0, 80, (2, 4))
    model = NetworkModel(GRID.reshape(-1, 2), endless)
    frame = model.simulate(fixed, rng)
    evaluator = model._observe(frame, 4).evaluator
    found = evaluator.conditional(states, [fixed] * 3)
    sets = np.concatenate([np.broadcast_to(fixed, (2000, 2, 4)), states[1, :, None]], axis=1)
    joint, without = (twin(frame, each, model.positions, endless) for each in (sets, fixed[None]))
    assert found[1] == pytest.approx(joint - without, rel=1e-3, abs=0.02)
    assert np.array_equal(found, evaluator.conditional(states, [fixed] * 3, threads=2))


def test_follows_targets_that_pass_close_by(harness):
    model, rng = NetworkModel(GRID, endless), np.random.default_rng(0)
    truth = harness.straight([[15, 2, 35, 0], [65, -2, 42, 0]], 22)
    tracker = harness.tracker(model, speed=2, noise=0.05)
    tracks = harness.run(tracker, [model.simulate(states, rng) for states in truth])
    harness.assert_follows(tracks, truth, within=2)


def test_noise_gives_no_track(harness):
    frames = np.random.default_rng(1).normal(size=(25, 8, 8))
    assert not harness.run(harness.tracker(NetworkModel(GRID, endless)), frames)


def test_the_example_config_tracks_a_file(harness, examples, tmp_path):
    model, rng = NetworkModel(GRID[:6], endless), np.random.default_rng(2)
    truth = harness.straight([[15, 2, 40, -1]], 12)
    frames = [model.simulate(states, rng) for states in truth]
    np.savez(tmp_path / "a.npz", frames=frames, time=np.arange(12.0), y=CENTRES[:6], x=CENTRES)
    rows = stoneglmb.track(tmp_path / "a.npz", config=examples / "sensor_network.yaml").rows
    assert len(set(rows["track"])) == 1
    assert (rows["x"][-1], rows["y"][-1]) == pytest.approx(truth[-1, 0, ::2], abs=2.5)


def test_a_config_lists_scattered_sensors_and_finds_their_noise(harness, tmp_path):
    rng = np.random.default_rng(3)
    positions, table = rng.uniform(0, 50, (40, 2)), {"distance": [0, 5, 20], "value": [60, 20, 0]}
    model = NetworkModel(positions, list(table.values()), noise_sigma=3)
    truth = harness.straight([[15, 1, 30, -0.5]], 15)
    np.savetxt(tmp_path / "a.csv", [model.simulate(states, rng) for states in truth], delimiter=",")
    config = {
        "sensor": {"response": table, "positions": positions.tolist()},
        "birth": {"velocity_sigma": 1},
    }
    result = stoneglmb.track(tmp_path / "a.csv", config=config)
    assert (result.rows["x"][-1], result.rows["y"][-1]) == pytest.approx((29, 23), abs=2)
    result.save_config(tmp_path / "saved.yaml")
    saved = stoneglmb._config.load_config(tmp_path / "saved.yaml")["sensor"]
    assert saved["noise_sigma"] == pytest.approx(3, rel=0.2)
    assert saved["response"] == table


def test_survives_pickling_and_a_changed_property():
    model = pickle.loads(pickle.dumps(NetworkModel(GRID, endless)))
    assert model.expected([[5, 0, 5, 0]])[0, 0] == 20
    model.positions = GRID + 5 / np.sqrt(2)
    assert model.expected([[5, 0, 5, 0]])[0, 0] == pytest.approx(10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"positions": [1, 2]}, "positions"),
        ({"positions": [[np.nan, 0]]}, "finite"),
        ({"response": lambda distance: 1 / distance}, "cap one"),
        ({"response": np.ones_like}, "fade"),
        ({"response": 3}, "function of distance"),
        ({"response": ([0, 1], [1, 2, 3])}, "function of distance"),
        ({"response": ([2, 1], [1, 0])}, "ascending"),
        ({"noise_sigma": 0}, "noise_sigma"),
        ({"mapping": (0, 0)}, "mapping"),
    ],
)
def test_refuses_bad_properties(options, message):
    with pytest.raises(ValueError, match=message):
        NetworkModel(**{"positions": GRID, "response": endless, **options})


def test_refuses_bad_frames_and_shapes():
    model, targets = NetworkModel(GRID, endless), np.zeros((1, 1, 4))
    with pytest.raises(ValueError, match="shape"):
        model.log_ratio(np.zeros(64), targets)
    with pytest.raises(ValueError, match="infinity"):
        model.log_ratio(np.full((8, 8), np.inf), targets)
    with pytest.raises(ValueError, match="too few"):
        model.log_ratio(np.zeros((8, 8)), targets[..., :2])
    with pytest.raises(ValueError, match="differ in shape"):
        NetworkEvaluator(np.zeros(3), np.ones(3), np.zeros((2, 2)), (0, 2), np.ones(4), 1.0)
    assert model.log_ratio(np.full((8, 8), np.nan), targets) == 0
