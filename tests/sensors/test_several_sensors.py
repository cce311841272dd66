import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.types.detection import Detection

from stoneglmb import DetectionModel, ImageModel, NetworkModel, RadarModel, Scan

SQUARE = [(0, 40)] * 2
CAMERA = ImageModel({"y": np.arange(40.0), "x": np.arange(40.0)}, 1.2, snr_db=2)
NETWORK = NetworkModel(np.indices((5, 5)).T * 10, ([0, 15], [4, 0]))
POLAR = {"range": np.arange(0.0, 80, 2), "bearing": np.linspace(-1.2, 1.2, 40)}


def ranging(position, **options):
    axes = {"range": np.arange(70.0)}
    return RadarModel(axes, 1, snr_db=11, mapping=(0, 2), position=position, **options)


def steps_of(harness, starts, scans, sensors_at, stagger=0.0):
    """Return each second's scans. A sensor's is `stagger` seconds after the one before."""
    rng, starts, steps = np.random.default_rng(0), np.array(starts, float), []
    for second in range(scans):
        steps.append([])
        for place, model in enumerate(sensors_at(second)):
            seconds, states = second + place * stagger, starts.copy()
            states[:, ::2] += seconds * states[:, 1::2]
            options = {"snr_db": 10} if np.ndim(getattr(model, "snr_db", 0)) else {}
            frame = model.simulate(states, rng, **options)
            steps[-1].append(Scan(frame, harness.at(seconds), model))
    return steps


@pytest.mark.parametrize("stagger", [0, 0.2])
def test_a_camera_a_network_a_moving_radar_and_detections(harness, stagger):
    def sensors_at(second):  # only the radar estimates the SNR
        pose = {"position": (-15, 5 + 2 * second), "heading": 0.3 - 0.04 * second}
        return CAMERA, NETWORK, RadarModel(POLAR, (2, 0.06), snr_db=(5, 15), **pose)

    starts, rng = [[8, 1, 10, 0.3], [32, -0.6, 30, -0.2]], np.random.default_rng(1)
    truth = harness.straight(starts, 12)
    steps = steps_of(harness, starts, 12, sensors_at, stagger)
    for second, step in enumerate(steps):
        step += [Detection(rng.normal(state[::2]), harness.at(second)) for state in truth[second]]
    points = DetectionModel(LinearGaussian(4, (0, 2), np.eye(2)), clutter_density=1e-3)
    tracks = harness.run(harness.tracker(points, region=SQUARE), map(set, steps))
    harness.assert_follows(tracks, truth, within=1.5)
    assert max(map(len, tracks)) <= (36 if stagger else 12)


@pytest.mark.parametrize("stagger", [0, 0.3])
def test_three_ranges_fix_a_position(harness, stagger):
    radars, starts = [ranging(at) for at in [(-5, -5), (45, -5), (20, 45)]], [[10, 1, 25, -0.5]]
    steps = steps_of(harness, starts, 12, lambda second: radars, stagger)
    # A birth is a whole ring, and few of its particles lie on the other two.
    tracks = harness.run(harness.tracker(region=SQUARE, particles=3000), map(set, steps))
    harness.assert_follows(tracks, harness.straight(starts, 12), within=1.5)


def test_a_track_passes_from_one_view_to_the_next(harness):
    cameras = [
        ImageModel({"y": np.arange(20.0), "x": first + np.arange(20.0)}, 1.2, snr_db=8)
        for first in (0, 20)
    ]
    starts = [[8, 1, 10, 0]]
    tracks = harness.run(harness.tracker(), steps_of(harness, starts, 24, lambda second: cameras))
    harness.assert_follows(tracks, harness.straight(starts, 24), within=1)


def test_the_order_of_a_set_changes_nothing(harness):
    steps = steps_of(harness, [[8, 1, 10, 0]], 3, lambda second: [CAMERA, NETWORK, ranging((0, 0))])
    for second, step in enumerate(steps):  # these two differ only in their models
        step += [
            Scan((), harness.at(second), DetectionModel(detection_probability=chance))
            for chance in (0.1, 0.2)
        ]
    first, second = harness.tracker(region=SQUARE), harness.tracker(region=SQUARE)
    harness.run(first, steps)
    harness.run(second, [step[::-1] for step in steps])
    assert all(map(np.array_equal, first.state.belief.summary, second.state.belief.summary))


def test_a_blind_sensor_changes_no_existence(harness):
    tracker = harness.tracker(region=SQUARE, survival=0.9)
    harness.run(tracker, steps_of(harness, [[8, 1, 10, 0]], 6, lambda second: [CAMERA]))
    (track,) = tracker.tracks
    before = track.state.existence
    blind = [Scan(np.full((5, 5), np.nan), harness.at(5 + part / 4), NETWORK) for part in range(5)]
    tracker.update_tracker(harness.at(6), blind)
    assert track.state.existence == pytest.approx(0.9 * before, abs=0.005)


def test_a_scan_with_no_time_takes_the_steps(harness):
    tracker = harness.tracker(CAMERA)
    tracker.update_tracker(harness.at(3), {Scan(np.zeros((40, 40)), None) for _ in range(2)})
    assert tracker.state.timestamp == harness.at(3)
