import numpy as np
import pytest

from stoneglmb import estimate_noise_power

CELLS = np.arange(80)
FLOOR = 10 ** (-CELLS / 80)


def profiles(path=None, snr_db=20, scans=400, seed=0):
    rng = np.random.default_rng(seed)
    field = (rng.standard_normal((scans, 80)) + 1j * rng.standard_normal((scans, 80))) / 2**0.5
    if path is not None:
        centres = np.linspace(*path, scans)[:, None]
        field += 10 ** (snr_db / 20) * np.exp(-0.5 * ((CELLS - centres) / 1.5) ** 2)
    return np.abs(field) ** 2 * FLOOR


def worst_db(estimate, truth):
    return np.abs(10 * np.log10(estimate / truth)).max()


# One cell's mean over 400 scans is good to 0.22 dB, so 1 dB is four to five sigma.
@pytest.mark.parametrize("path", [None, (10, 70)])
def test_a_sloping_floor_is_found_under_a_moving_target(path):
    assert worst_db(estimate_noise_power(profiles(path)), FLOOR) < 1.2


@pytest.mark.parametrize("snr_db", [5, 15, 40])
@pytest.mark.parametrize("path", [(40, 40), (36, 44)], ids=["standing", "slow"])
def test_a_target_that_never_leaves_a_cell_is_left_out(path, snr_db):
    # A bump of under 3 dB is left in by design; a median would be out by the whole SNR.
    assert worst_db(estimate_noise_power(profiles(path, snr_db)), FLOOR) < 3


def test_wide_clutter_stays_in():
    clutter = 1 + 30 * np.exp(-0.5 * ((CELLS - 40) / 6) ** 2)
    assert worst_db(estimate_noise_power(profiles() * clutter), FLOOR * clutter) < 1.5


def test_few_scans_of_many_cells_are_pooled_and_a_ridge_stays_sharp():
    floor = np.ones((60, 16, 20))
    floor[:, 8] = 100
    floor[:10] *= 4
    frames = np.random.default_rng(1).exponential(floor, (24, *floor.shape))
    assert worst_db(estimate_noise_power(frames), floor) < 0.7  # one cell alone: 0.9 dB rms


def test_scale_does_not_matter():
    frames = profiles((10, 70))
    tiny = estimate_noise_power(frames * 1e-60)
    np.testing.assert_allclose(tiny * 1e60, estimate_noise_power(frames), rtol=1e-4)


def test_missing_cells_blank_scans_and_interference_are_passed_over():
    frames = profiles()
    frames[np.random.default_rng(2).random(frames.shape) < 0.1] = np.nan
    frames[::5], frames[7, 3] = 0, np.inf
    frames[1::20] *= 100
    assert worst_db(estimate_noise_power(frames), FLOOR) < 1.3


@pytest.mark.parametrize("value", [0, 3, np.nan])
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (40, 1), (20, 2, 30)])
def test_featureless_frames_give_a_usable_floor(value, shape):
    floor = estimate_noise_power(np.full(shape, value))
    assert floor.shape == shape[1:]
    assert np.all(np.isfinite(floor) & (floor > 0))


def test_bad_input():
    with pytest.raises(ValueError, match="negative"):
        estimate_noise_power(np.log(profiles()))
    with pytest.raises(ValueError, match="shape"):
        estimate_noise_power(np.ones(5))
    with pytest.raises(ValueError, match="psf_cells"):
        estimate_noise_power(profiles(), psf_cells=[1, 2])
