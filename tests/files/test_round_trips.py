"""One recording, written by each real library in random ways, is read back as it was meant."""

import sys
from dataclasses import dataclass
from datetime import datetime, timedelta

import av
import dask.array
import h5py
import netCDF4
import numpy as np
import pytest
import tifffile
import xarray as xr
import zarr
from astropy.io import fits
from scipy.io import savemat

from stoneglmb._files import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:stoneglmb")
START = datetime(2024, 3, 1, 12, 30)
SECONDS = {"seconds": 1, "milliseconds": 1e-3, "minutes": 60, "hours": 3600}
SPACES = [
    {"y": ("y", "row", "Y"), "x": ("x", "column", "X")},
    {"z": ("z",), "y": ("y",), "x": ("x",)},
    {"range": ("range", "distance"), "bearing": ("azimuth", "bearing")},
    {"range": ("range",)},
]
UNITS = {"range": {"m": 1, "km": 1e3}, "bearing": {"rad": 1, "degrees": np.pi / 180}}


@dataclass
class Scene:
    """What is meant, and one way to lay it out. Equal lengths leave only the names to go by."""

    seed: int

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        space = SPACES[self.seed % len(SPACES)]
        self.centres = {name: 0.125 * np.arange(1, rng.integers(6, 8)) for name in space}
        self.time = 1.5 * np.arange(rng.integers(5, 7))
        shape = (len(self.time), *map(len, self.centres.values()))
        self.cells = rng.integers(1, 127, shape)
        self.dtype = self.pick("u1", "i2", "u2", "i4", "f4", "f8")
        self.names = {"time": self.pick("time", "t", "frame", "obs")}
        self.names |= {name: self.pick(*spellings) for name, spellings in space.items()}
        self.other = self.pick(None, "channel", "camera", "position")
        self.time_unit = self.pick(*SECONDS)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def array(self):
        unit = f"{self.time_unit} since {START}"
        coordinates = {"time": ("time", self.time / SECONDS[self.time_unit], {"units": unit})}
        for name, centres in self.centres.items():
            unit = self.pick(*UNITS.get(name, {"um": 1}).items())
            coordinates[name] = (name, centres / unit[1], {"units": unit[0]})
        array = xr.DataArray(self.cells.astype(self.dtype), coordinates, list(coordinates))
        if self.other:
            array = xr.concat([array * 0, array, array * 0], self.other)
        array = array.rename({old: new for old, new in self.names.items() if old != new})
        return array.transpose(*self.rng.permutation(array.dims).tolist()).rename("echo")

    def check(self, source, *, dated=True, **options):
        if self.other:
            with pytest.raises(ValueError, match=f"--select {self.other}=0"):
                read_recording(source, **options)
            options["select"] = f"{self.other}=1"
        recording = read_recording(source, as_stored=True, **options)
        assert set(recording.axes) == set(self.centres)
        order = [1 + list(recording.axes).index(name) for name in self.centres]
        np.testing.assert_array_equal(recording.frames[:].transpose(0, *order), self.cells)
        np.testing.assert_allclose(recording.time, self.time, atol=1e-5)
        assert not dated or abs(recording.start - START) < timedelta(microseconds=10)
        return recording


def write_hdf5(array, path):
    with h5py.File(path, "w") as file:
        cells = file.create_dataset("run/echo", data=array.values, chunks=True)
        for axis, name in enumerate(array.dims):
            cells.dims[axis].label = name
            if name in array.coords:
                file[f"run/{name}"] = array[name].values
                file[f"run/{name}"].attrs.update(array[name].attrs)
                file[f"run/{name}"].make_scale()
                cells.dims[axis].attach_scale(file[f"run/{name}"])


def write_netcdf(format):
    return lambda array, path: array.astype(
        "i2" if array.dtype.kind == "u" else array.dtype
    ).to_netcdf(path, format=format)


WRITERS = {
    "NetCDF-4": lambda array, path: array.to_netcdf(path),
    "classic NetCDF": write_netcdf("NETCDF3_CLASSIC"),
    "decoded and written again": lambda array, path: xr.decode_cf(array.to_dataset()).to_netcdf(
        path
    ),
    "Zarr": lambda array, path: array.to_dataset().to_zarr(path, consolidated=False),
    "HDF5": write_hdf5,
}
seeds = pytest.mark.parametrize("seed", range(8))


@seeds
@pytest.mark.parametrize("writer", WRITERS)
def test_files_that_name_their_axes(writer, seed, tmp_path, monkeypatch):
    scene = Scene(seed + 8 * list(WRITERS).index(writer))
    WRITERS[writer](scene.array(), tmp_path / "data")
    for name, centres in scene.check(tmp_path / "data").axes.items():
        np.testing.assert_allclose(centres, scene.centres[name])
    if "NetCDF" in writer:
        monkeypatch.setitem(sys.modules, "netCDF4", None)
        scene.check(tmp_path / "data")


@seeds
def test_xarray_in_memory(seed):
    scene = Scene(100 + seed)
    array = scene.array()
    for source in (array, array.chunk(2), xr.decode_cf(array.to_dataset())):
        scene.check(source)


@pytest.mark.parametrize("seed", [s for s in range(24) if s % 4 < 2])
def test_ome_and_imagej(seed, tmp_path):
    scene = Scene(seed)
    scene.other, scene.dtype = scene.other and "channel", scene.pick("u1", "u2", "f4")
    scene.names = {}
    array, imagej = scene.array(), seed % 8 > 3
    leading = [name for name in array.dims if name not in "yx"]
    leading = sorted(leading, key=["time", "z", "channel"].index) if imagej else leading
    metadata = {"axes": "".join(name[0] for name in [*leading, *"yx"]).upper()}
    if imagej:
        metadata |= {"finterval": 0.025, "tunit": "min", "unit": "um", "spacing": 0.125}
    else:
        metadata |= {"TimeIncrement": 1500, "TimeIncrementUnit": "ms", "PhysicalSizeZUnit": "nm"}
        metadata |= {"PhysicalSizeX": 0.125, "PhysicalSizeY": 0.125, "PhysicalSizeZ": 125}
    tifffile.imwrite(
        tmp_path / "a.tif",
        array.transpose(*leading, "y", "x").values,
        **{"imagej" if imagej else "ome": True},
        metadata=metadata,
        resolution=(8, 8),
        photometric="minisblack",
        compression=scene.pick(None, "lzw", "zstd", "zlib"),
        byteorder=scene.pick("<", ">"),
    )
    recording = scene.check(tmp_path / "a.tif", dated=False)
    assert "0.125 um in x, but positions are in pixels" in " ".join(recording.notes)
    assert recording.axes["x"][1] == 1
    for centres in scene.check(tmp_path / "a.tif", dated=False, pixel_size="file").axes.values():
        np.testing.assert_allclose(np.diff(centres), 0.125)


def plain_scene(seed):
    scene = Scene(4 * seed)
    scene.other = None
    return scene


@seeds
def test_fits_cubes(seed, tmp_path):
    scene, path = plain_scene(seed), tmp_path / ("a.fits" + ".gz" * (seed % 4 == 3))
    axis, (unit, seconds) = seed % 3, scene.pick(("s", 1), ("min", 60), ("d", 86400))
    cells = np.moveaxis(scene.cells, 0, axis).astype(scene.dtype)
    header = {"CTYPE": "TIME", "CUNIT": unit, "CDELT": 1.5 / seconds, "CRPIX": 1, "CRVAL": 0}
    header = fits.Header({f"{key}{3 - axis}": value for key, value in header.items()})
    header["DATE-OBS"] = START.isoformat()
    packed = seed % 2 and cells.dtype.kind != "f"  # floats would be rounded
    image = (fits.CompImageHDU if packed else fits.ImageHDU)(cells, header)
    fits.HDUList([fits.PrimaryHDU(), image]).writeto(path)
    scene.check(path)


@pytest.mark.parametrize("key", ["DATE-OBS", "MJD-OBS"])
def test_a_fits_file_or_extension_for_each_scan(key, tmp_path):
    scene, (folder, extensions) = plain_scene(1), (tmp_path / "night", [fits.PrimaryHDU()])
    folder.mkdir()
    for name, frame, time in zip("fcadeb", scene.cells, scene.time, strict=False):
        date = START + timedelta(seconds=time)
        mjd = (date - datetime(1858, 11, 17)) / timedelta(1)
        header = fits.Header({key: date.isoformat() if key == "DATE-OBS" else mjd})
        fits.writeto(folder / f"{name}.fit", frame.astype("u2"), header)
        extensions.append(fits.ImageHDU(frame.astype("u2"), header))
    fits.HDUList(extensions).writeto(tmp_path / "a.fits")
    scene.check(folder)
    scene.check(tmp_path / "a.fits")


@pytest.mark.parametrize(
    ("name", "codec", "pixels"),
    [
        ("a.avi", "ffv1", "gray"),
        ("a.avi", "rawvideo", "bgr24"),
        ("a.mkv", "ffv1", "gray16le"),
        ("a.mov", "png", "rgb24"),
        ("a.mp4", "libx264", "yuv420p"),
        ("a.avi", "libx264", "yuv420p"),
        ("a.avi", "mpeg4", "yuv420p"),
    ],
)
def test_videos(name, codec, pixels, tmp_path):
    levels, deep = 20 + 5 * np.arange(40), pixels == "gray16le"
    levels = levels * (257 if deep else 1) + deep
    with av.open(str(tmp_path / name), "w", options={"movflags": "faststart"}) as container:
        stream = container.add_stream(codec, 30, {"qmax": "2"}, width=48, height=32, pix_fmt=pixels)
        for level in levels:
            frame = np.full((32, 48), level, "u2" if deep else "u1")
            container.mux(
                stream.encode(av.VideoFrame.from_ndarray(frame, pixels if deep else "gray"))
            )
        container.mux(stream.encode())
    recording = read_recording(tmp_path / name)
    assert recording.shape == (32, 48)
    np.testing.assert_allclose(recording.time, np.arange(40) / 30)
    tolerance = 2 * pixels.startswith("yuv")  # under half of the step between frames
    np.testing.assert_allclose(recording.frames[:].mean((1, 2)), levels, atol=tolerance)
    if not deep:  # Matroska does not count its frames
        whole = (tmp_path / name).read_bytes()
        (tmp_path / "cut").write_bytes(whole[: len(whole) * 7 // 8 - 700 * name.endswith("avi")])
        with pytest.raises(ValueError, match="cut short"):
            read_recording(tmp_path / "cut").frames[:]


@pytest.mark.parametrize("colours", [1, 3])
@pytest.mark.parametrize("times", [{}, {"t": np.arange(11.0)}], ids=["bare", "timed"])
def test_matlabs_own_layout_of_a_video(colours, times, video, tmp_path):
    cells = np.moveaxis(np.stack([video] * colours, -1), 0, -1)
    savemat(tmp_path / "a.mat", {"video": cells, **times})
    np.testing.assert_array_equal(read_recording(tmp_path / "a.mat").frames[:], video)


def test_open_files_and_lazy_arrays_are_read_only_as_needed(video, tmp_path):
    scene, touched = plain_scene(2), []
    write_hdf5(scene.array(), tmp_path / "a.h5")
    scene.array().to_netcdf(tmp_path / "a.nc")
    WRITERS["Zarr"](scene.array(), tmp_path / "a.zarr")
    with h5py.File(tmp_path / "a.h5") as file, netCDF4.Dataset(tmp_path / "a.nc") as dataset:
        for source in (file, file["run/echo"], dataset, dataset["echo"]):
            scene.check(source)
    scene.check(zarr.open(str(tmp_path / "a.zarr"), mode="r"))

    def block(cells, block_id=None):
        touched.append(block_id[0])
        return cells + block_id[0]

    lazy = dask.array.zeros((10**4, 1024, 1024), dtype="f4", chunks=(1, -1, -1))
    lazy = xr.DataArray(lazy.map_blocks(block, meta=np.empty((0, 0, 0), "f4")), dims=list("tyx"))
    assert read_recording(lazy).frames[77][0, 0] == 77
    assert touched == [77]
