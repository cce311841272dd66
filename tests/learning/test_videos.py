"""Videos that break the textbook model, tracked with no config."""

import numpy as np
import pytest
from scipy import ndimage, stats

import stoneglmb
from stoneglmb._config import load_config
from stoneglmb._files import read_recording
from stoneglmb._learning import complete, false_tracks, sample

SCANS, SIDE = 20, 48
PATH = np.array([8.0, 20]) + np.outer(np.arange(SCANS), [1.3, 0.4])


def spots(places, peak, sigma=(1.3, 1.3)):
    x, y = (np.arange(SIDE) - places[:, axis, None] for axis in range(2))
    rows, columns = np.exp(-0.5 * (y / sigma[1]) ** 2), np.exp(-0.5 * (x / sigma[0]) ** 2)
    return np.reshape(peak, (-1, 1, 1)) * rows[:, :, None] * columns[:, None]


def noise(rng):
    return rng.standard_normal((SCANS, SIDE, SIDE))


def completed(frames, config):
    return complete(load_config(config), read_recording({"frames": frames}, time_axis=0))[0]


def damaged(rng):
    """Hot pixels that come and go, blinks, a black frame, a white one, and a dead border."""
    lit = np.isin(np.arange(SCANS), [5, 9, 15], invert=True)
    frames = 90 + 4 * (spots(PATH, 5 * lit) + noise(rng))
    frames[(np.arange(SCANS), *rng.integers(SIDE, size=(2, SCANS)))] = 220
    frames[7], frames[12] = 0, 255
    frames[:, :6] = 0
    return frames.round().astype(np.uint8)


@pytest.mark.parametrize("skewed", [False, True])
def test_only_symmetric_noise_is_spared_the_decoys(skewed, monkeypatch):
    runs, measure = [], false_tracks.measure_false_tracks
    monkeypatch.setattr(
        false_tracks, "measure_false_tracks", lambda *a, **k: runs.append(1) or measure(*a, **k)
    )
    rng = np.random.default_rng(0)
    frames = spots(PATH, 10) + (np.abs(noise(rng)) / 0.6 if skewed else noise(rng))
    stoneglmb.track({"frames": frames}, time_axis=0)
    assert bool(runs) == skewed


def cloudy(rng):
    """A spot with a halo, in front of a drifting texture."""
    sky = ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE)), 5, mode="wrap")
    clouds = np.array([np.roll(5 * sky / sky.std(), 2 * scan, 0) for scan in range(SCANS)])
    return clouds + spots(PATH, 25) + spots(PATH, 3, (4, 4)) + noise(rng)


def long_body(rng):
    return spots(PATH, 6, (8, 1.3)) + noise(rng)


LINGERS = pytest.mark.xfail(reason="a slow body is partly taken for scene, which may split it")
VIDEOS = [cloudy, damaged, pytest.param(long_body, marks=LINGERS)]


@pytest.mark.parametrize("make", VIDEOS)
def test_one_target_gets_one_track(make):
    rows = stoneglmb.track({"frames": make(np.random.default_rng(0))}, time_axis=0).rows
    assert len(set(rows["track"])) == 1
    assert len(rows) >= SCANS - 2
    errors = np.column_stack([rows["x"], rows["y"]]) - PATH[rows["scan"]]
    assert np.abs(errors).mean() < 0.5


def test_damage_gives_no_more_false_tracks_than_the_default_rate():
    others = 0
    for rng in map(np.random.default_rng, range(6)):
        rows = stoneglmb.track({"frames": damaged(rng)}, time_axis=0).rows
        own = rows[rows["track"] == np.bincount(rows["track"]).argmax()]
        assert len(own) >= SCANS - 2
        assert np.abs(np.c_[own["x"], own["y"]] - PATH[own["scan"]]).mean() < 0.5
        others += len(set(rows["track"])) - 1
    assert others <= 3  # 1.2 are expected, and more than 3 come in one trial of 30


def test_noise_gets_a_track_in_under_half_of_the_recordings():
    videos = ({"frames": noise(np.random.default_rng(seed))} for seed in range(8))
    results = [stoneglmb.track(video, time_axis=0) for video in videos]
    # A fifth of a track is expected in each, and four in all would come once in 13 times.
    assert sum(len(result.tracks) for result in results) < 4
    assert all("no target was found" in " ".join(result.assumed) for result in results)


@pytest.mark.parametrize(
    "law", [stats.poisson(0.3), stats.poisson(2), stats.halfnorm()], ids=["0.3", "2", "skewed"]
)
def test_noise_with_a_long_tail_is_measured_in_full(law):
    frames = law.rvs((SCANS, SIDE, SIDE), random_state=np.random.default_rng(0))
    whole = {"sensor": {"snr_db": 6}, "motion": {"process_noise": 0.1}, "birth": {"rate": 0.1}}
    whole["sensor"]["psf_sigma"] = 1.2
    sensor = completed(frames, whole)["sensor"]
    assert np.mean(sensor["background"]) == pytest.approx(law.mean(), abs=0.02 * law.std())
    assert sensor["noise_sigma"] == pytest.approx(law.std(), rel=0.03)


@pytest.mark.parametrize("large", [2**21, 100], ids=["whole", "too large"])
def test_frames_of_which_the_sample_holds_few_are_tracked(monkeypatch, large):
    """As with a megapixel video, the sample has room for fewer scans than decoys need."""
    monkeypatch.setattr(sample, "_CELLS", 8 * SIDE**2)
    monkeypatch.setattr(sample, "LARGE_CELLS", large)
    frames = spots(PATH, 6) + noise(np.random.default_rng(0))
    rows = stoneglmb.track({"frames": frames}, time_axis=0).rows
    gaps = np.abs(np.c_[rows["x"], rows["y"]] - PATH[rows["scan"]]).max(axis=1)
    assert np.bincount(rows["track"][gaps < 1]).max() >= SCANS - 3
    assert ("false_tracks" in rows.dtype.names) == (large > SIDE**2)


def test_a_faint_slow_target_leaves_little_of_itself_in_the_background():
    """It is too faint for one scan to show, and stays on each pixel for a fifth of the scans."""
    whole = {"sensor": {"snr_db": 0, "psf_sigma": 1.5}, "motion": {"process_noise": 0.1}}
    path = np.c_[np.linspace(14, 34, 120), np.full(120, 24)]
    rng = np.random.default_rng(0)
    frames = spots(path, 1.0) + rng.standard_normal((120, SIDE, SIDE))
    scene = completed(frames, whole | {"birth": {"rate": 0.1}})["sensor"]["background"]
    left = np.broadcast_to(scene, (SIDE, SIDE))[24, 16:33].mean()
    assert left < spots(path, 1.0).mean(axis=0)[24, 16:33].mean() / 3


def test_the_background_of_a_large_flat_scene_takes_in_no_chance_spots():
    """Each would be a standing target in later scans. A mean of 16 frames has dozens of 3.5 σ."""
    frames = np.random.default_rng(0).standard_normal((16, 500, 500), np.float32)
    (stage,) = stoneglmb.preparation.fit([stoneglmb.preparation.Background()], frames)
    deviations = ndimage.gaussian_filter(stage.level, 1.3) * 2 * np.sqrt(np.pi) * 1.3 * 16**0.5
    assert ndimage.label(np.abs(deviations[4:-4, 4:-4]) > 3)[1] <= 2


def test_a_textured_scene_is_known_as_well_as_all_its_scans_allow(monkeypatch):
    """The sample holds 20 of 160 scans. No hill of the texture is taken for a standing target."""
    monkeypatch.setattr(sample, "_CELLS", 20 * 160**2)
    rng, whole = np.random.default_rng(0), {"motion": {"process_noise": 0.1}, "birth": {"rate": 1}}
    scene = 14 * ndimage.gaussian_filter(rng.standard_normal((160, 160), np.float32), 2)
    frames = scene + rng.standard_normal((160, 160, 160), np.float32)
    sensor = completed(frames, whole | {"sensor": {"snr_db": 0, "psf_sigma": 1.3}})["sensor"]
    errors = (sensor["background"] - scene) * 160**0.5
    assert errors.std() < 1.2
    assert np.abs(errors).max() < 6  # of 25,600 normal errors, the greatest is about 4.3


def test_a_faint_crowd_is_learned_from_its_smoothed_paths():
    """Nine spots that diffuse by 1 px² a frame, each 3 deviations high in its matched filter."""
    rng, starts = np.random.default_rng(0), np.mgrid[8:41:16, 8:41:16].reshape(2, -1).T
    paths = starts[:, None] + np.cumsum(rng.standard_normal((9, SCANS, 2)), axis=1)
    frames = sum(spots(path, 1.3) for path in paths) + noise(rng)
    config = completed(frames, {})
    assert config["motion"]["modes"]["diffusing"] > 0.8  # the steady mode is always kept
    # About 40 independent steps give the diffusion to a quarter, and the width to a tenth.
    assert config["motion"]["diffusion"] == pytest.approx(1, rel=0.5)
    assert config["sensor"]["psf_sigma"] == pytest.approx({"x": 1.3, "y": 1.3}, rel=0.2)
    assert -3 < config["sensor"]["snr_db"][0] < 20 * np.log10(1.3)


@pytest.mark.parametrize("peak", [1e-3, 30, 1e6])
def test_a_spot_with_no_noise_has_one_track(peak):
    rows = stoneglmb.track({"frames": 100 + spots(PATH, peak)}, time_axis=0).rows
    assert len(set(rows["track"])) == 1
    assert np.c_[rows["x"], rows["y"]] == pytest.approx(PATH[rows["scan"]], abs=0.3)


@pytest.mark.parametrize("scans", [8, SCANS])
def test_noise_that_the_black_level_cuts_off_gets_no_track_and_a_spot_in_it_does(scans):
    for seed in range(3):
        light = 5 * noise(np.random.default_rng(seed)) - 5 + spots(PATH, 20)
        frames = light[:scans].clip(0).round().astype(np.uint8)
        rows = stoneglmb.track({"frames": frames}, time_axis=0).rows
        assert np.c_[rows["x"], rows["y"]] == pytest.approx(PATH[rows["scan"]], abs=1)
        assert len(rows) >= scans - 1
