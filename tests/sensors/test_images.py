import numpy as np
import pytest
from scipy.stats import norm

import stoneglmb
from stoneglmb import ImageModel
from stoneglmb._kernels.pattern import PatternEvaluator

AXES = {"y": np.arange(32.0), "x": np.arange(40.0)}
STARTS = [[8, 0.8, 10, 0.3], [32, -0.6, 24, -0.2]]


def spot(x, y):
    return np.exp(-(x**2 + y**2) / (2 * 1.2**2))


def lobes(x, y):
    """Two unequal lobes on a slant, with nothing at the target itself. The peak is one."""
    return spot(x - 3, y - 2) + 0.7 * spot(x + 3, y + 2)


def sampled(shape, oversampling=1):
    offsets = np.arange(-8 * oversampling, 8 * oversampling + 1) / oversampling
    return shape(offsets, offsets[:, None])


def painted(targets, shape, axes=AXES):
    """Return the sum of the targets (..., k, 4) as images, without the package."""
    x, y = targets[..., 0, None, None], targets[..., 2, None, None]
    return shape(axes["x"] - x, axes["y"][:, None] - y).sum(axis=-3)


@pytest.mark.parametrize(("oversampling", "size", "mismatch"), [(1, 1, 0), (3, 3, 0), (2, 2, 0.2)])
def test_ratio_of_a_given_psf_matches_its_twin(oversampling, size, mismatch):
    rng = np.random.default_rng(size)
    targets = rng.uniform(-12, 50, (200, 1, 4)) + rng.normal(0, 3, (200, size, 4))
    frame = 2 * painted(targets[0], lobes) + rng.normal(size=(32, 40))
    frame[rng.random(frame.shape) < 0.1] = np.nan
    model = ImageModel(
        AXES,
        psf=7 * sampled(lobes, oversampling),
        psf_oversampling=oversampling,
        snr_db=20 * np.log10(2),
        mismatch=mismatch,
        correlation=2,
    )
    signal = 2 * painted(targets, lobes)
    logs = norm.logpdf(frame, signal, np.sqrt(1 + mismatch * signal**2)) - norm.logpdf(frame)
    # Interpolation changes a template by a few parts in a thousand.
    expected = pytest.approx(np.nansum(logs, axis=(1, 2)) / 2, rel=0.01, abs=0.1)
    assert model.log_ratio(frame, targets) == expected


@pytest.mark.parametrize("names", ["x", "yx", "zxy"])
@pytest.mark.parametrize("side", [13, 14])
def test_a_given_gaussian_is_the_built_in_one(names, side):
    rng, count = np.random.default_rng(0), len(names)
    axes = dict.fromkeys(names, 0.5 * np.arange(12))
    psf = np.exp(-((np.indices((side,) * count) - (side - 1) / 2) ** 2).sum(axis=0) / (2 * 1.5**2))
    peak_db = 20 * np.log10(psf.max())  # an even side has no sample at the peak
    targets = np.dstack([rng.uniform(1, 5, (50, 2, 2 * count)), rng.uniform(10, 14, (50, 2))])
    frame, given = rng.normal(size=(12,) * count), targets + np.eye(2 * count + 1)[-1] * peak_db
    expected = ImageModel(axes, 0.75).log_ratio(frame, targets)
    # The built-in template ends where an echo falls to 0.17 of the noise.
    assert ImageModel(axes, psf=psf).log_ratio(frame, given) == pytest.approx(expected, 0.05, 0.5)


def test_a_psf_lies_as_the_frame_does():
    axes = {"y": AXES["y"][::-1], "x": AXES["x"]}
    model = ImageModel(axes, psf=sampled(lobes)[::-1], snr_db=0)
    target = np.array([[2.3, 0, 17.6, 0]])
    assert model.expected(target) == pytest.approx(painted(target, lobes, axes), abs=0.01)


@pytest.mark.parametrize(("peak", "snr_db"), [(1.5, (0, 10)), (4, 12)])
def test_a_two_lobed_target_gives_one_track(harness, peak, snr_db):
    truth, rng = harness.straight(STARTS, 20), np.random.default_rng(0)
    frames = rng.normal(peak * painted(truth, lobes))
    model = ImageModel(AXES, psf=sampled(lobes), snr_db=snr_db)
    harness.assert_follows(harness.run(harness.tracker(model), frames), truth, within=1)


def test_a_config_names_the_psf(harness, tmp_path):
    truth, rng = harness.straight(STARTS[:1], 20), np.random.default_rng(0)
    np.savez(tmp_path / "a.npz", frames=rng.normal(5 * painted(truth, lobes)), **AXES)
    np.save(tmp_path / "psf.npy", sampled(lobes, 2))
    (tmp_path / "a.yaml").write_text(
        "sensor: {psf: psf.npy, psf_oversampling: 2, background: 0}\nbirth: {velocity_sigma: 1}"
    )
    rows = stoneglmb.track(tmp_path / "a.npz", config=tmp_path / "a.yaml").rows
    assert len(set(rows["track"])) == 1
    assert (rows["x"][-1], rows["y"][-1]) == pytest.approx(truth[-1, 0, ::2], abs=0.5)


@pytest.mark.parametrize("point_spread", [{"psf_sigma": 1.2}, {"psf": sampled(spot)}])
def test_dark_targets_in_bytes_on_an_uneven_background_with_a_mask(harness, point_spread):
    truth, rng = harness.straight(STARTS, 20), np.random.default_rng(1)
    background = 60 + 3 * AXES["x"] + 20 * np.sin(AXES["y"][:, None] / 3)
    sigma = np.sqrt(background) / 3
    frames = rng.normal(background - 4 * sigma * painted(truth, spot), sigma).round()
    mask = np.ones((32, 40), bool)
    mask[2:5, 30:33] = mask[:, 15] = False  # a blemish, and a dead column that a target crosses
    frames[:, ~mask] = 0
    options = {"background": background, "noise_sigma": sigma, "dark": True, **point_spread}
    tracker = harness.tracker(ImageModel(AXES, mask=mask, **options))
    harness.assert_follows(harness.run(tracker, frames.astype(np.uint8)), truth, within=0.7)


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, ">u2", np.uint64, np.float16])
def test_integer_pixels_below_the_background_do_not_wrap(dtype):
    frame = np.random.default_rng(0).integers(90, 110, (32, 40))
    model = ImageModel(AXES, 1.2, background=100, noise_sigma=6, snr_db=6)
    targets = np.array(STARTS, float)[None]
    expected = model.log_ratio(frame.astype(float), targets)
    assert model.log_ratio(frame.astype(dtype), targets) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one point spread"),
        ({"psf": np.ones((3, 3)), "psf_sigma": 1}, "one point spread"),
        ({"psf": np.ones(3)}, "2 axes"),
        ({"psf": np.zeros((3, 3))}, "positive peak"),
        ({"psf": np.ones((300, 300))}, "crop"),
        ({"psf": np.ones(3), "axes": {"x": [0, 1, 3]}}, "evenly"),
    ],
)
def test_refuses_a_bad_psf(options, message):
    with pytest.raises(ValueError, match=message):
        ImageModel(**{"axes": AXES, **options})


def test_the_kernel_checks_shapes_and_takes_far_targets():
    model = ImageModel(AXES, psf=np.ones((1, 1)), snr_db=0)
    grid, echo = model._layout.grid, model._layout.echo
    with pytest.raises(ValueError, match="differ in shape"):
        PatternEvaluator(np.zeros((40, 32)), grid.axes, grid.tables, echo)
    with pytest.raises(ValueError, match="differ in shape"):
        PatternEvaluator(np.zeros((32, 40)), grid.axes, grid.tables[:, :1], echo)
    far = np.array([[[1e14, 0, -1e14, 0], [4e8, 0, -4e8, 0]]])
    assert model.log_ratio(np.ones((32, 40)), far) == 0
