"""Where each library's users put their times, their marks of missing data and their channels."""

import json

import av
import h5py
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from astropy.io import fits
from PIL import Image
from scipy.io import savemat

from stoneglmb._files import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:stoneglmb")
SCANS = 11
DATES = pd.date_range("2024-03-01 23:50", periods=SCANS, freq="2min")
MINUTES = 2.0 * np.arange(SCANS)


def hdf5(datasets=(), attributes=(), **options):
    def write(path, video):
        with h5py.File(path, "w") as file:
            file.create_dataset("frames", data=video, **options)
            file.update(datasets)
            for name, value in dict(attributes).items():
                owner, _, key = name.rpartition("@")
                file[owner or "/"].attrs[key] = value

    return write


def cells(items):
    row = np.empty(len(items), object)
    row[:] = list(items)
    return row


def pictures(name, dated=False):
    def write(path, video):
        path.mkdir()
        for frame, date in zip(video, DATES, strict=True):
            exif = Image.Exif()
            exif[0x8769] = {0x9003: f"{date:%Y:%m:%d %H:%M:%S}"} if dated else {}
            Image.fromarray(frame).save(path / name(date), "PNG", exif=exif)  # JPEG is lossy
        Image.fromarray(video[0]).save(path / f"dark{name(date)[-4:]}")

    return write


TIMED = {
    "an attribute of times": hdf5(attributes={"frames@timestamps_s": 60 * MINUTES}),
    "a unit beside the interval": hdf5(attributes={"dt": 2, "dt_units": "min"}),
    "a capital in Units": hdf5({"time": MINUTES}, {"time@Units": "minutes"}),
    "a table of records": hdf5({"log": np.rec.fromarrays([60 * MINUTES] * 2, names="time_s,gain")}),
    "a coordinate of dates": lambda path, video: xr.DataArray(
        video, {"taken": ("n", DATES)}, ("n", "northing", "easting"), "v"
    ).to_netcdf(path),
    "a FITS extension": lambda path, video: fits.HDUList(
        [fits.PrimaryHDU(video), fits.ImageHDU(MINUTES, fits.Header({"BUNIT": "min"}), "TIME")]
    ).writeto(path),
    "MATLAB cells": lambda path, video: savemat(
        path, {"frames": cells(video), "time": cells(DATES.astype(str))}, appendmat=False
    ),
    "a MATLAB movie": lambda path, video: savemat(
        path,
        {"mov": np.rec.fromarrays([cells(video), cells(60 * MINUTES)], names="cdata,time_s")},
        appendmat=False,
    ),
    "a camera's dates": pictures(lambda date: f"IMG_{date.minute}.jpg", dated=True),
    "spans in names": pictures(lambda date: f"A1_{date:%dd%Hh%Mm}.png"),
    "lettered dates in names": pictures(lambda date: f"A1_{date:%Yy%mm%dd_%Hh%Mm}.png"),
}


@pytest.mark.parametrize("write", TIMED.values(), ids=TIMED)
def test_times(write, video, tmp_path):
    write(tmp_path / "data", video)
    recording = read_recording(tmp_path / "data")
    np.testing.assert_array_equal(recording.frames[:], video)
    np.testing.assert_allclose(recording.time, 60 * MINUTES)


def test_an_attribute_of_other_times_is_not_the_clock(video, tmp_path):
    hdf5({"t": MINUTES}, {"date": [2024, 3, 1, 12], "times": -MINUTES})(tmp_path / "a.h5", video)
    np.testing.assert_allclose(read_recording(tmp_path / "a.h5").time, MINUTES)


@pytest.mark.parametrize(
    "write",
    [
        hdf5(fillvalue=-99),
        hdf5(attributes={"frames@nodata": -99}),
        lambda path, video: tifffile.imwrite(path, video, extratags=[(42113, "s", 0, "-99")]),
    ],
    ids=["HDF5's fill", "nodata", "GDAL"],
)
def test_marks_of_missing_data(write, video, tmp_path):
    write(tmp_path / "data", np.where(video < 20, -99, video.astype("i2")))
    frames = read_recording(tmp_path / "data").frames[:]
    np.testing.assert_array_equal(frames, np.where(video < 20, np.nan, video))


def test_channels_by_other_names(video, tmp_path):
    five = np.stack([video * 0, video, *[video * 0] * 3], axis=-1)
    tifffile.imwrite(tmp_path / "a.tif", five, photometric="minisblack", planarconfig="contig")
    tags = json.dumps({"axes": [{"key": key} for key in "tyxc"]})
    hdf5(attributes={"frames@axistags": tags})(tmp_path / "a.h5", five)
    stains = xr.DataArray(five, {"stain": list("abcde")}, ("time", "v", "u", "stain"))
    for source, axis in [
        (tmp_path / "a.tif", "channel"),
        (tmp_path / "a.h5", "c"),
        (stains, "stain"),
    ]:
        with pytest.raises(ValueError, match=f"--select {axis}=0"):
            read_recording(source)
        np.testing.assert_array_equal(read_recording(source, select={axis: 1}).frames[:], video)


def test_axes_by_their_marks_and_units(video):
    marks = {"j": ("j", np.arange(6), {"axis": "X"}), "i": ("i", np.arange(8), {"axis": "Y"})}
    assert list(read_recording(xr.DataArray(video, marks, ("t", "j", "i"))).axes) == ["x", "y"]
    profiles = xr.Dataset({"v": (("time", "height"), video[:, 0])})
    assert list(read_recording(profiles).axes) == ["range"]
    units = {"y": ("y", np.arange(6), {"units": "m"}), "x": ("x", np.arange(8), {"units": "km"})}
    with pytest.warns(UserWarning, match="y in m, x in km"):
        read_recording(xr.DataArray(video, units, ("t", "y", "x")))


def test_pixel_sizes_in_plain_tags_and_on_the_sky(video, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", video, resolution=(2e4, 2e4), resolutionunit="CENTIMETER")
    turned = {"CD1_1": 0.3, "CD2_1": 0.4, "CD1_2": -0.4, "CD2_2": 0.3}
    fits.writeto(tmp_path / "a.fits", video, fits.Header(turned))
    for name in ("a.tif", "a.fits"):
        axes = read_recording(tmp_path / name, pixel_size="file").axes
        assert [axes["y"][1], axes["x"][1]] == pytest.approx([0.5, 0.5])


def test_folders_that_may_not_be_one_series(video, tmp_path):
    for folder in ("night", "parts"):
        (tmp_path / folder).mkdir()
    for scan, band in enumerate("grg"):
        header = fits.Header({"DATE-OBS": DATES[scan].isoformat(), "FILTER": band})
        fits.writeto(tmp_path / f"night/{scan}.fits", video[scan], header)
        tifffile.imwrite(tmp_path / f"parts/{scan}.tif", video)
    with pytest.warns(UserWarning, match="several filters"):
        read_recording(tmp_path / "night")
    with pytest.warns(UserWarning, match="one scan of 11 planes"):
        read_recording(tmp_path / "parts")
    with pytest.raises(ValueError, match=r"--frames 'night/\*'"):
        read_recording(tmp_path)


def test_tables_with_dates_apart_or_across_or_a_row_of_units(video, tmp_path):
    table = pd.DataFrame(video[:, 0], DATES, pd.Index(1.5 * np.arange(8), name="range"))
    apart = pd.MultiIndex.from_arrays([DATES.date, DATES.time], names=["Date", "Time"])
    header, body = table.set_index(pd.Index(MINUTES, name="time")).to_csv().split("\n", 1)
    texts = [table.set_index(apart).to_csv(), table.T.to_csv(), f"{header}\nmin{',W' * 8}\n{body}"]
    for text, is_dated in zip(texts, [True, True, False], strict=True):
        (tmp_path / "a.csv").write_text(text)
        recording = read_recording(tmp_path / "a.csv", as_stored=True)
        np.testing.assert_array_equal(recording.frames[:], table)
        np.testing.assert_allclose(recording.time, 60 * MINUTES)
        np.testing.assert_allclose(recording.axes["range"], table.columns)
        assert (recording.start == DATES[0]) == is_dated


def test_a_video_that_is_stored_lying_down_stands_up(video, tmp_path):
    with av.open(str(tmp_path / "a.mov"), "w") as container:
        stream = container.add_stream("png", 30, width=8, height=6, pix_fmt="gray")
        for frame in video:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        container.mux(stream.encode())
    # The track's matrix, as a phone that is held upright writes it: a quarter turn clockwise.
    one, data = 2**16, (tmp_path / "a.mov").read_bytes()
    at = data.index(b"tkhd") + 44
    turn = np.array([0, one, 0, -one, 0, 0, 0, 0, 2**30], ">i4").tobytes()
    (tmp_path / "a.mov").write_bytes(data[:at] + turn + data[at + len(turn) :])
    frames = read_recording(tmp_path / "a.mov").frames[:]
    np.testing.assert_array_equal(frames, video[:, ::-1].transpose(0, 2, 1))
