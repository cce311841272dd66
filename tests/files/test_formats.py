import pickle
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import netcdf_file, savemat

from stoneglmb._files import read_recording

pytestmark = pytest.mark.filterwarnings("error")
DIMENSIONS = ("time", "range", "doppler", "bearing")


def write_npz(path, arrays, save=np.savez):
    with open(path, "wb") as file:
        save(file, **arrays)


def write_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(f"run/{name}", data=array, compression="gzip")


def write_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = np.atleast_2d(array).T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def write_netcdf(path, arrays):
    with netcdf_file(path, "w") as file:
        for name, length in zip(DIMENSIONS, arrays["frames"].shape, strict=True):
            file.createDimension(name, None if name == "time" else length)
            file.createVariable(name, "d", (name,))[:] = arrays[name]
        file.createVariable("frames", "f", DIMENSIONS)[:] = arrays["frames"]
        file.psf_sigma = arrays["psf_sigma"]


WRITERS = {
    "npz": write_npz,
    "compressed npz": lambda path, arrays: write_npz(path, arrays, np.savez_compressed),
    "MATLAB 5": lambda path, arrays: savemat(path, arrays, appendmat=False),
    "MATLAB 7": lambda path, arrays: savemat(path, arrays, appendmat=False, do_compression=True),
    "MATLAB struct": lambda path, arrays: savemat(path, {"radar": arrays}, appendmat=False),
    "MATLAB 7.3": write_matlab_73,
    "HDF5": write_hdf5,
    "NetCDF": write_netcdf,
}
every_writer = pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)


@every_writer
def test_every_format_gives_the_clean_recording(write, clean, assert_clean, tmp_path):
    write(tmp_path / "data", clean)
    assert_clean(read_recording(tmp_path / "data"))


@every_writer
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.97])
def test_a_truncated_file_is_an_error_that_names_it(write, share, clean, tmp_path):
    path = tmp_path / "data"
    write(path, clean)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"data: .*(cut short|empty|damaged)"):
        read_recording(path).frames[:]


@pytest.mark.parametrize("scans", [3, 300])
def test_a_flipped_bit_in_an_archive_is_found(scans, tmp_path):
    path = tmp_path / "a.npz"
    np.savez(path, frames=np.ones((scans, 50, 60)))
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        read_recording(path).frames[0]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(clean, tmp_path):
    trap = np.array([[Trap(tmp_path / "sprung")] * 12] * 2)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", frames=trap)
    np.savez(tmp_path / "c.npz", **{**clean, "time": trap[0]})
    (tmp_path / "d.npz").write_bytes(pickle.dumps(trap))
    for path in list(tmp_path.iterdir()):
        with pytest.raises(ValueError, match=r"pickled|is none of"):
            read_recording(path)
    assert not (tmp_path / "sprung").exists()


LARGE = {
    "npy": lambda path, arrays: write_npz(path, {"arr": arrays["frames"]}, np.save),
    "tiff": lambda path, arrays: tifffile.imwrite(path, arrays["frames"]),
    **{k: WRITERS[k] for k in ("npz", "compressed npz", "MATLAB 5", "MATLAB 7", "MATLAB 7.3")},
}


@pytest.mark.parametrize("write", LARGE.values(), ids=LARGE)
def test_large_files_are_streamed(write, tmp_path, monkeypatch):
    for module in ("recording", "formats.raw"):
        monkeypatch.setattr(f"stoneglmb._files.{module}.STRIDED_BLOCK_BYTES", 2**22)
    frames = np.zeros((100, 250, 400), np.float32)
    frames[:, 7, 9] = np.arange(100)
    write(tmp_path / "data", {"frames": frames, "time": np.arange(100.0)})
    tracemalloc.start()
    recording = read_recording(tmp_path / "data")
    marks = [frame[7, 9] for frame in recording.frames] + [recording.frames[3][7, 9]]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert marks == [*range(100), 3]
    assert peak < frames.nbytes / 2


def test_hdf5_attributes_and_dimension_scales(tmp_path):
    packed = np.arange(27, dtype=np.int16).reshape(3, 3, 3)
    with h5py.File(tmp_path / "a.nc", "w") as file:
        cells = file.create_dataset("echo", data=packed)
        cells.attrs.update(scale_factor=[0.5], add_offset=[-3.0], _FillValue=[4], units="dBm")
        scales = [("azimuth", "degrees"), ("range", "km"), ("time", "minutes since 2024-03-01")]
        for axis, (name, unit) in enumerate(scales):
            file[name] = [1.0, 2, 3]
            file[name].attrs["units"] = unit
            file[name].make_scale()
            cells.dims[axis].attach_scale(file[name])
    recording = read_recording(tmp_path / "a.nc")
    assert list(recording.axes) == ["bearing", "range"]
    assert (recording.axes["range"][1], recording.axes["bearing"][1]) == (2000, np.radians(2))
    assert str(recording.timestamp(1)) == "2024-03-01 00:02:00"
    expected = np.where(packed == 4, np.nan, 10 ** ((packed / 2 - 3) / 10))
    np.testing.assert_allclose(recording.frames[1], expected[..., 1])


def test_matlab_complex_and_time_last(clean, assert_clean, tmp_path):
    echoes = np.moveaxis(np.sqrt(clean["frames"]) * np.exp(0.3j), 0, -1)
    savemat(tmp_path / "5.mat", {**clean, "frames": echoes, "note": "text", "c": [{}, 1]})
    assert_clean(read_recording(tmp_path / "5.mat"))
    pairs = np.rec.fromarrays([echoes.real, echoes.imag], names="real,imag")
    write_matlab_73(tmp_path / "73.mat", {**clean, "frames": pairs})
    assert_clean(read_recording(tmp_path / "73.mat"))


@pytest.mark.parametrize("compress", [False, True])
def test_a_streamed_complex_matlab_array(compress, tmp_path):
    echoes = (
        np.arange(61 * 71 * 131, dtype=np.float32).reshape(61, 71, 131) % 50 * np.complex64(1 + 2j)
    )
    savemat(
        tmp_path / "a.mat", {"a": 1, "iq": echoes, "t": np.arange(131)}, do_compression=compress
    )
    np.testing.assert_allclose(
        read_recording(tmp_path / "a.mat").frames[77], 5 * echoes[..., 77].real ** 2
    )


def test_matlab_has_no_custom_for_the_time_axis(video, tmp_path):
    savemat(tmp_path / "a.mat", {"movie": np.moveaxis(video, 0, -1)})
    with pytest.raises(ValueError, match="--time-axis"):
        read_recording(tmp_path / "a.mat")
    np.testing.assert_array_equal(read_recording(tmp_path / "a.mat", time_axis=2).frames[:], video)


def test_hdf5_storage_in_other_files_is_not_followed(tmp_path):
    (tmp_path / "other").write_bytes(bytes(6))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("frames", (2, 3), "u1", external=str(tmp_path / "other"))
    with pytest.raises(ValueError, match="other files"):
        read_recording(tmp_path / "a.h5").frames[0]


def write_by_pillow(path, video, **options):
    first, *rest = (Image.fromarray(frame) for frame in video)
    first.save(path, save_all=True, append_images=rest, **options)


def write_appending(path, video):
    for frame in video:
        tifffile.imwrite(path, frame, append=True)


STACKS = {
    "plain": tifffile.imwrite,
    "big-endian": lambda path, video: tifffile.imwrite(path, video.astype(">u2"), byteorder=">"),
    "ImageJ": lambda path, video: tifffile.imwrite(path, video, imagej=True),
    "one header": lambda path, video: tifffile.imwrite(path, video, imagej=True, truncate=True),
    "colour": lambda path, video: tifffile.imwrite(path, np.stack([video] * 3, -1)),
    "no description": lambda path, video: tifffile.imwrite(path, video, metadata=None),
    "spare axes": lambda path, video: tifffile.imwrite(
        path, video[:, None, ..., None], compression="zlib"
    ),
    "appended": write_appending,
    "Pillow": write_by_pillow,
    "LZW": lambda path, video: write_by_pillow(path, video, compression="tiff_lzw"),
}


@pytest.mark.parametrize("write", STACKS.values(), ids=STACKS)
def test_tiff_stacks(write, video, tmp_path):
    path = tmp_path / "a.tif"
    write(path, video)
    np.testing.assert_array_equal(read_recording(path).frames[:], video)
    whole, refused = path.read_bytes(), 0
    for size in np.linspace(0.1, 0.85, 12) * len(whole):
        cut = tmp_path / f"{size:.0f}.tif"
        cut.write_bytes(whole[: int(size)])
        try:
            frames = read_recording(cut).frames[:]
        except ValueError:
            refused += 1
        else:  # only headers were lost, which some writers put after all the pixels
            np.testing.assert_array_equal(frames, video)
    assert refused > 6


def test_imagej_gives_the_interval(video, tmp_path):
    metadata = {"axes": "TYX", "finterval": 0.04}
    tifffile.imwrite(tmp_path / "a.tif", video, imagej=True, metadata=metadata)
    assert read_recording(tmp_path / "a.tif").time[1] == 0.04


def test_an_animation(video, tmp_path):
    write_by_pillow(tmp_path / "a.gif", video)
    np.testing.assert_array_equal(read_recording(tmp_path / "a.gif").frames[:], video)


def write_frame(path, frame):
    if path.suffix == ".npy":
        np.save(path, frame)
    elif path.suffix == ".csv":
        np.savetxt(path, frame, delimiter=",")
    else:
        Image.fromarray(frame).convert("RGB" if path.suffix == ".bmp" else "L").save(path)


@pytest.mark.parametrize("suffix", ["png", "TIF", "bmp", "npy", "csv"])
def test_a_folder_is_read_in_natural_order(suffix, video, tmp_path):
    for scan, frame in enumerate(video):
        write_frame(tmp_path / f"frame{scan}.{suffix}", frame)
    for litter in ("Thumbs.db", "notes.txt", f"._frame1.{suffix}"):
        (tmp_path / litter).write_text("not a frame")
    np.testing.assert_array_equal(read_recording(tmp_path).frames[:], video)


def test_a_folder_with_gaps_strays_and_odd_sizes(video, tmp_path):
    for scan in (1, 2, 3, 6, 7):
        write_frame(tmp_path / f"f{scan}.png", video[scan])
    assert list(read_recording(tmp_path, interval=2).time) == [0, 2, 4, 10, 12]
    write_frame(tmp_path / "plot.png", video[0])
    recording = read_recording(tmp_path)
    assert len(recording.frames) == 5
    assert "left unread: 1 more in the folder ('plot.png')" in recording.notes
    write_frame(tmp_path / "plot1.png", video[0])
    with pytest.raises(ValueError, match=r"several series.*--frames"):
        read_recording(tmp_path)
    write_frame(tmp_path / "f8.png", video[0, :3])
    with pytest.raises(ValueError, match=r"f8\.png has shape"):
        read_recording(tmp_path, frames="f*.png").frames[:]


def test_a_missing_extra_names_its_install_command(clean, video, tmp_path, monkeypatch):
    write_hdf5(tmp_path / "a.h5", clean)
    tifffile.imwrite(tmp_path / "a.tif", video)
    for module, name, extra in (("h5py", "a.h5", "hdf5"), ("tifffile", "a.tif", "images")):
        monkeypatch.setitem(sys.modules, module, None)
        with pytest.raises(ImportError, match=rf"pip install 'stoneglmb\[{extra}\]'"):
            read_recording(tmp_path / name)
