"""A radar on a car, simulated without the package."""

import numpy as np
import pytest

import stoneglmb
from stoneglmb._cli.main import main
from stoneglmb._files import read_recording

SCANS = 30
TIME = 0.05 * np.arange(SCANS)
AXES = {
    "range": 0.75 * np.arange(56),
    "doppler": np.arange(-4, 16.1, 0.8),
    "bearing": np.radians(np.arange(-48, 49, 6.0)),
}
WIDTHS = (0.7, 0.75, 0.1)
SPEED, TURN, HEADING = 10, 0.15, 0.6


def car(time):
    """Return the position and velocity, as complex numbers, and the heading of a car on a bend."""
    way = np.exp(1j * (heading := HEADING + TURN * time))
    return 500 + 200j + SPEED / TURN / 1j * (way - np.exp(1j * HEADING)), SPEED * way, heading


def thing(ahead, velocity):
    """Return a course that starts at a place and a velocity in the car's first axes."""
    turn = np.exp(1j * HEADING)
    return car(0)[0] + turn * (ahead + velocity * TIME), turn * velocity


POST, WALKER, LEADER = thing(30 + 7j, 0), thing(36 - 5j, -2 + 1j), thing(15 + 1j, 10 + 1.5j)


def frames_of(things, mount=0j, seed=0):
    rng, (position, velocity, heading) = np.random.default_rng(seed), car(TIME)
    arm = mount * np.exp(1j * heading)
    cells = np.meshgrid(*AXES.values(), indexing="ij")
    signal = rng.normal(0, 0.5**0.5, (SCANS, *cells[0].shape, 2)) @ [1, 1j]
    signal += 30 * np.exp(-(cells[0] ** 2) - cells[1] ** 2 - (cells[2] / 0.2) ** 2)  # leakage
    for place, own in things:
        sight = place - position - arm
        closing = ((velocity + 1j * TURN * arm - own) * sight.conj()).real / abs(sight)
        seen = abs(sight), closing, np.angle(sight / np.exp(1j * heading))
        squares = sum(
            ((c - s[:, None, None, None]) / w) ** 2
            for c, s, w in zip(cells, seen, WIDTHS, strict=True)
        )
        signal += 8 * np.exp(2j * np.pi * rng.random((SCANS, 1, 1, 1)) - squares / 2)
    return (abs(signal) ** 2).astype(np.float32)


def pairs(values):
    return np.stack([values.real, values.imag], axis=-1)


def poses_at(time):
    position, velocity, heading = car(time)
    return {"position": pairs(position), "velocity": pairs(velocity), "heading": heading}


def errors(rows, course):
    """Return the median errors of position and velocity of the track that is nearest a course."""
    place, velocity = course
    gaps = abs(rows["x"] + 1j * rows["y"] - place[rows["scan"]])
    own = rows["track"] == rows["track"][gaps.argmin()]
    assert own.sum() > SCANS - 6
    return np.median(gaps[own]), abs(rows["vx"] + 1j * rows["vy"] - velocity)[own][-1]


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("drive"), frames_of([POST, WALKER, LEADER])
    np.savez(folder / "a.npz", frames=frames, time=TIME, **AXES, **poses_at(TIME))
    with pytest.warns(stoneglmb.CapWarning, match="each scan's peaks"):
        result = stoneglmb.track(folder / "a.npz", threads=1)
    result.save_config(folder / "a.yaml")
    return frames, result, folder


pytestmark = pytest.mark.filterwarnings("ignore:.*each scan's peaks")


def test_tracks_are_in_the_worlds_axes(drive):
    result = drive[1]
    assert (len(result.tracks), result.misfit) == (3, None)
    for course in (POST, WALKER, LEADER):
        assert np.less(errors(result.rows, course), (0.5, 1)).all()


def test_a_post_is_left_out_and_a_car_that_keeps_its_distance_is_not(drive, tmp_path):
    frames, _, folder = drive
    command = ["track", folder / "a.npz", "--moving-only", "--out", tmp_path / "a.csv"]
    assert main([*map(str, command), "--plot", str(tmp_path / "a.png"), "--threads", "1"]) == 0
    rows = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True, dtype=None)
    assert len(set(rows["track"])) == 2
    assert max(errors(rows, course)[0] for course in (WALKER, LEADER)) < 0.5
    items = zip(TIME, frames, map(poses_at, TIME), strict=True)
    *_, (_, tracks) = stoneglmb.follow(items, config=folder / "a.yaml", moving_only=True)
    assert len(tracks) == 2


def test_a_stream_with_poses_gives_the_files_tracks(drive):
    frames, result, folder = drive
    items = zip(TIME, frames, map(poses_at, TIME), strict=True)
    log = {"time": TIME, **poses_at(TIME)}
    for source, poses in ((items, None), (iter(frames), log)):
        rows = stoneglmb.track(source, config=folder / "a.yaml", poses=poses).rows
        np.testing.assert_allclose(
            rows[["x", "y"]].tolist(), result.rows[["x", "y"]].tolist(), atol=1e-3
        )
    with pytest.raises(ValueError, match="no poses"):
        stoneglmb.track(iter(frames), config=folder / "a.yaml")


def test_the_sensors_position_is_its_place_on_the_platform(drive, tmp_path):
    text = (drive[2] / "a.yaml").read_text().replace("sensor:\n", "sensor:\n  position: [3, 1]\n")
    (tmp_path / "a.yaml").write_text(text)
    arrays = {"frames": frames_of([POST], mount=3 + 1j), "time": TIME, **AXES, **poses_at(TIME)}
    result = stoneglmb.track(arrays, config=tmp_path / "a.yaml", smooth=True)
    assert np.less(errors(result.rows, POST), (0.4, 0.5)).all()
    (lines,) = (c for c in result.plot("time", "range").collections if hasattr(c, "get_segments"))
    assert abs(lines.get_segments()[0][0, 1] - abs(27 + 6j)) < 0.5


BLANK = {
    "frames": np.ones((SCANS, 4, 3)),
    "time": TIME,
    "range": [1, 2, 3, 4],
    "bearing": [0, 0.11, 0.22],
}
LOG_TIME = np.arange(-0.13, 1.7, 0.1)


def assert_poses(recording, atol=2e-3):
    for name, expected in poses_at(TIME).items():
        found = recording.poses[name]
        np.testing.assert_allclose(
            found if name == "heading" else found[:, :2], expected, atol=atol
        )


def test_poses_at_times_of_their_own_and_in_other_units():
    position, velocity, heading = car(LOG_TIME)
    arrays = {"nav/time_ms": 1e3 * LOG_TIME, "nav/position": pairs(position).T}
    arrays |= {"nav/speed_kmh": abs(velocity) * 3.6, "nav/yaw_deg": np.degrees(heading) - 360}
    poses = read_recording(BLANK | arrays)
    poses.poses["heading"] += 2 * np.pi
    assert_poses(poses)


@pytest.mark.parametrize("columns", ["x y vx vy heading", "x y heading", "x y"])
@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_a_table_of_poses(tmp_path, columns, delimiter, mark):
    position, velocity, heading = car(LOG_TIME)
    log = dict(zip(["x", "y", "vx", "vy"], np.c_[pairs(position), pairs(velocity)].T, strict=True))
    log = {"time": LOG_TIME} | {k: (log | {"heading": heading})[k] for k in columns.split()}
    rows = [
        list(log),
        *([f"{v:.6f}".replace(".", mark) for v in r] for r in zip(*log.values(), strict=True)),
    ]
    (tmp_path / "p.csv").write_text("Drive 7\n" + "\n".join(map(delimiter.join, rows)))
    assert_poses(read_recording(BLANK, poses=tmp_path / "p.csv"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": TIME + 5}, "the poses run from 5 to"),
        ({"heading": 40 + TIME}, "name it heading_deg or heading_rad"),
        ({"heading": TIME[:7]}, r"'heading' has shape \(7,\)"),
        ({"position": None, "velocity": None, "lat": TIME, "lon": TIME}, "need x and y in m"),
    ],
)
def test_bad_poses_are_refused(changes, message):
    poses = {k: v for k, v in (poses_at(TIME) | changes).items() if v is not None}
    with pytest.raises(ValueError, match=message):
        read_recording(BLANK, poses=poses)


def test_what_may_not_be_a_platforms_is_left_unread():
    assert read_recording(BLANK | {"position": pairs(POST[0])}).poses is None
    assert read_recording(BLANK | poses_at(TIME), poses="none").poses is None
    with pytest.raises(ValueError, match="range and bearing"):
        read_recording(np.ones((SCANS, 8, 8)), time_axis=0, poses=poses_at(TIME))
