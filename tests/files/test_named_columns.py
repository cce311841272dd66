"""Tables of marks and of poses, as people and spreadsheets save them."""

import numpy as np
import pytest

from stoneglmb._files import read_recording
from stoneglmb._files.marks import read_marks

VIDEO = np.broadcast_to(np.float32(0), (12, 100, 1500))
MARKS = "scan,track,x,y\n1,a b,16.5,40\n4,a b,1022.25,54\n7,c,1300,12\n"
TRACKMATE = "TRACK_ID,POSITION_X,POSITION_Y,FRAME\nTrack ID,X,Y,Frame\n,({0}),({0}),\n0,8,6,4\n"
SAME_MARKS = {
    "clean": MARKS,
    "remarks": MARKS.replace("\n", ",checked\n"),
    "a remark of two lines": MARKS.replace("y\n", "y,note\n").replace("40", '40,"see\n2,3"'),
    "grouped by commas": MARKS.replace("1022.25", '"1,022.25"').replace("1300", '"1,300"'),
    "grouped by points": "scan;track;x;y\n1;a;16,5;40\n4;a;1.022,25;54\n7;c;1.300;12\n",
    "grouped by spaces": MARKS.replace("1022", "1 022").replace("1300", "1\u202f300"),
    "full-width": MARKS.replace("16.5", "１６．５"),
    "a no-break space in a name": MARKS.replace("a b", "a\xa0b", 1),
    "names as words": MARKS.replace("scan,track,x,y", "Frame,Track Id,Position X,Position Y"),
    "napari's as words": MARKS.replace("scan,track,x,y", "Axis 0,track,Axis 2,Axis 1"),
    "NumPy's header": "# " + MARKS.replace("a b", "a").replace(",", " "),
    "titles with names": "# scan, x and y by eye\nframe,12\n" + MARKS,
    "seconds beside frames": "frame,track,x,y,t\n1,a,16.5,40,0\n4,a,1022.25,54,2\n7,c,1300,12,3\n",
}


def saved(tmp_path, text):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    return tmp_path / "a.csv"


def marks_in(tmp_path, text, **options):
    return read_marks(saved(tmp_path, text), read_recording(VIDEO, **options))


@pytest.mark.parametrize("text", SAME_MARKS.values(), ids=SAME_MARKS)
def test_spellings_give_the_clean_marks(text, tmp_path):
    marks = marks_in(tmp_path, text)
    assert (marks.scans.tolist(), marks.tracks.tolist()) == ([1, 4, 7], [0, 0, 1])
    np.testing.assert_allclose(marks.cells, [[40, 16.5], [54, 1022.25], [12, 1300]])


@pytest.mark.parametrize(
    ("mark", "grouping", "decimal"), [(",", "point", "comma"), (".", "comma", "point")]
)
def test_a_mark_that_may_group_thousands_needs_the_option(mark, grouping, decimal, tmp_path):
    text = f"scan;x;y\n1;1{mark}054;16\n"
    with pytest.raises(ValueError, match=r"line 2.*054.*--decimal"):
        marks_in(tmp_path, text)
    assert marks_in(tmp_path, text, decimal=grouping).cells[0, 1] == pytest.approx(1054)
    assert marks_in(tmp_path, text, decimal=decimal).cells[0, 1] == pytest.approx(1.054)


def test_three_decimals_between_commas_are_decimals(tmp_path):
    cells = marks_in(tmp_path, "scan,x,y\n1,154,16.125\n").cells
    np.testing.assert_allclose(cells, [[16.125, 154]])


def test_the_units_of_marks_are_heeded(tmp_path):
    for unit, cells in (("pixel", [6, 8]), ("micron", [12, 16])):
        marks = marks_in(tmp_path, TRACKMATE.format(unit), pixel_size=0.5)
        np.testing.assert_allclose(marks.cells, [cells])
    with pytest.warns(UserWarning, match="is in micron, but is read as pixels"):
        marks_in(tmp_path, TRACKMATE.format("micron"))
    radar = read_recording({"frames": np.ones((5, 20)), "range": 1000 + 10 * np.arange(20)})
    marks = read_marks(saved(tmp_path, "scan,range\n,km\n1,1.05\n"), radar)
    np.testing.assert_allclose(marks.cells, [[5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MARKS.replace("54", "about 54"), "line 3: 'about 54' is not a number"),
        ("Title\n" + MARKS.replace("54", ""), "line 4: mark 2 has no number for y"),
        (MARKS.replace("4,a", '4,"a'), "line 3: a quotation mark is never closed"),
        ("scan,x,y\n", "rows of numbers under it"),
        ("", "needs a header"),
    ],
)
def test_bad_marks_are_named_by_line(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        marks_in(tmp_path, text)


RADAR = {"frames": np.ones((4, 6, 5)), "time": np.arange(4.0)}
RADAR |= {"range": 10 + np.arange(6), "bearing_deg": np.arange(5)}
BODY = "".join(f"{t},{10 * t},5.5,{t}\n" for t in range(4))
POSES = "time,x,y,heading_deg\n" + BODY
SAME_POSES = {
    "clean": POSES,
    "a row of units": "time,x,y,heading\ns,m,m,deg\n" + BODY,
    "units in brackets": "time,x,y,heading\n[ms],[km],[m],[°]\n"
    + "".join(f"{1000 * t},{t / 100},5.5,{t}\n" for t in range(4)),
    "NumPy's header": "# " + POSES.replace(",", " "),
    "full-width": POSES.replace("5.5", "５．５").replace("\n0", "\n０"),
    "no first time": POSES.replace("\n0", "\n,7,7,7\n0"),
    "remarks": POSES.replace("\n", ",checked,by,me,twice\n"),
}


@pytest.mark.parametrize("text", SAME_POSES.values(), ids=SAME_POSES)
def test_spellings_give_the_clean_poses(text, tmp_path):
    poses = read_recording(RADAR, poses=saved(tmp_path, text)).poses
    np.testing.assert_allclose(poses["position"], [[10 * t, 5.5, 0] for t in range(4)], atol=1e-9)
    np.testing.assert_allclose(poses["heading"], np.radians(np.arange(4)))


def test_poses_that_are_left_out_are_counted(tmp_path):
    recording = read_recording(RADAR, poses=saved(tmp_path, POSES.replace("20", "n/a")))
    assert "poses that lack a value are left out: 1 of 4" in recording.notes
    assert recording.poses["position"][2, 0] == pytest.approx(20)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (POSES.replace("\n0", "\n#REF!"), "line 2: '#REF!' is not a number"),
        (POSES.replace("5.5", ""), "a column of the poses' position is empty"),
        ("time,x,y\n2024-03-01,0,0\n2024-03-02,1,1\nTotal,1,1\n", "'Total' is not .* a date$"),
    ],
)
def test_bad_poses_are_named(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        read_recording(RADAR, poses=saved(tmp_path, text))
