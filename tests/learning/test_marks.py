"""A user's marks say which of two kinds of thing is the target."""

import numpy as np
import pytest

import stoneglmb
from stoneglmb._files import read_recording
from stoneglmb._files.marks import read_marks

STEP = np.arange(24)[:, None, None]
Y, X = np.indices((56, 64))
MARKS = {"scan": [4, 8, 15], "track": [7, 7, 7], "x": [14.6, 17.5, 25.4], "y": [40.5, 39.3, 40.6]}


@pytest.fixture(scope="module")
def video():
    """A dark blob, and a brighter point that would be tracked with no marks."""
    blob = np.exp(-0.5 * ((X - 10 - STEP) ** 2 + (Y - 40) ** 2) / 2.5**2)
    point = np.exp(-0.5 * ((X - 55 + STEP) ** 2 + (Y - 12) ** 2))
    return {"frames": np.random.default_rng(0).normal(40 * point - 4 * blob)}


def test_marks_choose_the_sign_and_the_size_and_are_not_copied(video):
    assert np.sum(abs(stoneglmb.track(video, particles=200).rows["y"] - 12) < 1) > 20  # the point
    result = stoneglmb.track(video, marks=MARKS, particles=200, smooth=True)
    assert result.rows["x"] == pytest.approx(10 + np.arange(24), abs=0.35)
    assert result.rows["y"] == pytest.approx(40, abs=0.35)
    assert result._config["sensor"]["psf_sigma"] == pytest.approx({"x": 2.5, "y": 2.5}, rel=0.2)


def test_marks_on_nothing_are_named(video):
    with pytest.warns(UserWarning, match="marks lie on nothing"):
        stoneglmb.track(video, marks=MARKS | {"y": [26] * 3}, particles=200)


@pytest.mark.parametrize(
    "text",
    [
        "scan,track,x,y\n4,a,14.5,40\n",
        "My marks\nscan;x;y\n4;14,5;40\n",
        "index,axis-0,axis-1,axis-2\n0.0,4.0,40.0,14.5\n",
        "track_id,t,y,x\n0,4,40,14.5\n",
        "LABEL,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,FRAME\nLabel,Track ID,X,Y,Z,Frame\n"
        ",,(pixel),(pixel),(pixel),\nID3,,14.5,40,0,4\n",
    ],
    ids=["ours", "spreadsheet", "napari points", "napari tracks", "TrackMate"],
)
def test_a_file_of_marks_is_read(video, text, tmp_path):
    (tmp_path / "marks.csv").write_text(text)
    marks = read_marks(tmp_path / "marks.csv", read_recording(video))
    assert (marks.scans.tolist(), marks.cells.tolist()) == ([4], [[40, 14.5]])


def test_a_radars_marks_may_be_in_the_world():
    axes = {"range": 100 + 10 * np.arange(20), "bearing": np.linspace(3, 3.3, 31)}
    recording = read_recording({"frames": np.ones((5, 20, 31)), **axes})
    marks = read_marks({"scan": [1], "x": [150 * np.cos(3.2)], "y": [150 * np.sin(3.2)]}, recording)
    assert marks.cells[0] == pytest.approx([5, 20])


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        (MARKS | {"x": [1, 99, 2]}, "mark 2 is outside the data, whose x runs from 0 to 63"),
        (MARKS | {"scan": [1, 2, 24]}, "mark 3 is outside the data, whose scan"),
        (MARKS | {"y": [1, np.nan, 2]}, "mark 2 has no number for y"),
        ({"x": [1], "y": [2]}, "no column scan"),
        ({"scan": [1], "range": [2]}, "no column for a position"),
        (MARKS | {"x": [1]}, "one length"),
        ([[1, 2, 3]], "named columns"),
    ],
)
def test_bad_marks_are_named(video, marks, message):
    with pytest.raises(ValueError, match=message):
        stoneglmb.track(video, marks=marks)
