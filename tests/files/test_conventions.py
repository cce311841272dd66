"""What each format's metadata means: masks, clocks, series, and the names of files."""

import shutil
import sys
from datetime import datetime, timedelta

import h5py
import imagecodecs
import netCDF4
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
import zarr
from astropy.io import fits
from PIL import Image
from scipy.io import savemat

from stoneglmb._files import read_recording
from stoneglmb._files.stored import Stored

pytestmark = pytest.mark.filterwarnings("error::UserWarning:stoneglmb")

MASKS = {
    "default fill": ("f4", {}, 9.969209968386869e36),
    "default fill of integers": ("i2", {}, -32767),
    "stated fill": ("i2", {"_FillValue": np.int16(-1)}, -1),
    "range": ("f4", {"valid_range": np.float32([0, 999])}, 9999),
    "least": ("i2", {"valid_min": np.int16(0)}, -5),
    "two marks": ("f4", {"missing_value": np.float32([9999.9, 9998])}, 9999.9),
    "packed": ("i2", {"scale_factor": 0.5, "add_offset": 3.0, "valid_max": np.int16(300)}, 301),
    "unsigned": ("i1", {"_Unsigned": "true", "_FillValue": np.int8(-1)}, -1),
}


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(("dtype", "attributes", "mark"), MASKS.values(), ids=MASKS)
def test_masks_are_netcdf4s_own_with_it_or_without(
    dtype, attributes, mark, format, video, tmp_path, monkeypatch
):
    cells, attributes = video.astype(dtype), dict(attributes)
    cells[3] = mark
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=format) as file:
        names = [file.createDimension(n, k).name for n, k in zip("tyx", video.shape, strict=True)]
        fill = attributes.pop("_FillValue", None)
        variable = file.createVariable("frames", dtype, names, fill_value=fill)
        variable.setncatts(attributes)
        variable.set_auto_maskandscale(False)
        variable[:] = cells
        variable.set_auto_maskandscale(True)
        expected = variable[:].astype(float).filled(np.nan)
    assert np.isnan(expected).sum() == video[3].size
    np.testing.assert_array_equal(read_recording(tmp_path / "a.nc").frames[:], expected)
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    np.testing.assert_array_equal(read_recording(tmp_path / "a.nc").frames[:], expected)


def test_a_saturated_byte_is_not_a_fill_but_zarrs_fill_is(tmp_path):
    array = xr.DataArray(np.full((2, 3, 4), 255, "u1"), dims=list("tyx"), name="a")
    array.to_netcdf(tmp_path / "a.nc")
    assert read_recording(tmp_path / "a.nc").frames[:].min() == 255
    holed = array.where(array.x > 0).to_dataset()
    holed.to_zarr(tmp_path / "z", encoding={"a": {"_FillValue": -9.0}}, consolidated=False)
    np.testing.assert_array_equal(read_recording(tmp_path / "z").frames[:], holed["a"])


@pytest.mark.parametrize(
    ("units", "first", "calendar"),
    [
        ("seconds since 2024-03-01 12:30:00 0:00", 0, "standard"),
        ("seconds since 2024-3-1 6:30:00 -6:00", 0, "standard"),
        ("ns since 2024-03-01T13:30:00+01:00", 0, "standard"),
        ("hours since 1-1-1 00:00:0.0", 738947 * 24 + 12.5, "standard"),
        ("days since 2023-03-01 12:30", 365, "noleap"),
        ("min since 1 March 2024", 750, "standard"),
    ],
)
def test_reference_times(units, first, calendar, video):
    time = ("time", first + np.arange(11.0) * 1000, {"units": units, "calendar": calendar})
    recording = read_recording(xr.DataArray(video, {"time": time}, ("time", "y", "x")))
    assert recording.start == datetime(2024, 3, 1, 12, 30)


def test_each_camera_has_its_own_clock_and_the_rest_is_mentioned(video, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.attrs["fps"] = 1
        for name in ("a", "b", "c", "d"):
            file[f"{name}/frames"] = video
        file["a"].attrs["fps"], file["b/frames"].attrs["dt"] = 10, 0.5
        file["c/time_ms"] = np.arange(11) * 40
    for name, step in {"a": 0.1, "b": 0.5, "c": 0.04, "d": 1}.items():
        recording = read_recording(tmp_path / "a.h5", frames=f"{name}/frames")
        assert recording.time[1] == step
    assert "left unread: 'a/frames', 'b/frames', 'c/frames', 'c/time_ms'" in recording.notes


def test_the_nearest_axis_and_clock_win_and_other_groups_may_lend_theirs(video):
    frames, steps = video[:, 0], np.arange(11.0)
    arrays = {"a/frames": frames, "a/range": steps[:8] * 2, "range": steps[:8], "imu/t": steps[:5]}
    arrays |= {"log/time": steps * 3, "log/gps": np.ones((11, 3))}
    recording = read_recording(arrays, as_stored=True)
    assert (recording.axes["range"][1], recording.time[1]) == (2, 3)
    arrays["a/fps"] = 10
    assert read_recording(arrays, as_stored=True).time[1] == 0.1
    assert read_recording(arrays, as_stored=True, time="log/time").time[1] == 3


def test_times_of_any_name_along_the_frames_but_not_exposures(video, tmp_path):
    along = {"exposure": np.ones(11), "when": np.arange(11.0) * 2}
    along = {name: ("frame", values, {"units": "s"}) for name, values in along.items()}
    assert read_recording(xr.DataArray(video, along, ("frame", "y", "x"), "v")).time[1] == 2
    array = xr.DataArray(video, {"t": np.arange(11.0) * 3}, list("tyx"), "v")
    array.to_dataset().to_zarr(tmp_path / "z", consolidated=False)
    for path in (tmp_path / "z", tmp_path / "z" / "v"):
        assert read_recording(path).time[1] == 3


def test_a_fits_table_of_frames_and_a_lone_picture(video, tmp_path):
    columns = [fits.Column("TIME", "D", "BJD - 2457000, days", array=1500 + np.arange(11) / 720)]
    columns += [fits.Column(name, "48E", dim="(8,6)", array=video) for name in ("FLUX", "ERR")]
    extensions = [fits.BinTableHDU.from_columns(columns, name="PIXELS"), fits.ImageHDU(video[0])]
    fits.HDUList([fits.PrimaryHDU(), *extensions]).writeto(tmp_path / "a.fits")
    recording = read_recording(tmp_path / "a.fits")
    np.testing.assert_array_equal(recording.frames[:], video)
    assert recording.time[1] == pytest.approx(120)
    fits.writeto(tmp_path / "b.fits", video[0])
    with pytest.raises(ValueError, match="6 y x 8 x, with no time"):
        read_recording(tmp_path / "b.fits")


def test_a_table_with_uneven_unnamed_times_or_a_first_scan_of_no_data(tmp_path):
    rng = np.random.default_rng(0)
    cells, times = rng.exponential(size=(20, 9)), np.cumsum(rng.exponential(size=20))
    pd.DataFrame(cells, times).to_csv(tmp_path / "a.csv", header=False)
    np.testing.assert_allclose(read_recording(tmp_path / "a.csv").time, times - times[0])
    cells[0] = np.nan
    pd.DataFrame(cells, pd.Index(times, name="time")).to_csv(tmp_path / "a.csv")
    np.testing.assert_array_equal(read_recording(tmp_path / "a.csv").frames[:], cells)


def test_an_array_for_each_scan(video):
    arrays = {f"shot{scan}": frame for scan, frame in enumerate(video)}
    with pytest.raises(ValueError, match=r"--frames 'shot\*' if each is one scan"):
        read_recording(arrays)
    np.testing.assert_array_equal(read_recording(arrays, frames="shot*").frames[:], video)


def test_an_unknown_axis_is_not_depth_and_labels_choose(video):
    array = xr.DataArray([video * 0, video], {"dye": ["a", "b"]}, ("dye", "frame", "y", "x"))
    with pytest.raises(ValueError, match="dye is neither time nor space"):
        read_recording(array)
    for options in ({"select": {"dye": "b"}}, {"select": "0=1"}, {"sensor": 1}):
        np.testing.assert_array_equal(read_recording(array, **options).frames[:], video)
    assert read_recording(array, axes="z,y,x").shape == (2, 6, 8)
    with pytest.raises(ValueError, match="no dye 2; they are numbered 0 to 1"):
        read_recording(array, select="dye=2")
    with pytest.warns(UserWarning, match="--select 1=0"):
        read_recording(np.stack([video] * 2, 1))


def test_tiff_positions_channels_and_plane_times(video, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as writer:
        for step in (1, 2):
            planes = {"DeltaT": np.repeat(np.arange(11.0) ** 2 * step, 2).tolist()}
            cells = np.stack([video * 0, video // step], 1)
            writer.write(cells, metadata={"axes": "TCYX", "Plane": planes})
    with pytest.raises(ValueError, match=r"2 position x 11 time x 2 channel.*position=0,channel=0"):
        read_recording(tmp_path / "a.ome.tif")
    recording = read_recording(tmp_path / "a.ome.tif", select="position=1,channel=1")
    np.testing.assert_array_equal(recording.frames[:], video // 2)
    assert recording.time[3] == 18
    metadata = {"axes": "CYX", "mode": "composite"}
    tifffile.imwrite(tmp_path / "c.tif", video[:4], imagej=True, metadata=metadata)
    with pytest.raises(ValueError, match=r"4 channel.*no time.*--time-axis 0"):
        read_recording(tmp_path / "c.tif")
    assert len(read_recording(tmp_path / "c.tif", time_axis=0)) == 4


def test_a_tiff_with_a_thumbnail_or_with_slices_for_scans(video, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        writer.write(video[0, :2])
        writer.write(video)
    tifffile.imwrite(tmp_path / "z.tif", video, imagej=True, metadata={"axes": "ZYX"})
    for name in ("z.tif", "a.tif"):
        recording = read_recording(tmp_path / name)
        np.testing.assert_array_equal(recording.frames[:], video)
    assert "left unread: 'series0/picture'" in recording.notes


def test_ome_zarr(video, tmp_path):
    group = zarr.open_group(str(tmp_path / "z"), mode="w")
    group["0"], group["1"] = video[:, None], video[:, None, ::2, ::2]
    axes = [{"name": "t", "unit": "millisecond"}, {"name": "c"}]
    axes += [{"name": name, "unit": "micrometer"} for name in "yx"]
    level = {"path": "0", "coordinateTransformations": [{"scale": [40, 1, 0.2, 0.3]}]}
    group.attrs["multiscales"] = [{"axes": axes, "datasets": [level, {"path": "1"}]}]
    for path in (tmp_path / "z", shutil.make_archive(tmp_path / "z", "zip", tmp_path / "z")):
        recording = read_recording(path, pixel_size="file")
        np.testing.assert_array_equal(recording.frames[:], video)
        assert (recording.time[1], recording.axes["x"][1]) == (0.04, 0.3)


NOON = datetime(2024, 1, 1, 11, 59, 55)
NAMES = {
    "clock": (lambda i: f"cam_{NOON + timedelta(seconds=i):%H%M%S}", 1),
    "midnight": (lambda i: f"{NOON + timedelta(0, 43200 + 2 * i):%H-%M-%S}", 2),
    "dates": (lambda i: f"cam2_{NOON + timedelta(seconds=i / 2):%Y%m%d_%H%M%S_%f}"[:-3], 0.5),
    "days": (lambda i: f"{NOON + timedelta(5 * i):%Y-%m-%d}", 5 * 86400),
    "epoch": (lambda i: f"{i}_{1709294400000 + 40 * i}", 0.04),
    "unit": (lambda i: f"t_{i / 4:g}min", 15),
    "count": (lambda i: f"run2_{i * 100:06}", 1),
    "minutes": (lambda i: f"{NOON + timedelta(minutes=5 * i):%Y%m%d_%H%M}", 300),
    "day first": (lambda i: f"{NOON + timedelta(25 + i):%d-%m-%Y}", 86400),
    "month first": (lambda i: f"{NOON + timedelta(i):%m-%d-%Y}", 86400),
    "a padded count": (lambda i: f"20240101_{i:04}", 1),
    "a date and a count": (lambda i: f"20240101_{i}", 1),
}


@pytest.mark.parametrize(("name", "step"), NAMES.values(), ids=NAMES)
def test_times_in_the_names_of_files(name, step, video, tmp_path):
    for scan, frame in enumerate(video):
        np.save(tmp_path / f"{name(scan)}.npy", frame)
    Image.fromarray(video[0]).save(tmp_path / "preview.png")
    recording = read_recording(tmp_path)
    np.testing.assert_array_equal(recording.frames[:], video)
    np.testing.assert_allclose(recording.time, np.arange(11) * step)
    assert "left unread: 1 more in the folder ('preview.png')" in recording.notes


@pytest.mark.parametrize("name", ["img_t{t:03}_c{c}", "cam{c}_{t}", "{t}_{c}", "{word}{t}"])
def test_a_folder_of_two_series_is_refused_with_the_pattern_of_one(name, video, tmp_path):
    for t, frame in enumerate(video):
        for c, word in enumerate(("left", "right"), 1):
            np.save(tmp_path / name.format(t=t, c=c, word=word), frame // c)
    with pytest.raises(ValueError, match="several series") as refusal:
        read_recording(tmp_path)
    pattern = str(refusal.value).split("'")[-2]
    np.testing.assert_array_equal(read_recording(tmp_path, frames=pattern).frames[:], video)


def test_sixteen_bits_of_colour(tmp_path, monkeypatch):
    for scan in range(3):
        pixels = np.full((8, 8, 3), 100 + 1000 * scan, "u2")
        (tmp_path / f"{scan}.png").write_bytes(imagecodecs.png_encode(pixels))
    assert read_recording(tmp_path).frames[:][:, 0, 0].tolist() == [100, 1100, 2100]
    monkeypatch.setitem(sys.modules, "imagecodecs", None)
    with pytest.warns(UserWarning, match=r"8 bits are lost.*stoneglmb\[images\]"):
        read_recording(tmp_path)


TIMES = {
    "mm:ss.0": (
        "time",
        [f"{(59 + (i + 116) // 120) % 60}:{(58 + i / 2) % 60:04.1f}" for i in range(11)],
        0.5,
    ),
    "qualified": ("elapsed_time_ms", np.arange(11) * 33.3, 0.0333),
    "a unit alone": ("minutes", np.arange(11), 60),
    "any name": ("since start (ms)", np.arange(11) * 5, 0.005),
    "durations": ("time", pd.to_timedelta(np.arange(11) * 7, "h"), 7 * 3600),
    "quantities": ("time", [f"{20 * i} ms" for i in range(11)], 0.02),
    "Julian": ("MJD", 60000 + np.arange(11) / 8, 10800),
}


@pytest.mark.parametrize(("name", "times", "step"), TIMES.values(), ids=TIMES)
def test_times_in_a_table(name, times, step, video, tmp_path):
    pd.DataFrame(video[:, 0], pd.Index(times, name=name)).to_csv(tmp_path / "a.csv")
    recording = read_recording(tmp_path / "a.csv")
    np.testing.assert_array_equal(recording.frames[:], video[:, 0])
    np.testing.assert_allclose(recording.time, np.arange(11) * step)


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "csv.bz2", "csv.xz", "zip"])
def test_an_uneven_header_an_empty_scan_and_compression(suffix, tmp_path):
    cells, ranges = np.random.default_rng(0).exponential(size=(12, 20)), np.geomspace(10, 1e3, 20)
    cells[5] = np.nan
    pd.DataFrame(cells, columns=ranges).to_csv(tmp_path / f"a.{suffix}", index=False)
    recording = read_recording(tmp_path / f"a.{suffix}")
    np.testing.assert_array_equal(recording.frames[:], cells)
    np.testing.assert_allclose(recording.axes["range"], ranges)


def test_matlab_4_and_its_serial_days(video, tmp_path):
    savemat(tmp_path / "a.mat", {"a": video[:, 0], "t": 739000 + np.arange(11) / 288}, format="4")
    with pytest.raises(ValueError, match="--time-unit datenum"):
        read_recording(tmp_path / "a.mat")
    recording = read_recording(tmp_path / "a.mat", time_unit="datenum")
    np.testing.assert_array_equal(recording.frames[:], video[:, 0])
    assert recording.time[-1] == pytest.approx(3000)


def test_a_missing_library_is_named_with_its_extra(video, tmp_path, monkeypatch):
    fits.writeto(tmp_path / "fits", video)
    zarr.save(str(tmp_path / "zarr"), video)
    netCDF4.Dataset(tmp_path / "netcdf", "w", format="NETCDF3_64BIT_DATA").close()
    (tmp_path / "video").write_bytes(b"\0\0\0\x20ftypisom")
    modules = {"fits": "astropy.io.fits", "zarr": "zarr", "netcdf": "netCDF4", "video": "av"}
    for extra, module in modules.items():
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ImportError, match=rf"pip install 'stoneglmb\[{extra}\]'"):
            read_recording(tmp_path / extra)


@pytest.mark.parametrize("chunks", [(1, 40, 50), (7, 40, 50), (200, 4, 5), (64, 40, 5)], ids=str)
@pytest.mark.parametrize("time_axis", [0, 2])
def test_each_chunk_is_read_about_once_whatever_its_shape(chunks, time_axis, monkeypatch):
    for module in ("recording", "formats.raw"):
        monkeypatch.setattr(f"stoneglmb._files.{module}.STRIDED_BLOCK_BYTES", 2**16)
    cells, decoded = np.random.default_rng(0).random((200, 40, 50), np.float32), []
    laid_out = np.moveaxis(cells, 0, time_axis)
    chunks = (*chunks[1:], chunks[0]) if time_axis else chunks

    def read(index):
        spans = zip(index, laid_out.shape, chunks, strict=True)
        decoded.append(np.prod([len(set(np.arange(n)[part] // size)) for part, n, size in spans]))
        return laid_out[index]

    stored = Stored(laid_out.shape, cells.dtype, read, chunks=chunks, block_bytes=2**14)
    monkeypatch.setattr("stoneglmb._files.reading.open_in_memory", lambda _: {"frames": stored})
    np.testing.assert_array_equal(read_recording(0, time_axis=time_axis).frames[:], cells)
    assert sum(decoded) <= 1 + np.prod(-(-np.array(laid_out.shape) // chunks))
