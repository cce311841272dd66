"""Each stage, on frames whose answer is known by construction."""

import numpy as np
import pytest
from scipy import ndimage

from stoneglmb import RadarModel
from stoneglmb.preparation import (
    Background,
    Bodies,
    DeadCells,
    Frame,
    Limiter,
    LocalLevel,
    Registration,
    Whitening,
    fit,
    prepare,
)

SIDE, WIDTH = 64, 1.3


def spot(y, x, width=WIDTH):
    rows, columns = np.indices((SIDE, SIDE))
    return np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / (2 * width**2))


def score(values, y, x):
    """The matched filter at one place, in deviations of white noise."""
    return (values * spot(y, x)).sum() / np.linalg.norm(spot(y, x))


def noise(seed=0, scans=40):
    return np.random.default_rng(seed).normal(size=(scans, SIDE, SIDE))


def texture(seed, width, shape=(SIDE, SIDE)):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width)
    return field / field.std()


def values(stages, frames, **options):
    return np.array([frame.values for frame in prepare(stages, frames, **options)])


def once(stages, frame, **options):
    return next(prepare(stages, [frame], **options))


@pytest.mark.parametrize("dark", [False, True])
def test_a_background_leaves_a_mover_upright_in_units_of_the_noise(dark):
    scene, movers = 100 + 20 * texture(1, 4), [6 * spot(30, 10 + t) for t in range(40)]
    video = scene + 5 * (noise() + np.array(movers) * (-1 if dark else 1))
    (stage,) = fit([Background(dark=dark)], video)
    assert stage.noise == pytest.approx(5, rel=0.05)
    assert stage.rate == 0
    assert np.std(stage.level - scene) < 1.3 * 5 / 40**0.5
    peaks = values([stage], video)[np.arange(40), 30, 10 + np.arange(40)]
    assert peaks.mean() == pytest.approx(6, abs=0.6)


@pytest.mark.parametrize(("standing", "left"), [(1.5, 8), (0, 0)])
def test_a_standing_spot_is_a_target_unless_it_is_said_to_be_scenery(standing, left):
    video = 100 + noise() + 8 * spot(20, 40)
    stages = fit([Background(standing=standing)], video)
    assert values(stages, video)[:, 20, 40].mean() == pytest.approx(left, abs=1)


def test_a_running_background_is_an_exponential_average_of_earlier_scans():
    stage = Background(level=10, noise=2, rate=0.25, share=0.8, skip_blank=False)
    found = values([stage], np.full((6, 3), 16.0))[:, 0]
    np.testing.assert_allclose(found, 3 * (1 - 0.8 * (1 - 0.75 ** np.arange(6))), rtol=1e-6)


def test_a_drifting_cloud_gets_a_running_background():
    video = noise() + 2 * texture(1, (8, 3, 3), (40, SIDE, SIDE))
    (stage,) = fit([Background()], video)
    assert stage.rate > 0
    assert stage.noise * values([stage], video)[5:].std() < 0.85 * video.std(axis=0).mean()


def test_masked_dead_and_blank_cells_are_missing():
    video, mask = 100 + noise(), np.ones((SIDE, SIDE), bool)
    video[:, :5], video[7], mask[:, :3] = 0, 0, False
    missing = np.isnan(values(fit([DeadCells(), Background(mask=mask)], video), video))
    assert (missing == ((video == 0) | ~mask)).all()


def test_a_radars_walls_go_and_its_noise_becomes_one():
    rng, power = np.random.default_rng(0), np.geomspace(40, 4, 200)
    walls = 100 * (rng.random(200) < 0.1) * np.exp(2j * np.pi * rng.random(200))
    samples = rng.normal(size=(100, 200, 2)).view(complex)[..., 0] * np.sqrt(power / 2)
    for frames in samples + walls, np.abs(samples) ** 2:
        stages = fit([Background()], frames, power=True)
        assert np.median(np.abs(stages[0].noise / power - 1)) < 0.1
        left = np.mean([frame.standardised() for frame in prepare(stages, frames, power=True)], 0)
        assert left[walls != 0].mean() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("shifts", [False, True])
def test_registration_removes_shake_and_exposure_but_not_a_target(shifts):
    rng, scene = np.random.default_rng(0), 100 + 30 * texture(1, 3, (SIDE + 20,) * 2)
    views = [
        ndimage.shift(scene, shifts * rng.uniform(-3, 3, 2))[10:-10, 10:-10] for _ in range(25)
    ]
    video = np.array(views) * rng.uniform(0.8, 1.2, (25, 1, 1)) + noise(scans=25)
    stages = fit([Registration(shifts=shifts)], video[1:])
    left = once(stages, video[0] + 12 * spot(30, 20)).values
    assert np.nanstd(left - 12 * spot(30, 20)) < 1.25
    assert left[30, 20] == pytest.approx(12, abs=3)
    assert np.isnan(left).mean() < 0.1


def test_registration_follows_a_radars_phase():
    rng = np.random.default_rng(0)
    draws = rng.normal(0, 0.5**0.5, (31, 200, 2)).view(complex)[..., 0]
    frames = draws[1:] + 30 * draws[0] * np.exp(1j * np.linspace(0, 5, 30))[:, None]
    left = values(fit([Registration()], frames), frames)
    assert np.mean(np.abs(left) ** 2) == pytest.approx(1, abs=0.1)


def test_whitening_nears_the_optimal_filter_and_keeps_a_targets_amplitude():
    video = noise() + 3 * texture(1, (0, 4, 4), (40, SIDE, SIDE))
    (stage,) = fit([Whitening()], video)
    places = [(y, x) for y in range(12, 56, 10) for x in range(12, 56, 10)]
    spread = np.std([score(frame, *at) for frame in values([stage], video) for at in places])
    # The best linear filter for this spectrum, from the Fourier transform.
    squares = np.add.outer(*[(2 * np.pi * np.fft.fftfreq(SIDE)) ** 2] * 2)
    cloud, target = np.exp(-16 * squares), np.exp(-(WIDTH**2) * squares)
    best = np.average(1 / (1 + 9 * cloud / cloud.mean()), weights=target) ** -0.5
    assert spread == pytest.approx(best, rel=0.15)
    assert np.std([score(frame, *at) for frame in video for at in places]) > 5 * best
    for left in once([stage], spot(32, 32)).values, stage.template():
        assert score(left, 32, 32) == pytest.approx(np.linalg.norm(spot(32, 32)), rel=0.05)


def test_white_noise_is_not_whitened_nor_given_a_local_level():
    video = noise()
    np.testing.assert_array_equal(values(fit([Whitening()], video), video), video)
    frames = list(prepare(fit([LocalLevel()], video), video))
    assert np.mean([1 if each.noise is None else each.noise.mean() for each in frames]) < 1.05
    assert np.std([each.values for each in frames]) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("power", [False, True])
def test_a_local_level_follows_places_and_scans_and_costs_only_there(power):
    def frames(variances, seed):
        draws = noise(seed) * np.sqrt(variances)
        return (draws**2 + noise(seed + 9) ** 2 * variances) / 2 if power else draws

    usual = np.where(np.arange(SIDE) < 32, 1, 9.0) * np.ones((SIDE, 1))
    first = [Background()] if power else []  # which maps a radar's floor
    stages = fit([*first, LocalLevel()], frames(usual, 0), power=power)
    moments = values(stages, frames(usual, 1), power=power) ** (1 if power else 2)
    # The map is smooth, so it still misses a step of 9.5 dB by up to 1 dB ten cells away.
    assert np.abs(10 * np.log10([moments[..., :22].mean(), moments[..., 42:].mean()])).max() < 1.2
    flash = np.ones((SIDE, SIDE))
    flash[:22] = 16
    stages = fit([LocalLevel()], frames(1, 0), power=power)
    found = [each.noise for each in prepare(stages, frames(flash, 1), power=power)]
    assert np.median(np.array(found)[:, :10]) == pytest.approx(16, rel=0.3)
    assert np.median(np.array(found)[:, 45:]) == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_limiter_holds_a_bright_peak_and_leaves_a_faint_one(sign):
    frame = sign * 100 * spot(16, 16) + 1.5 * spot(48, 48)
    limited = once([Limiter(limit=5)], frame).standardised()
    assert sign * limited[16, 16] * np.linalg.norm(spot(16, 16)) == pytest.approx(5, rel=0.01)
    assert np.abs(limited).argmax() == np.abs(frame).argmax()
    np.testing.assert_allclose(limited[40:, 40:], frame[40:, 40:], atol=1e-6)


def test_a_limited_radar_peak_has_no_hole_round_it():
    frame = 1 + 1000 * spot(16, 16) ** 2
    limited = once([Limiter(limit=5)], frame, power=True).standardised()
    assert (limited[16, 16] - 1) * np.linalg.norm(spot(16, 16) ** 2) == pytest.approx(5, rel=0.01)
    assert limited.min() == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_body_becomes_one_spot_and_a_point_stays_as_it_is(sign):
    stages, frame = fit([Bodies()], noise()), noise(1)[0] + 8 * spot(50, 50)
    frame[10:19, 14:35] += sign * 10
    found = once(stages, frame).standardised()
    body = sign * found[:26, :42]
    assert np.unravel_index(body.argmax(), body.shape) == (14, 24)
    assert sign * score(found, 14, 24) == pytest.approx(10, rel=0.15)
    assert abs(score(found, 14, 31)) < 1
    np.testing.assert_allclose(found[35:], frame[35:], atol=1e-5)


@pytest.mark.parametrize("stage", [Background, Bodies, LocalLevel, Registration, Whitening])
def test_a_stage_that_was_not_fitted_says_so(stage):
    with pytest.raises(ValueError, match=f"{stage.__name__} has no .* fit the stage"):
        once([stage()], noise()[0])


@pytest.mark.parametrize(
    ("stage", "frames", "words"),
    [
        (Background(), np.ones((1, 4, 4)), "at least two frames"),
        (Background(), [np.ones(3), np.ones(4)], "differ in shape"),
        (Background(), np.full((3, 4), "a"), "must hold numbers"),
        (Background(psf_cells=[1, 1, 1]), noise(scans=3), "psf_cells"),
        (Whitening(), [Frame(np.ones(4), power=True)] * 3, "only an image"),
        (LocalLevel(follow="all"), noise(scans=3), "follow must be"),
        (Limiter(limit=0), noise(scans=3), "limit"),
    ],
)
def test_bad_input_is_named(stage, frames, words):
    with pytest.raises(ValueError, match=words):
        fit([stage], frames)


def test_a_radars_slow_swell_is_followed_although_no_one_scan_shows_it():
    rng, swell = np.random.default_rng(0), np.where(np.arange(300) < 70, 1.5, 1)
    stages = fit([LocalLevel(psf_cells=1)], rng.exponential(size=(60, 300)), power=True)
    frames = list(prepare(stages, swell * rng.exponential(size=(150, 300)), power=True))
    cells = np.array([frame.standardised() for frame in frames[30:]])
    # Each mean is known to 1.5 %. An excess of a third would add up to tracks.
    assert cells[:, :50].mean() / cells[:, 100:].mean() < 1.2


@pytest.mark.parametrize("shape", [1.5, 4])
def test_the_mask_round_a_bright_echo_speaks_for_no_target_in_spiky_clutter(shape):
    options = {"snr_db": (0, 60), "clutter_shape": shape, "unrest": 0.1}
    radar = RadarModel({"range": range(100)}, psf_sigma=1.2, **options)
    frame = 1e8 * np.exp(-(((np.arange(100) - 50) / 1.2) ** 2))
    targets = [[[place, 0, snr]] for place in range(58, 65) for snr in range(0, 61, 5)]
    assert radar.log_ratio(frame, targets).max() < 0.01
