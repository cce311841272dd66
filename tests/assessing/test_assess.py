"""`assess` from end to end."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.types.state import GaussianState

import stoneglmb as sg
from stoneglmb._cli import main

NOISE = np.random.default_rng(0).normal(100, 5, (24, 200))
QUICK = {"targets": 8, "scans": 12, "particles": 100, "threads": 1}


def tracker(rate=1e-3, speed=0.2):
    model = sg.ImageModel({"x": range(200)}, 1.3, background=100, noise_sigma=5, snr_db=(-3, 20))
    predictor = sg.GLMBPredictor(ConstantVelocity(1e-3), birth=sg.BirthAnywhere(0.05, speed))
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(model), false_track_rate=rate)


def steps(frames=NOISE):
    return sg.FrameReader(frames, interval=1)


def test_the_curve_rises_where_theory_says_and_is_the_same_however_it_is_run():
    own, seen = tracker(), []
    depth = sg.assess(own, NOISE, interval=1, progress=lambda *now: seen.append(now), **QUICK)
    # Nine scans of a spot of 2.3 cells reach 4 to 5 deviations at about 0 dB.
    assert -3 < depth.half_db < 4
    assert depth.found[0] <= 0.1 < 0.9 <= depth.found.max()
    assert (np.diff(depth.snr_db) > 0).all()
    assert seen[-1] == (depth.planted.sum(),) * 2
    assert own.state.timestamp is None
    with ThreadPoolExecutor(2) as pool:
        again = sg.assess(own, iter(steps()), executor=pool, **QUICK)
    assert again.found.tolist() == depth.found.tolist()


@pytest.mark.parametrize("smooth", [False, True])
def test_a_stricter_rate_needs_brighter_targets(smooth):
    lax, strict = (sg.assess(tracker(r), steps(), smooth=smooth, **QUICK) for r in (1e-2, 1e-12))
    assert strict.half_db > lax.half_db + 2
    assert (strict.false_track_rate, strict.smoothed) == (1e-12, smooth)


def test_a_coherent_radar_with_birth_sites_needs_only_its_frames():
    axes = {"range": range(100, 124), "doppler": range(-4, 5), "bearing": np.arange(-8, 8) / 50}
    model = sg.RadarModel(axes, [1, 1, 0.02], snr_db=8, background=np.full((24, 9, 16), 5j))
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(1e-3)] * 2)
    birth = sg.LMBBirth([GaussianState([112, 0, 0, 0], np.diag([4, 0.1, 4, 0.1]))], 0.01)
    own = sg.GLMBTracker(sg.GLMBPredictor(motion, birth=birth), sg.GLMBUpdater(model))
    frames = [model.simulate([], seed) for seed in range(14)]
    assert -2 < sg.assess(own, frames, interval=1, **QUICK).half_db < 8


def test_targets_are_planted_clear_of_the_real_ones():
    frames = NOISE + 40 * np.exp(-0.5 * ((np.arange(200) % 40 - 20) / 1.3) ** 2)
    places = []

    class Watching(ThreadPoolExecutor):
        def submit(self, function, attempt):
            if attempt.courses is not None:
                places.extend(attempt.courses[..., 0].ravel())
            return super().submit(function, attempt)

    with Watching(1) as pool:
        sg.assess(tracker(), steps(frames), executor=pool, **QUICK)
    assert np.abs(np.array(places) % 40 - 20).min() > 6


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((NOISE[:6],), {}, "at least 10 scans, and there are 6"),
        ((tracker(), []), {}, "there are 0"),
        ((tracker(), steps()), {"scans": 30}, "at least 30 scans, and there are 24"),
        ((tracker(),), {}, "frames or steps"),
        ((tracker(), NOISE), {"preset": "close"}, "no config or preset"),
        ((tracker(), NOISE), {"targets": 2}, "targets"),
        ((tracker(speed=1e4), steps()), {"particles": 50}, "no room"),
        ((tracker(), sg.PreparingFeeder(steps(), [sg.preparation.Limiter()])), {}, "raw frames"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*grid")
def test_what_cannot_be_measured_is_refused(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        sg.assess(*arguments, **options)


def test_the_command_writes_a_table_and_a_picture_and_no_recording(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    power = np.random.default_rng(0).exponential(2, (20, 150))
    np.savez("empty.npz", frames=power, time=np.arange(20), range=np.arange(150))
    Path("depth.csv").write_text("snr_db,found,planted\n0,0.5,8\n")
    line = "assess empty.npz --targets 8 --particles 100 --threads 1 --jobs 1 --out"
    assert main(f"{line} depth.csv --plot depth.png".split()) == 0
    assert "half are found at" in capsys.readouterr().err
    assert Path("depth.csv").read_text().startswith("snr_db,found,planted\n")
    table = np.loadtxt("depth.csv", delimiter=",", skiprows=1)
    assert table[0, 1] <= 0.1 < 0.9 <= table[:, 1].max()
    assert Path("depth.png").read_bytes().startswith(b"\x89PNG")
    np.savetxt("other.csv", power, delimiter=",")
    assert main(f"{line} other.csv".split()) == 1
    assert "looks like a recording" in capsys.readouterr().err
