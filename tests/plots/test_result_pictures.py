import pickle
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.collections import QuadMesh

import stoneglmb as sg
from stoneglmb._jobs.drawn import drawn_rows
from stoneglmb._jobs.request import Request
from stoneglmb._jobs.to_files import FileJob, track_to_files
from stoneglmb._plots.evidence import evidence_of
from stoneglmb._plots.greys import grey_scale

ROOT = Path(__file__).parents[2]
AXES = {"y": np.arange(40.0), "x": np.arange(56.0)}
SCANS, FAINT_DB = 41, 3.0
SENSOR = {"kind": "image", "dark": False, "background": 100, "noise_sigma": 5, "psf_sigma": 1.2}
CONFIG = {
    "sensor": SENSOR | {"snr_db": [1, 42], "correlation": 1, "haze_sigma": None},
    "motion": {"process_noise": 0.001, "survival": 0.99},
    "birth": {"rate": 0.005, "initial": 2, "velocity_sigma": 0.5},
}


@pytest.fixture(scope="module")
def video():
    """A faint target along y = 10, and one that is 70 times as bright along y = 30."""
    model, rng = sg.ImageModel(AXES, 1.2, background=100, noise_sigma=5), np.random.default_rng(0)
    states = ([[10 + k / 2, 0.5, 10, 0], [45 - k / 2, -0.5, 30, 0]] for k in range(SCANS))
    frames = np.array([model.simulate(each, rng, snr_db=[FAINT_DB, 40]) for each in states])
    return {"frames": frames, "time": np.arange(SCANS), **AXES}


@pytest.fixture(scope="module")
def result(video):
    return sg.track(video, config=CONFIG, smooth=True, particles=300)


def track_at(result, y):
    return int(np.bincount(result.rows["track"][abs(result.rows["y"] - y) < 2]).argmax())


def lightness(axes):
    (mesh,) = (each for each in axes.collections if isinstance(each, QuadMesh))
    return np.asarray(mesh.norm(mesh.get_array())).clip(0, 1).reshape(40, 56)


def evidence(result, tracks):
    rows = drawn_rows(result._rows, result._columns, result._time, gaps=True)
    return evidence_of(*result._frames(None), rows, tracks)


def with_a_copy(result, track, shift):
    """Return the result with one more track, which is another moved along y."""
    copy = result._rows[result._rows["track"] == track]
    copy["track"] = result._rows["track"].max() + 1
    copy["mean"][:, 2] += shift
    rows = np.sort(np.concatenate([result._rows, copy]), order=["scan", "track"])
    return replace(result, _rows=rows), int(copy["track"][0])


def test_a_faint_target_shows_beside_a_bright_one_and_both_have_ids(result):
    axes = result.plot()
    shades = lightness(axes)
    assert np.median(shades[10, 12:28]) > 0.55
    assert np.median(shades[16:22]) < 0.15
    assert np.median(shades[30, 28:42]) > 0.95
    assert sorted(text.get_text() for text in axes.texts) == [t.id for t in result.tracks]
    assert axes.yaxis_inverted()


def test_given_axes_are_drawn_on_and_returned(result):
    figure, axes = plt.subplots(2, 2)
    assert result.plot(ax=axes[0, 0]) is axes[0, 0]
    assert result.plot(scan=7, ax=axes[0, 1]).get_title().startswith("scan 7")
    assert result.plot_evidence("1", ax=axes[1]).tolist() == [list(axes[1])]
    assert axes[1, 1].get_title("left") == "track 1"
    assert plt.get_fignums() == [figure.number]


def test_any_column_can_be_drawn_against_time(result):
    lines = result.plot(y="snr_db").collections[0].get_segments()
    assert np.median(lines[track_at(result, 30)][:, 1]) == pytest.approx(40, abs=1)


def test_the_stack_and_the_evidence_grow_as_theory_says(result):
    ((stack, climb),) = result.plot_evidence(track_at(result, 10))
    cells, amplitude = stack.images[0].get_array(), 10 ** (FAINT_DB / 20)
    assert cells[8, 8] == pytest.approx(amplitude * SCANS**0.5, abs=3)
    assert cells[:4].std() == pytest.approx(1, abs=0.25)
    each_scan = amplitude**2 * np.pi * 1.2**2 / 2  # half the energy of the spot
    assert climb.lines[0].get_ydata()[-1] == pytest.approx(each_scan * SCANS, rel=0.3)


def test_a_path_through_noise_has_no_spot_and_loses_evidence(result):
    changed, false = with_a_copy(result, track_at(result, 10), 9)
    (found,) = evidence(changed, [false])
    assert abs(found.stack[4:-4]).max() < 4
    assert found.log_ratios.sum() < -50


def test_a_ghost_gets_no_credit_for_its_neighbours_light(result):
    changed, ghost = with_a_copy(result, track_at(result, 10), 22)
    (found,) = evidence(changed, [ghost])
    passing = abs(found.rows["x"] - (45 - found.rows["scan"] / 2)) < 1.5
    assert passing.any()
    assert found.log_ratios[passing].max() < 10  # alone it would have hundreds


def test_of_many_tracks_a_few_are_drawn_from_the_strongest_to_the_weakest(result):
    many = result
    for shift in range(7, 15):
        many, _ = with_a_copy(many, track_at(result, 10), shift)
    totals = [axes.lines[0].get_ydata()[-1] for _, axes in many.plot_evidence()]
    assert len(totals) == 8
    assert totals == sorted(totals, reverse=True)
    assert totals[0] > 1e5 > 0 > totals[-1]


def test_the_trackers_stages_are_applied(video):
    flashes = 40 * np.random.default_rng(1).standard_normal(video["frames"].shape)
    frames = video["frames"] + flashes * (np.arange(SCANS) % 10 == 5)[:, None, None]
    config = CONFIG | {"preparation": {"local_level": True}}
    result = sg.track(video | {"frames": frames}, config=config, particles=300)
    (found,) = evidence(result, [track_at(result, 10)])
    assert found.stack[:4].std() < 1.3  # the raw frames would give 2.7


def test_a_radars_stack_is_centred_across_the_seam_and_on_a_descending_axis():
    axes = {"bearing": np.radians(np.arange(0, 360, 5)), "range": np.arange(400.0, 100, -10)}
    model, rng = sg.RadarModel(axes, [0.09, 10], snr_db=13), np.random.default_rng(0)
    frames = [model.simulate([[250, 0, 4 * k - 40, 4]], rng) for k in range(20)]
    sensor = {"psf_sigma": {"bearing": 0.09, "range": 10}, "noise_power": 1, "snr_db": 13}
    config = {"sensor": sensor, "motion": {"process_noise": 0.1}, "birth": {"velocity_sigma": 4}}
    result = sg.track({"frames": frames, "time": np.arange(20), **axes}, config=config)
    ((stack, _),) = result.plot_evidence(0)
    cells = stack.images[0].get_array()
    assert np.argwhere(cells == cells.max()).tolist() == [[7, 7]]
    assert not np.ma.is_masked(cells)
    assert result.plot().get_ylabel() == "range (m)"


def test_a_network_has_evidence_too():
    x = np.arange(0.0, 60, 5)
    squares = [(x - 15 - k) ** 2 + (x[:, None] - 30) ** 2 for k in range(15)]
    frames = 500 / (np.array(squares) + 25) + np.random.default_rng(0).normal(size=(15, 12, 12))
    arrays = {"frames": frames, "time": np.arange(15), "y": x, "x": x}
    result = sg.track(arrays, config=ROOT / "examples" / "sensor_network.yaml")
    (found,) = evidence(result, [0])
    assert found.log_ratios[3:].min() > 100
    assert np.nanargmax(found.stack) == found.stack.size // 2
    assert result.plot().get_xlabel() == "x"


def test_a_pickle_holds_no_frames_and_takes_them_again(result, video):
    stored = pickle.dumps(result)
    assert len(stored) < video["frames"].nbytes / 10
    with pytest.raises(ValueError, match="keeps no frames"):
        pickle.loads(stored).plot()
    assert (lightness(pickle.loads(stored).plot(source=video)) == lightness(result.plot())).all()
    with pytest.raises(ValueError, match="not the ones that were tracked"):
        result.plot(source=video | {"frames": video["frames"] + 1})


def test_a_file_is_found_again_from_another_folder_until_it_is_gone(video, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", **video)
    result = pickle.loads(pickle.dumps(sg.track("a.npz", config=CONFIG, particles=100)))
    monkeypatch.chdir(tmp_path.parent)
    assert lightness(result.plot()).max() == pytest.approx(1)
    (tmp_path / "a.npz").unlink()
    with pytest.raises(FileNotFoundError, match="give its new place"):
        result.plot_evidence()


@pytest.mark.filterwarnings("ignore:several axes")
@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/released/0.*")), ids=lambda p: p.name)
def test_a_result_of_an_earlier_release_is_drawn_from_its_source(folder):
    pytest.importorskip("numpy._core", reason="the results were pickled with NumPy 2")
    result = pickle.loads((folder / "result.pickle").read_bytes())
    ((_, climb),) = result.plot_evidence(source=folder / "profiles.npz")
    assert climb.lines[0].get_ydata()[-1] > 20
    assert "<table>" in result._repr_html_()


def test_the_commands_picture_has_the_evidence(video, tmp_path):
    np.savez(tmp_path / "a.npz", **video)
    request = Request(config=CONFIG, particles=100)
    track_to_files(FileJob(str(tmp_path / "a.npz"), request, plot=str(tmp_path / "a.svg")))
    text = (tmp_path / "a.svg").read_text(encoding="utf-8")
    assert "track 0" in text
    assert "evidence (nats)" in text
    assert plt.get_fignums() == []


def test_a_result_with_no_track_is_drawn_and_shown(result):
    empty = replace(result, _rows=result._rows[:0])
    assert len(empty.plot().texts) == len(empty.plot(scan=0).texts) == 0
    assert empty.plot_evidence().shape == (0, 2)
    assert "0 smoothed tracks" in empty._repr_html_()


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda r: r.plot("x", "range"), "two of y, x, .*not 'x' and 'range'"),
        (lambda r: r.plot("x", "x"), "two of"),
        (lambda r: r.plot("time", scan=3), "two of y, x, not"),
        (lambda r: r.plot(scan=SCANS), "scan must be a whole number from 0 to 40"),
        (lambda r: r.plot(ax="left"), "ax must be Matplotlib axes, not str"),
        (lambda r: r.plot(plt.gca()), "give the axes as ax="),
        (lambda r: r.plot_evidence(99), "no track 99: the ids run from 0"),
        (lambda r: r.plot_evidence(0, ax=plt.gca()), "ax must be 2 axes"),
    ],
)
def test_bad_arguments_are_named(result, call, said):
    with pytest.raises((ValueError, TypeError), match=said):
        call(result)


def test_the_table_has_a_line_for_each_track_and_escapes_text(result):
    html = replace(result, misfit="<b>a & b")._repr_html_()
    assert html.count("<tr>") == 1 + len(result.tracks)
    assert "&lt;b&gt;a &amp; b" in html


@pytest.mark.parametrize("peak", [3, 30, 1e6])
def test_the_grey_of_a_faint_target_hardly_depends_on_the_brightest(peak):
    norm, _ = grey_scale(np.append(np.random.default_rng(0).normal(size=1000), peak))
    values = np.array([0, 3, peak])
    assert norm(values)[1] - norm(values)[0] > 0.35
    np.testing.assert_allclose(norm.inverse(norm(values)), values, atol=1e-6)
