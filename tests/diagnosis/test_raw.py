import re

import numpy as np
import pytest
from scipy import ndimage
from scipy.signal import hilbert

import stoneglmb
from stoneglmb._config import load_config
from stoneglmb._diagnosis import check_cells
from stoneglmb._files import read_recording

SCAN, ROW, COLUMN = np.ogrid[:20, :32, :128]


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=(20, 32, 128))


def chirps():
    """A wall and a walker, as an FMCW radar's converter sees them."""
    walker = 4 * np.cos((0.9 + 0.01 * SCAN) * COLUMN + 0.7 * ROW + 9 * SCAN)
    return (2048 + 20 * (10 * np.cos(0.4 * COLUMN) + walker + noise())).astype(np.uint16)


def log_video(counts):
    power = np.random.default_rng(0).exponential(size=(20, 32, 128)) * 10 ** (3 - COLUMN / 128)
    return (counts * 10 * np.log10(power)).clip(0).round().astype(np.uint16)


def check(frames, config=None, **options):
    recording = read_recording(frames, time_axis=0, **options)
    check_cells(recording, load_config(config or {}))
    return recording


@pytest.mark.parametrize(
    "frames",
    [
        chirps(),
        chirps()[:, 0],
        chirps().transpose(0, 2, 1),
        chirps() - 2048.0,
        hilbert(chirps() - 2048.0),
    ],
)
def test_raw_samples_are_named_in_any_layout(frames):
    with pytest.raises(ValueError, match=r"raw ADC samples.*FFT"):
        stoneglmb.track(frames, time_axis=0)


@pytest.mark.parametrize("axes", [None, "bearing=0:0.01,range=0:1"])
def test_logarithmic_video_is_named_with_its_scale(axes):
    with pytest.raises(ValueError, match="logarithmic video") as error:
        check(log_video(40), axes=axes)
    assert float(re.search(r"about (\d+) counts", str(error.value))[1]) == pytest.approx(
        40, rel=0.1
    )


@pytest.mark.parametrize("frames", [chirps(), log_video(40)])
@pytest.mark.parametrize(
    "word",
    [
        {"axes": "y,x"},
        {"config": {"sensor": {"kind": "image"}}},
        {"axes": "bearing=0:0.01,range=0:1", "units": "power"},
    ],
)
def test_the_users_word_overrides(frames, word):
    assert check(frames, **word).shape == (32, 128)


def texture(width):
    return 300 * width * ndimage.gaussian_filter(noise(1), (2, width, width), mode="wrap")


@pytest.mark.parametrize(
    "scene",
    [
        0,
        10 * np.cos(0.8 * COLUMN),
        20 * (np.cos(0.7 * (COLUMN - 0.3 * SCAN)) * np.cos(0.7 * ROW)) ** 8,
        texture(3) + 5 * np.cos(0.9 * ROW + 2 * SCAN),
        texture(1.5),
        texture(8),
        -8 * np.exp(-((COLUMN - 5 * SCAN) ** 2 + (ROW - 9) ** 2) / 50),
        -abs(noise(2)),
    ],
    ids=["noise", "stripes", "lattice", "flicker", "fine", "clouds", "dark spot", "skewed"],
)
def test_pictures_pass(scene):
    assert check(scene + noise()).shape == (32, 128)


def test_a_row_of_pixels_is_refused_as_power_with_a_remedy_that_works():
    rows = np.random.default_rng(0).normal(size=(20, 64))
    with pytest.raises(ValueError, match="give --axes x"):
        stoneglmb.track(rows)
    assert stoneglmb.track(rows, axes="x", threads=1).scans == 20
