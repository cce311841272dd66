import re
import tracemalloc
import warnings

import numpy as np
import pytest

import stoneglmb
from stoneglmb._config import Config
from stoneglmb._config.settings import SECTIONS
from stoneglmb._diagnosis import verdict
from stoneglmb._jobs.request import Request
from stoneglmb._jobs.run import Run

SCANS, SIZE = 30, 48
CELLS = np.arange(SIZE, dtype=float)
PATH = np.add([6, 14], np.outer(np.arange(SCANS), [1.1, 0.5]))
TOLD = {
    "sensor": {"psf_sigma": 1.2, "background": 0, "noise_sigma": 1, "snr_db": [10, 30]},
    "motion": {"process_noise": 0.01, "diffusion": 0, "survival": 0.99},
    "birth": {"rate": 0.02, "initial": 1, "velocity_sigma": 1},
    "filter": {"particles": 300},
}
TEXTBOOK = {
    "dark": False,
    "haze_sigma": None,
    "mask": None,
    "correlation": 1,
    "mismatch": 0,
    "snr_drift_db": 1,
}


def spots(path, peak=12, sigma=1.2):
    x, y = (np.exp(-0.5 * ((CELLS - at[:, None]) / sigma) ** 2) for at in np.transpose(path))
    return np.reshape(peak, (-1, 1, 1)) * y[:, :, None] * x[:, None]


def tracked(signal, **changes):
    """Track a video in unit noise with the true settings, but for `changes`."""
    config = {**TOLD, "sensor": TEXTBOOK | TOLD["sensor"]}
    config = {name: config.get(name, {}) | changes.get(name, {}) for name in {*config, *changes}}
    frames = signal + np.random.default_rng(0).normal(size=(SCANS, SIZE, SIZE))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        result = stoneglmb.track(frames, config=config, time_axis=0, threads=1)
    return result, [each.message for each in caught if issubclass(each.category, UserWarning)]


@pytest.mark.parametrize(
    "signal", [0, spots(PATH), spots(PATH) + spots(PATH[::-1] * [1, 0.9])], ids=["0", "1", "2"]
)
def test_a_model_that_fits_gets_no_line(signal):
    result, caught = tracked(signal)
    assert result.misfit is None
    assert not caught


def test_noise_that_is_weaker_under_a_spot_than_in_a_pixel_gets_no_line():
    sensor = {"haze_sigma": 1.5, "noise_sigma": 0.55}  # what that blur leaves under a spot
    assert tracked(spots(PATH), sensor=sensor)[0].misfit is None


BLIPS = spots(np.random.default_rng(1).uniform(4, 44, (SCANS, 2)))
PATTERN = np.random.default_rng(2).normal(size=(SIZE, SIZE))
FAST = np.column_stack([4 + 5.0 * np.arange(SCANS) % 40, 8 + 10 * (np.arange(SCANS) // 8)])


FLICKER = np.random.default_rng(3).uniform(2, 4, (SCANS, 1, 1))
DRIFT = np.column_stack([np.linspace(6, 40, SCANS), np.full(SCANS, 20)])
QUICK = {"birth.velocity_sigma": 3, "motion.process_noise": 0.1}
AUTO = {"sensor.background": "auto", "sensor.noise_sigma": "auto"}
CASES = {  # the signal, the wrong settings, a part of the line, and the remedy that it names
    "noise": (0, {"sensor.noise_sigma": 0.6}, "vary", AUTO),
    "background": (1, {}, "is off", {"sensor.background": "auto"}),
    "light": (FLICKER, {}, "is off", {"preparation.exposure": True, "sensor.background": "auto"}),
    "sign": (-spots(PATH), {}, "other sign", {"sensor.dark": True}),
    "speed": (spots(FAST), {"birth.velocity_sigma": 0.1}, "expected", QUICK),
    "width": (
        spots(PATH, 20, 2.2),
        {},
        "on top",
        {"preparation.bodies": True, "preparation.every_body": True},
    ),
    "blips": (BLIPS, {}, "clutter", {"sensor.clutter_density": 1e-3}),
    "blinking": (
        spots(PATH, 12 * (np.arange(SCANS) % 4 > 0)),
        {},
        "blink",
        {"sensor.blinking": 0.3},
    ),
    "scenery": (PATTERN, {"sensor.noise_sigma": 1.4, "sensor.snr_db": [0, 30]}, "scenery", AUTO),
    "trail": (spots(PATH, 1.8), {"sensor.snr_db": [20, 30]}, "trail", {"sensor.snr_db": [0, 30]}),
    "velocities": (
        spots(DRIFT),
        {"birth.velocity_sigma": 0.01, "motion.process_noise": 1e-6, "motion.diffusion": 1},
        "velocities say",
        QUICK | {"motion.diffusion": 0},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_misfit_gets_one_line_whose_remedy_works(case):
    signal, wrong, symptom, remedy = CASES[case]
    result, (warning,) = tracked(signal, **Config.of(wrong).sections)
    assert isinstance(warning, stoneglmb.MisfitWarning)
    assert str(warning) == result.misfit
    assert result.misfit in repr(result)
    assert [part for part in (symptom, *remedy) if part not in result.misfit] == []
    assert tracked(signal, **Config.of(wrong | remedy).sections)[0].misfit is None


@pytest.mark.parametrize("track", [stoneglmb.track, stoneglmb.follow])
def test_a_gross_misfit_is_told_within_the_first_scans(track):
    taken = []

    def frames():
        for frame in np.random.default_rng(0).normal(50, 1, (SCANS, 12, 12)):
            taken.append(frame)
            yield frame

    config = {**TOLD, "sensor": TEXTBOOK | TOLD["sensor"]}
    with warnings.catch_warnings():
        warnings.simplefilter("error", stoneglmb.MisfitWarning)
        with pytest.raises(stoneglmb.MisfitWarning, match="background is off"):
            list(track(frames(), config=config, learn_scans=2))
    assert len(taken) == 4


def test_a_misfit_is_told_at_ctrl_c():
    def interrupt(done):
        if done == 12:
            raise KeyboardInterrupt

    frames = (
        np.random.default_rng(0).normal(size=(SCANS, SIZE, SIZE)) - spots(PATH) - spots(PATH[::-1])
    )
    request = Request(config={**TOLD, "sensor": TEXTBOOK | TOLD["sensor"]})
    with (
        Run({"frames": frames, "time": range(SCANS)}, request) as run,
        pytest.warns(stoneglmb.MisfitWarning),
    ):
        run.advance(interrupt)


def test_labels_never_outnumber_the_resolution_cells():
    frames = np.random.default_rng(0).normal(100, 1, (12, 24, 24))
    with pytest.warns(stoneglmb.MisfitWarning):
        result = stoneglmb.track(frames, config={**TOLD, "sensor": TEXTBOOK | TOLD["sensor"]})
    assert np.bincount(result.rows["scan"]).max() <= (24 / (2.5 * 1.2)) ** 2


def test_every_option_that_is_advised_exists():
    with open(verdict.__file__, encoding="utf-8") as file:
        advised = re.findall(r"\b(sensor|motion|birth|preparation|filter)\.(\w+)", file.read())
    assert len(advised) > 10
    assert [key for section, key in advised if key not in SECTIONS[section]] == []


def test_a_higher_cap_is_advised_only_if_the_model_fits():
    crossing, caps = spots(PATH) + spots(PATH[::-1]), {"group_size": 1}
    assert [type(each) for each in tracked(crossing, filter=caps)[1]] == [stoneglmb.CapWarning]
    caught = tracked(spots(PATH, 20, 2.2), filter=caps)[1]
    assert [type(each) for each in caught] == [stoneglmb.MisfitWarning]


@pytest.mark.parametrize(("power", "fits"), [(1, True), (4, False), (0.05, False)])
def test_a_radars_noise_level_is_checked(power, fits):
    frames = power * np.random.default_rng(0).exponential(size=(12, 100))
    sensor = {"noise_power": 1, "psf_sigma": 1, "snr_db": 15, "pulses": 1, "level_tracking": False}
    sensor |= {"pedestal": False, "noise_modes": None, "interference_db": None}
    recording = {"frames": frames, "range": np.arange(100.0), "time": np.arange(12)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stoneglmb.MisfitWarning)
        misfit = stoneglmb.track(recording, config={**TOLD, "sensor": sensor}).misfit
    if fits:
        assert misfit is None
    else:
        ratio = float(re.search(r"has ([\d.]+) times the power", misfit)[1])
        assert 0.5 < ratio / power < 1.2  # false tracks take the strongest cells with them


@pytest.mark.parametrize("life", [2, 500])
def test_a_long_stream_is_checked_in_bounded_memory(life):
    scans, targets = 20_000, 8
    frames = np.random.default_rng(0).standard_normal((scans, 200), np.float32)
    recording = {"frames": frames, "x": np.arange(200.0), "time": np.arange(scans)}
    config = {**TOLD, "sensor": TEXTBOOK | TOLD["sensor"]}
    with Run(recording, Request(config=config)) as run:
        rows = np.zeros(scans * targets, run.ledger.output.dtype)
        rows["scan"], lane = np.divmod(np.arange(len(rows)), targets)
        rows["track"], rows["reported"] = rows["scan"] // life * targets + lane, True
        rows["mean"][:, 0] = 25 * lane + 12 * (rows["scan"] // life % 2)
        run.ledger.output._file.write(rows.tobytes())
        run.ledger.output.extent = (scans, len(rows), rows["track"].max() + 1)
        tracemalloc.start()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", stoneglmb.MisfitWarning)
            run._check_the_fit()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert (run.review.misfit is None) == (life == 500)
    assert peak < 0.75 * rows.nbytes
