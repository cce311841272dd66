import numpy as np
import pytest
from scipy import stats
from scipy.ndimage import gaussian_filter1d

from stoneglmb._config import load_config
from stoneglmb._files import read_recording
from stoneglmb._learning import complete
from stoneglmb._learning.sample import Sample
from stoneglmb._learning.sensors import _looks_like_amplitude as looks_like_amplitude
from stoneglmb._learning.spots import measured_widths
from stoneglmb._learning.temper import temper
from stoneglmb.preparation import Background, Frame, LocalLevel
from stoneglmb.preparation._noise_law import fit_noise_law


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize(("pulses", "shape"), [(1, None), (4, None), (50, None), (1, 3), (4, 5)])
def test_noise_law(rng, pulses, shape):
    power = rng.gamma(pulses, 7 / pulses, 100_000)
    if shape:
        power *= (shape - 1) / rng.gamma(shape, size=power.size)
    law = fit_noise_law(power)
    assert law.mean == pytest.approx(7, rel=0.05)
    assert law.pulses == pytest.approx(pulses, rel=0.1)
    assert law.clutter_shape == shape


@pytest.mark.parametrize("pulses", [1, 2, 4, 30])
def test_summed_pulses_are_not_taken_for_amplitude(rng, pulses):
    assert not looks_like_amplitude(rng.gamma(pulses, size=(200, 80)))


def test_amplitude_is_noticed(rng):
    assert looks_like_amplitude(rng.rayleigh(size=(200, 80)))


def tempered(frames):
    return temper([Frame(np.float32(each)) for each in frames], np.array([2.0]), lasting=False)


def test_the_temper_is_the_matched_filters_excess_variance(rng):
    white = rng.standard_normal((64, 4000))
    noise = gaussian_filter1d(white, 0.5, mode="wrap")
    noise /= noise.std()
    excess = gaussian_filter1d(noise, 2, mode="wrap").var() / gaussian_filter1d(white, 2).var()
    assert tempered(noise) == pytest.approx(excess, rel=0.08)
    assert tempered(white) == 1


@pytest.mark.parametrize("held", [1, 2])
def test_noise_that_is_held_for_two_scans_has_twice_the_variance_in_a_sum(rng, held):
    image = np.repeat(rng.standard_normal((64, 4000), np.float32), held, axis=0)
    level = LocalLevel(psf_cells=2).fit([*map(Frame, image)])
    assert np.median(level.usual) == pytest.approx(held, rel=0.1)
    power = np.repeat(np.float32(rng.exponential(size=(64, 4000))), held, axis=0)
    frames = [Frame(each, power=True) for each in power]
    assert temper(frames, np.array([2.0]), lasting=True) == pytest.approx(held, rel=0.15)


def test_under_the_temper_a_heavy_tail_gives_a_mean_ratio_of_one(rng):
    scales = rng.choice([0.7, 1.5], (64, 1), p=[0.7, 0.3])
    factor = tempered(scales * rng.standard_normal((64, 4000)))
    assert factor > 1.2 * np.mean(scales**2)
    assert np.mean(np.exp(1.5**2 * (scales**2 - factor) / 2)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("power", [False, True])
@pytest.mark.parametrize("width", [0.8, 1.5, 2.5])
def test_the_width_of_a_stack_of_spots(rng, power, width):
    cells = 30 + rng.random((50, 1))
    spots = 20 * np.exp(-0.5 * ((np.arange(60) - cells) / width) ** 2)
    noise = stats.expon.rvs(size=spots.shape, random_state=rng)
    frames = spots**2 + noise if power else spots + rng.standard_normal(spots.shape)
    frames = [Frame(np.float32(each), power=power) for each in frames]
    found, _ = measured_widths(frames, np.array([1.2]), np.arange(50), cells, np.zeros(50, int))
    assert found[0, 0] == pytest.approx(width, rel=0.12)


def learned_motion(places, rng):
    """Learn from clear spots along a line, whose `places` are (scans, targets)."""
    cells = np.arange(900)
    frames = 8 * np.exp(-0.5 * ((cells - places[..., None]) / 1.3) ** 2).sum(axis=1)
    frames += rng.standard_normal(frames.shape)
    recording = read_recording({"frames": frames, "x": cells}, time_axis=0)
    config, _ = complete(load_config({"filter": {"report_above": 0.9}}), recording)
    return config["motion"], config["birth"]


def test_drift_is_told_from_diffusion(rng):
    starts = np.arange(50, 800, 100)
    motion, birth = learned_motion(starts + 1.5 * np.arange(50)[:, None], rng)
    assert (motion["modes"], motion["diffusion"]) == (None, 0)
    assert birth["velocity_sigma"] == pytest.approx(1.5, rel=0.05)
    motion, _ = learned_motion(starts + np.cumsum(rng.normal(0, 1, (50, 8)), axis=0), rng)
    assert motion["modes"]["diffusing"] > 0.6
    assert 3**-0.6 < motion["diffusion"] < 3**0.6  # the rungs are a factor of 3 apart


def test_standing_things_do_not_set_the_speed_of_a_mover(rng):
    places = np.arange(50, 800, 100) + np.arange(40)[:, None] * np.r_[1.5, np.zeros(7)]
    assert learned_motion(places, rng)[1]["velocity_sigma"] == pytest.approx(1.5, rel=0.05)


def level_of(frames, width):
    return Background(psf_cells=width).fit([*map(Frame, frames)]).level


@pytest.mark.parametrize("texture", [0, 10])
def test_background_keeps_the_scene(rng, texture):
    y, x = np.mgrid[:64, :64]
    scene = 100 + 0.3 * x + 5 * np.sin(y / 20) + texture * rng.standard_normal(x.shape)
    scene[50, 10] += 40  # a hot pixel
    assert np.abs(level_of(scene + rng.standard_normal((60, 64, 64)), 1.2) - scene).max() < 1


def test_background_leaves_out_a_standing_target(rng):
    y, x = np.mgrid[:64, :64]
    spot = 8 * np.exp(-0.5 * ((x - 30) ** 2 + (y - 20) ** 2) / 1.5**2)
    assert np.abs(level_of(100 - spot + rng.standard_normal((60, 64, 64)), 1.5) - 100).max() < 0.3


@pytest.mark.parametrize(("scans", "cells"), [(10**7, 80), (10**5, 10**5), (60, 10**6)])
def test_a_long_file_is_sampled_within_a_budget(scans, cells):
    class Long:
        shape = (cells,)

        def __len__(self):
            return scans

    chosen = Sample(Long(), "image", coherent=False).scans
    assert len(chosen) * cells <= 12_000_000 or len(chosen) == 20  # the fewest that show motion
    assert np.all(np.diff(chosen) > 0)
    assert np.mean(np.diff(chosen) == 1) > 0.9
    assert 0 <= chosen[0] < scans / 2 < chosen[-1] < scans
