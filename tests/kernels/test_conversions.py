"""Frames in units of their noise, against NumPy."""

import numpy as np
import pytest

from stoneglmb._kernels.frames import in_noise_units, padded_pair


@pytest.mark.parametrize("dtype", [np.uint8, np.int32, np.float32, np.float64])
@pytest.mark.parametrize("shape", [(7,), (32, 32), (3, 41, 23)], ids=str)
@pytest.mark.parametrize("per_cell", [(0, 0), (1, 0), (0, 1), (1, 1)], ids=str)
def test_a_frame_comes_to_units_of_its_noise(dtype, shape, per_cell):
    rng = np.random.default_rng(0)
    frame = rng.uniform(0, 255, shape).astype(dtype)[::-1]
    background, gain = (rng.uniform(1, 9, shape if each else ()).astype("f4") for each in per_cell)
    found = in_noise_units(frame, background, gain)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, (frame.astype(float) - background) * gain, atol=1e-3)


def test_huge_cells_are_clipped_missing_ones_kept_and_infinite_ones_refused():
    gain = np.array(2, np.float32)
    found = in_noise_units(np.array([1e300, -1e20, np.nan, 1]), 0, gain)
    np.testing.assert_array_equal(found, np.array([1e12, -1e12, np.nan, 2], np.float32))
    with pytest.raises(ValueError, match="infinity"):
        in_noise_units(np.array([1, -np.inf]), 0, gain)


@pytest.mark.parametrize("place", [0, 150_000, -1])
def test_threads_share_a_large_frame_and_each_finds_huge_cells(place):
    frame, gain = np.random.default_rng(0).random(200_001, np.float32), np.array(2, np.float32)
    frame[place] = 1e30
    found = in_noise_units(frame, 0.5, gain, threads=2)
    np.testing.assert_array_equal(found, np.minimum((frame - 0.5) * 2, np.float32(1e12)))


def test_any_view_of_a_frame_is_padded_with_zeros():
    frame = in_noise_units(np.arange(1.0, 13).reshape(3, 4), 0, np.array(1.0))
    assert np.shares_memory(padded_pair(frame, None)[0], frame)
    for view in (frame, frame[::-1], frame[:2], frame[1:], frame.T, frame.astype(float)):
        cells, _ = padded_pair(view, None)
        np.testing.assert_array_equal(cells[: view.size], view.ravel())
        assert cells.size > view.size + 64
        assert not cells[view.size :].any()
