"""Masks, links and tables, as the libraries that hold them mean them."""

import subprocess
import sys

import dask.array
import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from astropy.nddata import CCDData
from astropy.utils.masked import Masked

from stoneglmb._files import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:stoneglmb")
POWER = np.random.default_rng(0).exponential(size=(12, 9))
TIME, RANGE = np.arange(12) / 4, 10 + 1.5 * np.arange(9)

MASKED = {
    "Dask": lambda cells: dask.array.from_array(cells, 3, asarray=False),
    "Dask in xarray": lambda cells: xr.DataArray(MASKED["Dask"](cells), dims=list("tyx")),
    "a list": list,
    "Astropy": lambda cells: Masked(cells.data, cells.mask),
    "CCDData": lambda cells: CCDData(cells.data, mask=cells.mask, unit="adu"),
}


@pytest.mark.parametrize("wrap", MASKED.values(), ids=MASKED)
def test_masks_of_other_libraries(wrap, video):
    frames = read_recording(wrap(np.ma.masked_less(video, 20))).frames[:]
    np.testing.assert_array_equal(frames, np.where(video < 20, np.nan, video))


@pytest.mark.parametrize("marks", [{"missing_value": "-9"}, {"NoDataValue": -9}, {"FillValue": -9}])
def test_other_spellings_of_a_mark_of_missing_data(marks, video):
    array = xr.DataArray(np.where(video < 20, -9, video.astype(int)), dims=list("tyx"), attrs=marks)
    np.testing.assert_array_equal(np.isnan(read_recording(array).frames[:]), video < 20)


def test_dates_as_the_characters_of_a_classic_netcdf_file(video, tmp_path):
    dates = np.array([f"2024-03-01T12:{minute:02}" for minute in range(11)], "S")
    array = xr.Dataset({"frames": (list("nyx"), video.astype("i2")), "time": ("n", dates)})
    array.to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    assert read_recording(tmp_path / "a.nc").time[1] == 60


def test_zarrs_default_fill_is_data(video):
    array = zarr.array(video // 128)
    array.attrs["_ARRAY_DIMENSIONS"] = list("TYX")
    np.testing.assert_array_equal(read_recording(array).frames[:], video // 128)


@pytest.mark.parametrize("names", [["T", "C", "Y", "X"], ["when", "dye", "down", "across"]])
def test_ome_zarrs_axes_go_by_their_types(names, video, tmp_path):
    group = zarr.open_group(str(tmp_path / "z"), mode="w")
    group["0"] = np.stack([video * 0, video], 1)
    kinds = [{"type": "time", "unit": "minute"}, {"type": "channel"}]
    kinds += [{"type": "space", "unit": unit} for unit in ("angstrom", "nanometer")]
    axes = [{"name": name, **kind} for name, kind in zip(names, kinds, strict=True)]
    level = {"path": "0", "coordinateTransformations": [{"scale": [2, 1, 30, 4]}]}
    group.attrs["multiscales"] = [{"axes": axes, "datasets": [level]}]
    recording = read_recording(tmp_path / "z", pixel_size="file", select="1=1")
    np.testing.assert_array_equal(recording.frames[:], video)
    steps = recording.time[1], recording.axes["y"][1], recording.axes["x"][1]
    assert steps == pytest.approx((120, 3, 4))


def write_netcdf(path, video, dtype="i2"):
    with netCDF4.Dataset(path, "w") as file:
        names = [file.createDimension(n, k).name for n, k in zip("tyx", video.shape, strict=True)]
        variable = file.createVariable("frames", dtype, names, zlib=True)
        variable.scale_factor = 2.0
        variable[:] = 2.0 * video


@pytest.mark.parametrize("unpacks", [True, False])
@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_an_open_netcdf_file_is_unpacked_and_keeps_its_settings(dtype, unpacks, video, tmp_path):
    write_netcdf(tmp_path / "a.nc", video, dtype)
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        file.set_auto_maskandscale(unpacks)
        np.testing.assert_array_equal(read_recording(file).frames[:], 2.0 * video)
        np.testing.assert_array_equal(file["frames"][:], video * (1.0 + unpacks))


THREADED = """
from concurrent.futures import ThreadPoolExecutor
from stoneglmb._files import read_recording
with ThreadPoolExecutor(6) as pool:
    print(*set(pool.map(lambda n: read_recording(f"{n % 3}.nc").frames[:].sum(), range(300))))
"""


def test_netcdf_files_are_read_and_closed_on_many_threads(tmp_path):
    for number in range(3):
        write_netcdf(tmp_path / f"{number}.nc", np.ones((20, 50, 50)))
    done = subprocess.run([sys.executable, "-c", THREADED], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout.strip()) == (0, b"100000.0"), done.stderr


@pytest.mark.parametrize("kind", ["soft", "relative", "hard"])
def test_links_within_an_hdf5_file_are_further_names(kind, video, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["camera/data"], file["camera/time"] = video, 2.0 * np.arange(11)
        file["latest"], file["loop"] = h5py.SoftLink("/camera"), h5py.SoftLink("/loop")
        file["away"] = h5py.ExternalLink("absent.h5", "/")
        file["view/camera"], file["view/top"] = h5py.SoftLink("/camera"), file["/"]
        for name in ("data", "time"):
            path = f"/camera/{name}"
            links = {"soft": h5py.SoftLink(path), "relative": h5py.SoftLink(path[1:])}
            file[f"view/{name}"] = links.get(kind, file[path])
    for name in (None, "camera/data", "view/data", "latest/data"):
        recording = read_recording(tmp_path / "a.h5", frames=name)
        np.testing.assert_array_equal(recording.frames[:], video)
        assert recording.time[1] == 2


def test_a_virtual_dataset_is_read_only_within_its_file(video, tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["raw"] = video
        for name, source in {"near": ".", "far": "other.h5"}.items():
            layout = h5py.VirtualLayout(video.shape, video.dtype)
            layout[:] = h5py.VirtualSource(source, "raw", video.shape)
            file.create_virtual_dataset(name, layout)
    np.testing.assert_array_equal(read_recording(tmp_path / "a.h5", frames="near").frames[:], video)
    with pytest.raises(ValueError, match="other files"):
        read_recording(tmp_path / "a.h5", frames="far").frames[0]


@pytest.mark.parametrize("group", ["", "mov/"], ids=["cells", "a movie"])
def test_cells_structs_and_text_of_matlab_73(group, video, tmp_path):
    def put(name, array, kind):
        file[name] = np.atleast_2d(array).T
        file[name].attrs["MATLAB_class"] = np.bytes_(kind)
        return file[name].ref

    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        frames = np.stack([video] * 3, -1) if group else video
        for name, items in {"cdata": frames, "time": np.arange(11.0)}.items():
            links = [put(f"#refs#/{name}{n}", item, "double") for n, item in enumerate(items)]
            file[group + name] = np.array(links, h5py.ref_dtype)[:, None]
        put("time_unit", np.array([ord(letter) for letter in "min"], "u2"), "char")
    with open(tmp_path / "a.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    recording = read_recording(tmp_path / "a.mat")
    np.testing.assert_array_equal(recording.frames[:], video)
    assert recording.time[1] == 60


def test_arrays_that_were_saved_in_turn_are_refused(video, tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        np.save(file, video)
        np.save(file, video)
    with pytest.raises(ValueError, match=r"several arrays.*np\.stack"):
        read_recording(tmp_path / "a.npy")


TABLE = pd.DataFrame(POWER, pd.Index(TIME, name="time"), RANGE)
TABLES = {
    "an index": TABLE,
    "an unnamed index": TABLE.rename_axis(None),
    "a column": TABLE.reset_index(),
    "a column, and some rows dropped": TABLE.reset_index().set_axis(3 * np.arange(12)),
    "text": TABLE.rename(columns=str),
    "units": TABLE.rename(columns=lambda r: f"{r / 1e3} km", index=lambda t: t * 1e3).rename_axis(
        "time (ms)"
    ),
    "durations": TABLE.set_axis(pd.to_timedelta(TIME, "s")),
    "remarks": TABLE.assign(remark="fine"),
    "a row for each cell": TABLE.T.rename_axis("range"),
    "nullable": TABLE.astype("Float64"),
}


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_a_pandas_table_is_read_by_the_rules_for_csv(table):
    recording = read_recording(table)
    np.testing.assert_array_equal(recording.frames[:], POWER)
    np.testing.assert_allclose(recording.time, TIME)
    np.testing.assert_allclose(recording.axes["range"], RANGE)


def test_a_bare_pandas_table_and_its_missing_cells():
    table = pd.DataFrame(POWER).astype("Float64")
    table.iloc[2, 3] = pd.NA
    recording = read_recording(table)
    assert np.argwhere(np.isnan(recording.frames[:])).tolist() == [[2, 3]]
    assert (recording.guessed, recording.shape) == ({"time", "axes"}, (9,))


@pytest.mark.parametrize("options", [{}, {"interval": 1}], ids=str)
@pytest.mark.parametrize("times", [TIME, pd.to_datetime(TIME, unit="s")], ids=["numbers", "dates"])
def test_a_row_of_means_is_no_scan(times, options, tmp_path):
    text = TABLE.set_axis(times).rename_axis("time").to_csv()
    (tmp_path / "a.csv").write_text(text + "Mean" + ",1.5" * 9)
    with pytest.raises(ValueError, match="line 14: 'Mean'"):
        read_recording(tmp_path / "a.csv", **options)
