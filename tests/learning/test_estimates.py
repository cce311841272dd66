import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from stoneglmb._learning.image.background import Background
from stoneglmb._learning.image.noise import noise_sigma
from stoneglmb._learning.radar.noise_floor import NoiseFloor
from stoneglmb._learning.radar.noise_law import fit_noise_law, looks_like_amplitude

from stoneglmb._learning import correlation
from stoneglmb._learning.motion import Trail, fit_doppler_bin, fit_motion
from stoneglmb._learning.spots import scans_to_sample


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


def test_level_swings_are_told_from_a_target(rng):
    power = rng.exponential(size=(300, 80))
    power[100:200, 10:22] *= 1000
    assert not NoiseFloor(power).level_swings
    power[50] *= 30
    assert NoiseFloor(power).level_swings


def test_correlation_is_the_matched_filters_excess_variance(rng):
    white = rng.standard_normal((500, 200))
    noise = gaussian_filter1d(white, 1.5, mode="wrap")
    noise /= noise.std()
    excess = gaussian_filter1d(noise, 2, mode="wrap").var() / gaussian_filter1d(white, 2).var()
    assert correlation.between_cells(noise, [2]) == pytest.approx(excess, rel=0.08)
    assert correlation.between_cells(white, [2]) == 1
    assert correlation.between_scans(noise) == 1
    assert correlation.between_scans(np.repeat(white, 2, axis=0)) == pytest.approx(5 / 3, rel=0.03)


def test_drift_is_told_from_diffusion(rng):
    time = np.arange(200) / 10
    errors = rng.normal(0, 0.2, (20, 200, 2))
    drifting = fit_motion([Trail(time, 3 * time[:, None] + e) for e in errors], brownian=True)
    assert drifting == pytest.approx((3, 0, 0), rel=0.05)
    walks = np.cumsum(rng.normal(0, (4 / 10) ** 0.5, errors.shape), axis=1) + errors
    wandering = fit_motion([Trail(time, walk) for walk in walks], brownian=True)
    assert wandering.diffusion == pytest.approx(4, rel=0.2)
    assert wandering.speed < 0.7
    assert fit_motion([], brownian=True) is None


def test_process_noise_is_measured_where_turns_stand_out(rng):
    time = np.arange(300) / 10
    velocities = np.cumsum(rng.normal(0, (2 / 10) ** 0.5, (20, 300, 1)), axis=1)
    paths = np.cumsum(velocities, axis=1) / 10 + rng.normal(0, 0.05, velocities.shape)
    found = fit_motion([Trail(time, path) for path in paths], brownian=False)
    assert found.process_noise == pytest.approx(2, rel=0.2)


def test_doppler_bin_size_and_sign(rng):
    time = np.arange(100) / 10
    path = np.column_stack([10 + np.sin(time), np.cos(time) / 0.25])  # higher bins recede
    size = fit_doppler_bin([Trail(time, path + rng.normal(0, 0.1, path.shape))])
    assert size == pytest.approx(-0.25, rel=0.05)
    assert fit_doppler_bin([Trail(time, rng.normal(0, 0.1, path.shape))]) is None


@pytest.mark.parametrize("texture", [0, 10])
def test_background_keeps_the_scene(rng, texture):
    y, x = np.mgrid[:64, :64]
    scene = 100 + 0.3 * x + 5 * np.sin(y / 20) + texture * rng.standard_normal(x.shape)
    scene[50, 10] += 40  # a hot pixel
    level = Background(scene + rng.standard_normal((60, 64, 64))).level([1.2, 1.2], 1)
    assert np.abs(level - scene).max() < 1


def test_background_leaves_out_a_standing_target(rng):
    y, x = np.mgrid[:64, :64]
    spot = 8 * np.exp(-0.5 * ((x - 30) ** 2 + (y - 20) ** 2) / 1.5**2)
    level = Background(100 - spot + rng.standard_normal((60, 64, 64))).level([1.5, 1.5], -1)
    assert np.abs(level - 100).max() < 0.3


def test_noise_sigma_is_a_map_only_where_it_varies(rng):
    noise = rng.standard_normal((30, 96, 96))
    assert noise_sigma(np.round(2 * noise), [1.2, 1.2]) == pytest.approx(2, rel=0.05)
    ramp = np.linspace(1, 4, 96)
    np.testing.assert_allclose(noise_sigma(noise * ramp, [1.2, 1.2]) / ramp, 1, atol=0.15)


@pytest.mark.parametrize(("scans", "cells"), [(10**7, 80), (10**5, 10**5), (60, 10**6)])
def test_a_long_file_is_sampled_within_a_budget(scans, cells):
    chosen = scans_to_sample(scans, cells)
    assert len(chosen) * cells <= 12_000_000
    assert np.all(np.diff(chosen) > 0)
    assert np.mean(np.diff(chosen) == 1) > 0.9
    assert 0 <= chosen[0] < scans / 2 < chosen[-1] < scans
