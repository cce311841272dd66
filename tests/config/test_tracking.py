import runpy
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from stonesoup.models.transition.linear import ConstantVelocity

import stoneglmb
from stoneglmb._config import build, load_config
from stoneglmb._config.transition import Wandering
from stoneglmb._files import read_recording
from stoneglmb._learning import complete

EXAMPLES = Path(__file__).parents[2] / "examples"
UNTUNED = runpy.run_path(str(EXAMPLES / "untuned.py"))
held = UNTUNED["held"]


def noisy(echo):
    rng = np.random.default_rng(0)
    return (
        np.abs(echo + (rng.normal(size=echo.shape) + 1j * rng.normal(size=echo.shape)) / 2**0.5)
        ** 2
    )


@pytest.mark.parametrize(
    "config", [None, EXAMPLES / "range_profiles.yaml"], ids=["none", "example"]
)
def test_crossing_walkers_keep_their_labels(config):
    recording, truth = UNTUNED["crossing_walkers"](seed=1)
    rows = stoneglmb.track(recording, config=config, particles=400).rows
    assert min(held(rows, truth, ["range"], 2.5)) > 0.85  # a swap would give about a half
    assert len(rows) < 2.2 * len(truth)


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_spots_are_followed_through_haze_and_a_saved_config_repeats_it(tmp_path, seed):
    frames, truth = UNTUNED["dark_spots"](seed=seed)
    result = stoneglmb.track(frames, particles=300)
    assert min(held(result.rows, truth, ["x", "y"], 1.5)) > 0.85
    assert len(result.rows) < 6.5 * len(truth)
    result.save_config(tmp_path / "saved.yaml")
    again = stoneglmb.track(frames, config=tmp_path / "saved.yaml", particles=300)
    np.testing.assert_array_equal(again.rows, result.rows)


@pytest.mark.parametrize("size", ["auto", "none"])
def test_doppler_bins_of_unknown_size(size):
    time, ranges, bins = np.arange(80) / 10, np.arange(40) / 2, np.arange(-8, 8)
    truth = 3 + 1.5 * time
    along = np.exp(-0.5 * ((ranges - truth[:, None]) / 0.4) ** 2)
    frames = noisy(6 * along[:, :, None] * np.exp(-0.5 * ((bins - 3) / 0.8) ** 2))
    recording = {"frames": frames, "time": time, "range": ranges, "doppler_bin": bins}
    rows = stoneglmb.track(recording, config={"sensor": {"doppler_bin_size": size}}).rows
    assert held(rows, truth, ["range"], 0.5)[0] > 0.9
    assert np.median(rows["range_rate"]) == pytest.approx(1.5, abs=0.2)


@pytest.mark.parametrize(("growth", "share"), [(0, 0), (0.05, 0), (0, 0.01)])
def test_an_echo_that_grows_or_has_a_skirt_is_one_track(growth, share):
    ranges, centres = np.arange(120.0), np.linspace(10, 100, 400)[:, None]
    squares = ((ranges - centres) / np.hypot(1.5, growth * centres)) ** 2
    frames = noisy(50 * np.sqrt(np.exp(-squares) + share * np.exp(-squares / 16)))
    rows = stoneglmb.track({"frames": frames, "range": ranges}, particles=400).rows
    assert held(rows, centres, ["range"], 2)[0] > 0.95
    assert len(rows) < 1.1 * len(centres)


def test_the_motion_is_stone_soups_with_diffusion_added():
    ours, theirs, step = Wandering(2, 3.0, 0.5), ConstantVelocity(3.0), timedelta(seconds=2)
    np.testing.assert_allclose(ours.matrix(step), np.kron(np.eye(2), theirs.matrix(step)))
    np.testing.assert_allclose(
        ours.covar(step), np.kron(np.eye(2), theirs.covar(step) + np.diag([1, 0]))
    )


@pytest.mark.parametrize("side", [50, 200])
def test_births_given_per_cells_grow_with_the_frame(side):
    recording = read_recording(np.random.default_rng(0).normal(size=(3, side, side)))
    config, _ = complete(load_config(EXAMPLES / "faint_video.yaml"), recording)
    (birth,) = build(config, recording).tracker.predictor.birth
    assert (birth.rate, birth.initial) == pytest.approx(np.multiply([0.06, 6], (side / 100) ** 2))


def test_a_config_gives_the_rate_of_left_and_right_turns():
    camera = stoneglmb.ImageModel({"y": range(40), "x": range(40)}, 1.2, snr_db=14)
    headings = np.cumsum([0] * 8 + [0.4] * 6)
    places = 5 + 10j + np.cumsum(2 * np.exp(1j * headings))
    frames = [camera.simulate([[z.real, 0, z.imag, 0]], seed) for seed, z in enumerate(places)]
    modes = {"moving": 0.8, "left": 0.1, "right": 0.1}
    config = {
        "sensor": {"kind": "image", "psf_sigma": 1.2, "snr_db": 14, "noise_sigma": 1},
        "motion": {"modes": modes, "switching": 0.25, "turn_rate": 0.4, "process_noise": 0.0004},
        "birth": {"rate": 0.01, "initial": 1, "velocity_sigma": 2},
    }
    (track,) = stoneglmb.track(np.array(frames), config=config).tracks
    assert [np.argmax(track[scan].mode_probabilities) for scan in (-8, -1)] == [0, 1]
    del config["motion"]["turn_rate"]
    with pytest.raises(ValueError, match="turn_rate"):
        stoneglmb.track(np.array(frames), config=config)
