"""Frames that are learned from one tile at a time."""

import numpy as np
import pytest
from scipy import ndimage

import stoneglmb
from stoneglmb._learning import tiles

SCANS, SHAPE = 24, (150, 200)
Y, X = np.indices(SHAPE)
PATHS = np.array([[170, 120], [20, 20]])[:, None] + np.outer(np.arange(SCANS), [0.9, 0.4])


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    monkeypatch.setattr(tiles, "LARGE_CELLS", 20_000)
    monkeypatch.setattr(tiles, "_TILE_CELLS", 10_000)


def echoes(peak):
    x, y = PATHS.transpose(2, 0, 1)[..., None, None]
    return peak * np.exp(-0.5 * ((X - x) ** 2 + (Y - y) ** 2) / 1.3**2).sum(axis=0)


def assert_both_are_tracked(rows):
    rows = rows[rows["false_tracks"] < 1e-3]  # the default rate allows a doubtful track too
    assert len(set(rows["track"])) == 2
    gaps = np.linalg.norm(np.c_[rows["x"], rows["y"]] - PATHS[:, rows["scan"]], axis=2)
    assert ((gaps < 1).sum(axis=1) >= SCANS - 2).all()


@pytest.mark.parametrize("shape", [(150, 200), (101, 99), (3, 9000), (30_000,), (30, 31, 32)])
def test_the_tiles_cover_a_frame(shape):
    covered = np.zeros(shape, bool)
    for box, own in tiles._tiles(shape):
        covered[box][own] = True
        assert covered[box].size <= 10_000
    assert covered.all()


def test_maps_are_whole_and_the_sign_comes_from_a_tile_with_a_target(tmp_path):
    rng = np.random.default_rng(0)
    scene = 500 + 200 * ndimage.gaussian_filter(rng.normal(size=SHAPE), 1)
    sigma = 1 + ((120 - X) / 40).clip(0, 1)
    frames = scene + sigma * (rng.normal(size=(SCANS, *SHAPE)) - echoes(5))
    result = stoneglmb.track({"frames": frames}, smooth=True, moving_only=True)
    assert_both_are_tracked(result.rows)
    sensor, noise = result._config["sensor"], result._config["preparation"]["usual_noise"]
    assert np.std((sensor["background"] - scene) / sigma) < 1.5 / SCANS**0.5
    assert np.median(noise[:, :80]) / np.median(noise[:, 120:]) == pytest.approx(4, rel=0.2)
    result.save_config(path := tmp_path / "found.yaml")
    again = stoneglmb.track({"frames": frames}, config=path, smooth=True, moving_only=True)
    np.testing.assert_array_equal(again.rows, result.rows)


def test_whitening_and_a_given_mask_serve_the_whole_frame():
    rng = np.random.default_rng(1)
    haze = 30 * ndimage.gaussian_filter(rng.normal(size=(SCANS, *SHAPE)), (0, 6, 6))
    frames = haze + rng.normal(size=(SCANS, *SHAPE)) + echoes(4)
    frames[:, 70:80] = 1e3 * rng.normal(size=(SCANS, 10, SHAPE[1]))
    config = {"sensor": {"mask": (Y < 70) | (Y >= 80)}}
    result = stoneglmb.track({"frames": frames}, config=config, smooth=True)
    assert result._config["preparation"]["whitening_gains"].shape == SHAPE
    assert_both_are_tracked(result.rows)
    with pytest.raises(ValueError, match="mask"):
        stoneglmb.track({"frames": frames}, config={"sensor": {"mask": np.ones((3, 4))}})
