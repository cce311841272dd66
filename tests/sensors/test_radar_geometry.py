"""Any axes, from any pose, against a twin that is built on SciPy's rotations."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import stoneglmb as sg
from stoneglmb._births.intensity import Undetected
from stoneglmb._sensors.boxes import birth_boxes

AXES = {
    "range": np.arange(900.0, 1300, 20),
    "doppler": np.arange(-24.0, 25, 2),
    "bearing": np.radians(np.arange(-20.0, 21, 2)),
    "elevation": np.radians(np.arange(-20.0, 21, 4)),
}
SIGMAS = {"range": 14.0, "doppler": 1.4, "bearing": 0.025, "elevation": 0.05}
POSE = {
    "position": (50, -80, 400),
    "velocity": (3, 4, -1),
    "heading": 0.7,
    "pitch": -0.25,
    "roll": 0.3,
}
TARGET = np.array([830.0, -3, 600, 8, 150, 2])
SWEEP = np.linspace(2.0, -2.0, 21)


def radar(names, **options):
    axes = {name: AXES[name] for name in names}
    return sg.RadarModel(axes, SIGMAS, **{"snr_db": 12, **POSE, **options})


def twin(state, sweep=None):
    state = np.pad(state, (0, 6 - len(state)))
    body = Rotation.from_euler("ZYX", [POSE["heading"], -POSE["pitch"], POSE["roll"]]).inv()
    at = body.apply(state[::2] - POSE["position"])
    velocity = body.apply(state[1::2] - POSE["velocity"])
    if sweep is not None:
        at += velocity * sweep[np.abs(AXES["bearing"] - np.arctan2(at[1], at[0])).argmin()]
    distance = np.linalg.norm(at)
    return {
        "range": distance,
        "doppler": -at @ velocity / distance,
        "bearing": np.arctan2(at[1], at[0]),
        "elevation": np.arcsin(at[2] / distance),
    }


def twin_power(state, names, sweep, cut=1e-30):
    power, seen = np.array(10**1.2), twin(state, sweep)
    for name in names:
        along = np.exp(-(((AXES[name] - seen[name]) / SIGMAS[name]) ** 2))
        power = np.multiply.outer(power, along * (10**1.2 * along > cut))
    return power


CASES = [
    (list(AXES), 6, None),
    (["elevation", "bearing", "doppler", "range"], 6, SWEEP),
    (["range", "bearing", "elevation"], 6, SWEEP),
    (["range", "doppler", "bearing"], 4, None),
    (["bearing", "range"], 4, SWEEP),
]


@pytest.mark.parametrize(("names", "size", "sweep"), [*CASES, (["elevation"], 6, None)])
def test_echoes_and_ratios_match_the_twin(names, size, sweep):
    model = radar(names, mapping=range(0, size, 2), bearing_times=sweep, overlap="power")
    rng, target = np.random.default_rng(0), TARGET[:size]
    np.testing.assert_allclose(model.expected([target]), 1 + twin_power(target, names, sweep))
    frame = model.simulate([target], rng)
    sets = target + rng.normal(0, [15, 1.5] * (size // 2), (20, 2, size))
    powers = [sum(twin_power(state, names, sweep, 0.06) for state in each) for each in sets]
    expected = [np.sum(np.log(np.i0(2 * np.sqrt(frame * power))) - power) for power in powers]
    np.testing.assert_allclose(model.log_ratio(frame, sets), expected, atol=0.02)
    assert np.ptp(expected) > 2


def test_variances_match_finite_differences():
    view, root = radar(AXES)._layout.grid.view, np.random.default_rng(0).normal(size=(6, 6))
    ahead, behind = (view.coordinates(TARGET + step * root.T) for step in (1e-4, -1e-4))
    expected = np.sum(((ahead - behind) / 2e-4) ** 2, axis=0)
    found = view.variances(TARGET[None], (root @ root.T)[None])[0]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize(("names", "size", "sweep"), CASES)
def test_a_birth_box_holds_the_share_of_new_targets_that_light_its_cells(names, size, sweep):
    """The oracle draws targets evenly in space, and counts those in the box and in the frame."""
    layout = radar(names, mapping=range(0, size, 2), bearing_times=sweep)._layout
    grid, sigmas = layout.grid, (0, 6, 0, 4, 0, 2)[:size]
    cell, sides = np.array(grid.shape) // 2, np.full(len(names), 5)
    centres, factors, shares = birth_boxes(
        grid, list(layout.mapping), cell[None] * 1.0, sides, Undetected(1, sigmas, None)
    )

    def in_box(states, slack=0.0):
        seen = grid.view.coordinates(states)
        cells = [
            np.interp(v, a.edges, np.arange(len(a.edges)) - 0.5)
            for v, a in zip(seen.T, grid.axes, strict=True)
        ]
        return np.all(np.abs(np.transpose(cells) - cell) < 2.5 + slack, axis=1)

    rng = np.random.default_rng(0)
    draws = rng.normal(size=(1000, size))
    draws[:, : len(names)] = rng.uniform(-1, 1, (1000, len(names)))
    assert in_box(centres + draws @ factors[0].T, slack=1).mean() > 0.95
    states = rng.normal(0, sigmas, (400_000, size))
    states[:, ::2] = rng.uniform([200, 0, -400], [1400, 1200, 600], (400_000, 3))[:, : size // 2]
    placed = radar([name for name in names if name != "doppler"], mapping=layout.mapping)
    share = in_box(states).sum() / placed._layout.grid.view.contains(states).sum()
    # A thousand or more fall in the box, and the area under a tilted radar is taken as if level.
    assert shares[0] == pytest.approx(share, rel=0.15)


def test_targets_are_found_in_three_dimensions(harness):
    model, rng = radar(AXES, velocity=(0, 0, 0)), np.random.default_rng(1)
    truth = harness.straight([TARGET, [950, -5, 450, -4, 50, 1]], 15)
    frames = [model.simulate(states, rng) for states in truth]
    tracks = harness.run(harness.tracker(model, axes=3, speed=6), frames)
    harness.assert_follows(tracks, truth, 20)


def test_a_sweep_is_weighed_at_the_time_of_each_bearing(harness):
    """The beam meets the target 0.8 s early, which is 32 m or two widths of its echo."""
    options = {"snr_db": 15, "bearing_times": np.linspace(-1, 0, 21)}
    model = sg.RadarModel({name: AXES[name] for name in ("range", "bearing")}, SIGMAS, **options)
    truth, rng = harness.straight([[920, 39, -200, -8]], 9), np.random.default_rng(0)
    frames = [model.simulate(states, rng) for states in truth]
    harness.assert_follows(harness.run(harness.tracker(model, speed=25), frames), truth, 12)


def test_a_bearing_alone_is_tracked_across_the_seam(harness):
    circle = {"bearing": np.radians(np.arange(0, 360, 2))}
    model = sg.RadarModel(circle, 0.04, snr_db=3, pulses=20, mapping={"bearing": 0})
    truth, rng = harness.straight([[6.0, 0.02], [2.0, -0.01]], 30), np.random.default_rng(0)
    frames = [model.simulate(states, rng) for states in truth]
    tracks = harness.run(harness.tracker(model, axes=1, noise=1e-6, speed=0.02), frames)
    harness.assert_follows(tracks, truth, 0.02)


def test_bearing_and_doppler_are_tracked_in_their_own_coordinates(harness):
    axes = {name: AXES[name] for name in ("doppler", "bearing")}
    model = sg.RadarModel(axes, SIGMAS, snr_db=15, mapping={"bearing": 0, "doppler": 2})
    truth, rng = harness.straight([[0.1, -0.01, 5, 0.02]], 15), np.random.default_rng(0)
    frames = [model.simulate(states, rng) for states in truth]
    tracks = harness.run(harness.tracker(model, noise=1e-6, speed=0.02), frames)
    harness.assert_follows(tracks, truth, 0.5)


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["range", "bearing"], {"mapping": (0,)}, "no element for the range axis"),
        (["range"], {"mapping": {"rnage": 0}}, "rnage"),
        (["range"], {"mapping": (0, 2, 4, 6)}, r"\(x, y, z\)"),
        (["range", "bearing"], {"bearing_times": [0, 1]}, "one finite time for each cell"),
        (["bearing"], {"bearing_times": SWEEP, "mapping": (0,)}, "state in x and y"),
        (["range", "bearing"], {"position": (1,)}, "two or three elements"),
    ],
)
def test_a_geometry_that_cannot_be_is_refused(names, options, message):
    with pytest.raises(ValueError, match=message):
        radar(names, **options)
