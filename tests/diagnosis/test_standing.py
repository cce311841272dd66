import numpy as np
import pytest

import stoneglmb
from stoneglmb._cli.main import main
from stoneglmb._diagnosis import Resolution, moving_tracks
from stoneglmb._jobs.rows import row_type

TIME = 1e9 + np.arange(40.0)
STEP, JITTER = np.arange(40.0), np.random.default_rng(0).normal(size=40)
RANGE, DOPPLER = {"range": np.arange(100.0)}, {"doppler": np.arange(-5, 5, 0.1)}
CIRCLE = {"bearing": np.radians(np.arange(0, 360, 2))}


@pytest.mark.parametrize(
    ("axes", "sigma", "place", "rate", "error", "moves"),
    [
        (RANGE, 1, 50 + 0.2 * JITTER, 0, 0.2, False),
        (RANGE, 1, 50 + 1.5 * JITTER, 0, 1.5, False),  # faint
        (RANGE, 1, 50 + 0.05 * STEP + 0.1 * JITTER, 0, 0.1, True),  # by two widths in all
        (RANGE, 1, 50 + 3 * np.sin(STEP / 3), 0, 0.2, True),  # and ends where it began
        (RANGE | DOPPLER, [1, 0.1], 50, 0.5, 0.01, True),
        (RANGE | DOPPLER, [1, 0.1], 50, 0.02, 0.01, False),
        (CIRCLE, 0.05, -0.017 + 0.01 * JITTER, 0, 0.01, False),  # on the seam
    ],
)
def test_what_counts_as_moving(axes, sigma, place, rate, error, moves):
    model = stoneglmb.RadarModel(axes, sigma, mapping=[0])
    rows = np.zeros(len(TIME), row_type(2))
    rows["scan"], rows["reported"], rows["covariance"] = STEP, True, error**2 * np.eye(2)
    rows["mean"][:, 0], rows["mean"][:, 1] = place, rate
    resolution = Resolution(model, ("place", "rate"), rows)
    assert moving_tracks(np.split(rows, 4), 1, TIME, resolution).tolist() == [moves]


@pytest.mark.parametrize("smooth", [False, True])
def test_standing_spots_get_one_label_each_and_can_be_left_out(tmp_path, smooth):
    axes = {"y": np.arange(40.0), "x": np.arange(40.0)}
    model, rng = stoneglmb.ImageModel(axes, 1.2, snr_db=20), np.random.default_rng(0)
    stars = [[8, 0, 8, 0], [30, 0, 6, 0], [20, 0, 33, 0]]
    frames = [model.simulate([*stars, [5 + t, 1, 20, 0]], rng) for t in range(25)]
    np.savez(tmp_path / "sky.npz", frames=frames, time=np.arange(25), **axes)
    (tmp_path / "sky.yaml").write_text("sensor: {background: 0, psf_sigma: 1.2}")
    options = {"config": tmp_path / "sky.yaml", "smooth": smooth, "particles": 300}

    every = stoneglmb.track(tmp_path / "sky.npz", **options)
    assert len(every.tracks) == 4
    every.save_config(tmp_path / "sky.yaml")
    every = stoneglmb.track(tmp_path / "sky.npz", **options)
    moving = stoneglmb.track(tmp_path / "sky.npz", moving_only=True, **options)
    assert [track.id for track in moving.tracks] == ["0"]
    assert moving.rows["x"].tolist() == every.rows["x"][abs(every.rows["y"] - 20) < 2].tolist()

    flags = ["--config", tmp_path / "sky.yaml", "--particles", 300, *["--smooth"] * smooth]
    command = ["track", tmp_path / "sky.npz", "--moving-only", "--out", tmp_path / "a.csv", *flags]
    assert main(list(map(str, command))) == 0
    moving.to_csv(tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_bytes() == (tmp_path / "b.csv").read_bytes()
