import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.collections import LineCollection, QuadMesh

import stoneglmb
from stoneglmb import ImageModel, RadarModel
from stoneglmb._files import read_recording
from stoneglmb._plots import plot_over_data
from stoneglmb._plots.over_data import figure_over_data
from stoneglmb._plots.projections import MOST_BINS, projected
from stoneglmb._plots.seen import running_sums

PLANE, LINE = ("x", "vx", "y", "vy"), ("range", "range_rate")
RANGES, SPEEDS, BEARINGS = np.arange(0.0, 100, 2), np.arange(-8.0, 9), np.linspace(-1, 1, 41)


def table(states, names, scans=None):
    scans = np.arange(len(states)) if scans is None else scans
    fields = [("scan", int), ("time", float), ("track", int), *((name, float) for name in names)]
    return np.array([(k, k, 0, *state) for k, state in zip(scans, states, strict=True)], fields)


def scene(model, first, scans=6):
    """Return noiseless frames of one target in straight flight, and its states."""
    states = np.tile(np.array(first, float), (scans, 1))
    states[:, ::2] += np.arange(scans)[:, None] * states[:, 1::2]
    frames = np.array([model.expected([state]) for state in states])
    recording = read_recording(frames, time_axis=0, interval=1)
    return replace(recording, axes=dict(model.axes)), states


def panels(figure):
    """Yield the cells' centres, the cells and the lines of each panel that has data and tracks."""
    for axes in figure.axes:
        meshes = [each for each in axes.collections if isinstance(each, QuadMesh)]
        lines = [each for each in axes.collections if isinstance(each, LineCollection)]
        if meshes and lines and axes.get_label() != "<colorbar>":
            corners = np.asarray(meshes[0].get_coordinates())
            centres = (corners[1:, 1:] + corners[:-1, :-1]) / 2
            yield centres, meshes[0].get_array().reshape(centres.shape[:2]), lines[0].get_segments()


@pytest.mark.parametrize(
    ("axes", "pose", "first"),
    [
        ({"range": RANGES}, {}, [30, 5]),
        ({"range": RANGES[::-1], "doppler": SPEEDS}, {}, [30, 5]),
        ({"range_rate": SPEEDS, "range": RANGES}, {}, [70, -4]),
        ({"bearing": BEARINGS, "doppler": SPEEDS, "range": RANGES}, {}, [50, -4, 20, -3]),
        (
            {"range": RANGES, "doppler": SPEEDS, "bearing": BEARINGS},
            {"position": (100, 10), "velocity": (2, 0), "heading": 3.0},
            [50, 4, 20, -3],
        ),
    ],
)
def test_a_radars_track_lies_on_its_ridge_along_every_axis(axes, pose, first):
    steps = [abs(centres[1] - centres[0]) for centres in axes.values()]
    model = RadarModel(axes, steps, snr_db=20, **pose)
    recording, states = scene(model, first)
    rows = table(states, PLANE if "bearing" in axes else LINE)
    drawn = list(panels(figure_over_data(recording, model, rows)))
    assert len(drawn) == len(axes)
    for centres, cells, (line,) in drawn:
        along = centres[:, 0, 1]
        assert abs(along[cells.argmax(axis=0)] - line[:, 1]).max() <= 0.51 * abs(
            along[1] - along[0]
        )


@pytest.mark.parametrize(
    ("axes", "options", "state"),
    [
        ({"bearing": BEARINGS + 2}, {"mapping": {"bearing": 0}}, {"bearing": 1.5, "rate": 0.1}),
        ({"doppler": SPEEDS}, {"mapping": {"doppler": 0}}, {"doppler": -5, "rate": 2}),
        (
            {"range": RANGES, "elevation": BEARINGS[::-1], "bearing": BEARINGS},
            {"position": (0, 0, 10), "pitch": 0.1},
            {"x": 50, "vx": -4, "y": 20, "vy": -3, "z": 0, "vz": 6},
        ),
    ],
)
def test_a_track_lies_on_its_ridge_in_bearing_alone_doppler_alone_and_elevation(
    axes, options, state
):
    steps = [abs(centres[1] - centres[0]) for centres in axes.values()]
    model = RadarModel(axes, steps, snr_db=20, **options)
    recording, states = scene(model, list(state.values()))
    drawn = list(panels(figure_over_data(recording, model, table(states, state))))
    assert len(drawn) == len(axes)
    for centres, cells, (line,) in drawn:
        along = centres[:, 0, 1]
        assert abs(along[cells.argmax(axis=0)] - line[:, 1]).max() <= 0.51 * abs(np.diff(along)[0])


def test_a_line_breaks_at_the_seam_of_a_full_circle():
    axes = {"bearing": np.radians(np.arange(0, 360, 5))}
    model = RadarModel(axes, 0.1, snr_db=20, mapping={"bearing": 0})
    recording, states = scene(model, [5.8, 0.2])
    ((_, _, lines),) = panels(
        figure_over_data(recording, model, table(states, ("bearing", "rate")))
    )
    assert [len(line) for line in lines] == [3, 3]


def test_a_video_is_shown_less_its_changing_background():
    axes = {"y": np.arange(30.0), "x": np.arange(40.0)}
    model = ImageModel(axes, 1, snr_db=20, haze_sigma=4)
    recording, states = scene(model, [20, 2, 5, 1])
    lit = recording.frames[:] + 50 * np.arange(6)[:, None, None]
    recording = read_recording({"frames": lit, "time": np.arange(6), **axes})
    for _, cells, _ in panels(figure_over_data(recording, model, table(states, PLANE))):
        assert abs(np.ma.median(cells)) < 0.1
        assert 10 < cells.max() < 23  # a peak of 10, gathered from the 3 cells of its spot


@pytest.mark.parametrize("order", ["yx", "xy"])
@pytest.mark.parametrize("dark", [False, True])
def test_a_videos_trail_ends_on_the_brightest_pixel(order, dark):
    centres = {"x": np.arange(40.0), "y": np.arange(25.0)}
    model = ImageModel({name: centres[name] for name in order}, 1, snr_db=20, dark=dark)
    recording, states = scene(model, [20, 2, 5, 1])
    (centres, cells, (trail,)), _ = panels(figure_over_data(recording, model, table(states, PLANE)))
    assert centres.reshape(-1, 2)[cells.argmax()] == pytest.approx(trail[-1])


def test_a_gap_breaks_the_line():
    model = RadarModel({"range": RANGES}, 2, snr_db=20)
    recording, states = scene(model, [30, 5])
    kept = [0, 1, 3, 4, 5]
    ((_, _, lines),) = panels(figure_over_data(recording, model, table(states[kept], LINE, kept)))
    assert [len(line) for line in lines] == [2, 3]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scans", [1, 3])
def test_no_tracks_missing_cells_and_a_name_that_looks_like_mathematics(tmp_path, scans):
    model = RadarModel({"range": RANGES}, 2)
    frames = np.ones((scans, len(RANGES)))
    frames[1:2] = frames[:, 7] = np.nan
    arrays = {"frames": frames, "range": RANGES}
    recording = read_recording(arrays, units="power", time_axis=0, interval=1)
    recording = replace(recording, name=r"$\nosuch{$.npz")
    plot_over_data(recording, model, table([], LINE), tmp_path / "a.svg")
    assert r"$\nosuch{$.npz: 0 tracks" in (tmp_path / "a.svg").read_text(encoding="utf-8")


def test_a_long_recording_is_binned_in_bounded_memory_and_keeps_its_one_flash():
    frames = np.ones((2 * MOST_BINS, 30, 100), np.float32)
    frames[1234, 7, 9] = 50
    axes = {"range": np.arange(30.0), "doppler": np.arange(100.0)}
    recording = read_recording({"frames": frames, **axes}, units="power", interval=1)
    tracemalloc.start()
    sums = running_sums(RadarModel(axes, 1), recording, 1)
    along_range, _ = projected(sums, len(recording), [(0,), (1,)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert along_range.shape == (30, MOST_BINS)
    assert np.argwhere(along_range > 20).tolist() == [[7, 1234 // 2]]
    assert peak < frames.nbytes / 2


def test_pyplot_is_never_imported():
    code = "import sys, stoneglmb._plots; sys.exit('matplotlib.pyplot' in sys.modules)"
    subprocess.run(
        [sys.executable, "-c", code], check=True, cwd=Path(stoneglmb.__file__).parents[1]
    )


@pytest.mark.parametrize("smooth", [False, True])
def test_a_bodys_extent_is_in_the_table_and_the_picture(tmp_path, smooth):
    axes = {"y": np.arange(40.0), "x": np.arange(60.0)}
    wide, rng = ImageModel(axes, np.hypot(1, [1.5, 3]), snr_db=18), np.random.default_rng(0)
    frames = [wide.simulate([[15 + t, 1, 20, 0]], rng) for t in range(20)]
    arrays = {"frames": frames, "time": np.arange(20), **axes}
    sensor = {"psf_sigma": 1, "extent": {"y": 3, "x": 6}, "background": 0, "noise_sigma": 1}
    config = {"sensor": sensor | {"haze_sigma": None, "correlation": 1, "snr_db": [6, 30]}}
    result = stoneglmb.track(arrays, config=config, smooth=smooth, particles=300)
    assert result.rows["extent"][-1] == pytest.approx(3, rel=0.15)
    assert result.tracks[result.rows["track"][-1]].extent == result.rows["extent"][-1]
    result.to_csv(tmp_path / "a.csv")
    written = np.genfromtxt(tmp_path / "a.csv", delimiter=",", names=True)
    assert written["extent"] == pytest.approx(result.rows["extent"], rel=1e-4)

    model = ImageModel(axes, 1, extent=[3, 6])
    rows = result.rows[result.rows["track"] == result.rows["track"][-1]]
    (body,) = figure_over_data(read_recording(arrays), model, rows).axes[0].patches
    assert (body.width, body.height) == pytest.approx((12, 6), rel=0.15)  # two sigmas each way
