"""A picture or a video is read as a viewer shows it, and a folder in the order that is meant."""

import logging

import av
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from stoneglmb._files import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:stoneglmb")
REVERSED = np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))


def frames_of(path, **options):
    return read_recording(path, **options).frames[:]


def test_each_page_of_a_tiff_has_its_own_palette(video, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as writer:
        for scan, frame in enumerate(video):
            palette = np.roll(REVERSED, scan, axis=1)
            writer.write(255 - frame + np.uint8(scan), colormap=palette, metadata=None)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif"), video)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_tiff_in_which_white_is_zero(dtype, compression, video, tmp_path):
    cells = np.iinfo(dtype).max - video.astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", cells, photometric="miniswhite", compression=compression)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif"), video)


def test_imagejs_lookup_table_leaves_the_values_alone(video, tmp_path):
    options = {"imagej": True, "metadata": {"axes": "TYX"}}
    tifffile.imwrite(tmp_path / "a.tif", video, colormap=REVERSED, **options)
    np.testing.assert_array_equal(frames_of(tmp_path / "a.tif"), video)


def test_inks_are_not_taken_for_red_green_and_blue(video, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.stack([video] * 4, -1), photometric="separated")
    with pytest.raises(ValueError, match="--select channel=0"):
        read_recording(tmp_path / "a.tif")


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientations_are_pillows(orientation, video, tmp_path):
    (tmp_path / "pictures").mkdir()
    exif, shown = Image.Exif(), []
    exif[0x112] = orientation
    for scan, frame in enumerate(video):
        Image.fromarray(frame).save(path := tmp_path / f"pictures/{scan}.png", exif=exif)
        with Image.open(path) as picture:
            shown.append(np.asarray(ImageOps.exif_transpose(picture)))
    tifffile.imwrite(tmp_path / "a.tif", video, extratags=[(0x112, "H", 1, orientation)])
    for name in ("pictures", "a.tif"):
        np.testing.assert_array_equal(frames_of(tmp_path / name), shown)


def test_one_tiff_picture_is_a_recording_only_on_request(video, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", video[0])
    with pytest.raises(ValueError, match=r"one picture.*--time-axis 0"):
        read_recording(tmp_path / "a.tif")
    for options in ({"time_axis": 0}, {"axes": "range=0:2"}):
        np.testing.assert_array_equal(frames_of(tmp_path / "a.tif", **options), video[0])


@pytest.mark.parametrize("imagej", [False, True])
def test_a_cut_tiff_is_refused_whatever_is_logged(imagej, video, tmp_path, caplog):
    caplog.set_level(logging.CRITICAL, "tifffile")
    if imagej:
        tifffile.imwrite(tmp_path / "a.tif", video, imagej=True, truncate=True)
    else:
        first, *rest = map(Image.fromarray, video)
        first.save(tmp_path / "a.tif", save_all=True, append_images=rest)
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        end = file.pages[0].dataoffsets[0] + 4 * video[0].size if imagej else file.pages[6].offset
    (tmp_path / "b.tif").write_bytes((tmp_path / "a.tif").read_bytes()[:end])
    with pytest.raises(ValueError, match="cut short"):
        read_recording(tmp_path / "b.tif")


@pytest.mark.parametrize(
    ("metadata", "sizes"),
    [
        ({"unit": "um"}, [1, 0.25, 0.25]),
        ({"unit": "\\u00B5m", "yunit": "mm", "zunit": "nm", "spacing": 500}, [0.5, 250, 0.25]),
        ({"unit": "nm", "zunit": "\\u00C5", "spacing": 5}, [0.5, 0.25, 0.25]),
        ({"unit": "nm", "zunit": "steps"}, None),
    ],
)
def test_imagejs_units_of_length(metadata, sizes, video, tmp_path):
    path, metadata = tmp_path / "a.tif", {"axes": "TZYX", **metadata}
    tifffile.imwrite(
        path, np.stack([video] * 5, 1), imagej=True, resolution=(4, 4), metadata=metadata
    )
    if sizes is None:
        with pytest.raises(ValueError, match=r"'steps'.*--pixel-size SIZE"):
            read_recording(path, pixel_size="file")
    else:
        axes = read_recording(path, pixel_size="file").axes
        assert [axes[name][1] for name in "zyx"] == pytest.approx(sizes)


def test_omes_unusual_units_of_time(video, tmp_path):
    metadata = {"axes": "TYX", "TimeIncrement": 4, "TimeIncrementUnit": "cs"}
    tifffile.imwrite(tmp_path / "a.ome.tif", video, metadata=metadata)
    assert read_recording(tmp_path / "a.ome.tif").time[1] == pytest.approx(0.04)


@pytest.mark.parametrize("kind", [3, 6])
def test_deep_ppm(kind, video, tmp_path):
    for scan, frame in enumerate(video.astype("u2") + 3000):
        pixels = np.repeat(frame, 3).astype(">u2")
        body = pixels.tobytes() if kind == 6 else " ".join(map(str, pixels)).encode()
        (tmp_path / f"{scan}.ppm").write_bytes(b"P%d\n# a camera\n8 6\n4095\n" % kind + body)
    np.testing.assert_array_equal(frames_of(tmp_path), video.astype("u2") + 3000)


def test_an_animation_has_no_cover_and_is_no_single_scan(video, tmp_path):
    cover, *rest = (Image.fromarray(frame).convert("RGB") for frame in video)
    options = {"save_all": True, "append_images": rest, "default_image": True, "duration": 50}
    cover.save(tmp_path / "1.png", **options)
    recording = read_recording(tmp_path / "1.png")
    np.testing.assert_array_equal(recording.frames[:], video[1:])
    assert recording.time[1] == 0.05
    with pytest.raises(ValueError, match=r"1\.png: it is an animation"):
        read_recording(tmp_path)


def encode(path, frames, codec, pixels, skipped=0, **options):
    with av.open(str(path), "w", format="mpegts" if skipped else None) as container:
        size = {"width": frames[0].width, "height": frames[0].height}
        stream = container.add_stream(codec, 25, options, pix_fmt=pixels, **size)
        for number, frame in enumerate(frames):
            frame.pts = number
        packets = [packet for frame in [*frames, None] for packet in stream.encode(frame)]
        container.mux(packets[skipped:])


@pytest.mark.parametrize(
    ("name", "codec", "pixels", "bits"),
    [
        ("a.mkv", "ffv1", "yuv420p", 8),
        ("a.mkv", "ffv1", "yuv444p10le", 10),
        ("a.avi", "rawvideo", "yuyv422", 8),
    ],
)
def test_luma_beyond_black_and_white_is_kept(name, codec, pixels, bits, tmp_path):
    luma = np.arange(256).reshape(4, 64) << bits - 8
    frames = [av.VideoFrame(64, 4, pixels) for _ in range(2)]
    for frame in frames:
        for plane in frame.planes:
            np.frombuffer(plane, "u1")[:] = 2
        rows = np.frombuffer(frame.planes[0], "u1" if bits == 8 else "<u2").reshape(4, -1)
        rows[:, :: 2 if pixels == "yuyv422" else 1][:, :64] = luma
    encode(tmp_path / name, frames, codec, pixels)
    expected = np.rint((np.arange(256) - 16) / 219 * (255 if bits == 8 else 65535))
    np.testing.assert_allclose(frames_of(tmp_path / name)[1].ravel(), expected, atol=0.01)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)], ids=str)
def test_every_display_matrix(signs, turned, video, tmp_path):
    path, matrix = tmp_path / "a.mov", np.diag(signs)[:: -1 if turned else 1]
    encode(path, [av.VideoFrame.from_ndarray(frame, "gray") for frame in video], "png", "gray")
    whole, data = np.diag([0, 0, 2**30]), path.read_bytes()
    whole[:2, :2], at = matrix * 2**16, data.index(b"tkhd") + 44
    path.write_bytes(data[:at] + whole.astype(">i4").tobytes() + data[at + 36 :])
    rows, columns = np.indices((6, 8)).reshape(2, -1)
    x, y = (np.column_stack([columns, rows]) @ matrix).T
    shown = frames_of(path)[:, y - y.min(), x - x.min()]
    np.testing.assert_array_equal(shown, video[:, rows, columns])


@pytest.mark.parametrize(("suffix", "between"), [("ts", "0"), ("m2ts", "2")])
def test_a_stream_that_is_joined_between_key_frames(suffix, between, tmp_path):
    levels, path = 30 + 6 * np.arange(32), tmp_path / f"a.{suffix}"
    frames = [av.VideoFrame.from_ndarray(np.full((32, 32), n, "u1"), "gray") for n in levels]
    encode(path, frames, "libx264", "yuv420p", 3, g="8", bf=between, sc_threshold="0", qp="4")
    recording = read_recording(path)
    np.testing.assert_allclose(recording.frames[:].mean((1, 2)), levels[8:], atol=2)
    np.testing.assert_allclose(recording.time, np.arange(24) / 25)


NAMES = {
    "a count after a point": lambda scan: f"trial3.{scan + 2}.tif",
    "in steps": lambda scan: f"trial3.{3 * scan + 1}.tif",
    "decimals": lambda scan: f"t{scan / 4}.tif",
    "small decimals": lambda scan: f"t{(scan + 1) / 100}.tif",
    "decimals and a version": lambda scan: f"v1.2_t{scan / 4}.tif",
    "a count for a suffix": lambda scan: f"left.{1095 + scan}",
    "a count after the suffix": lambda scan: f"left.tif.{scan}",
    "a change of zone": lambda scan: f"20241027T02{(scan + 1) % 6}000+0{2 - (scan > 4)}00.tif",
}


@pytest.mark.parametrize("name", NAMES.values(), ids=NAMES)
def test_the_order_of_numbered_files_and_arrays(name, video, tmp_path):
    for scan, frame in enumerate(video):
        tifffile.imwrite(tmp_path / name(scan), frame)
    np.testing.assert_array_equal(frames_of(tmp_path), video)
    if "+" not in name(0):
        arrays = {name(scan): frame for scan, frame in enumerate(video)}
        np.testing.assert_array_equal(frames_of(arrays, frames="*"), video)


def test_cameras_and_gaps_among_files_that_end_in_their_number(video, tmp_path):
    for scan in (0, 1, 2, 4, 5):
        for camera in (1, 2):
            tifffile.imwrite(tmp_path / f"cam{camera}.{10000 + scan}", video[scan])
    with pytest.raises(ValueError, match=r"--frames 'cam1\.\*'"):
        read_recording(tmp_path)
    assert list(read_recording(tmp_path, frames="cam1.*").time) == [0, 1, 2, 4, 5]
