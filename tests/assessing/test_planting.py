"""A planted target has the SNR that was asked for, in whatever the raw frames hold."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)

import stoneglmb as sg
from stoneglmb._assessing.placing import apart, distances, open_courses
from stoneglmb._assessing.planting import planted
from stoneglmb._assessing.stretches import spans, stretch_of
from stoneglmb.preparation import Background, DeadCells, LocalLevel, Stage

START = datetime.datetime(2020, 1, 1)
CELLS = np.arange(40.0)
AT_20 = np.array([[20.0, 0.0]])


class Halving(Stage):
    def apply(self, frame, memory):
        return replace(frame, values=frame.values / 2)


def scene(model, frames, preparation=(), axes=1):
    motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(1e-3)] * axes)
    predictor = sg.GLMBPredictor(motion, birth=sg.BirthAnywhere(0.01, 0.3))
    tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(model), preparation=preparation)
    times = [START + datetime.timedelta(seconds=n) for n in range(len(frames))]
    steps = [(time, [sg.Scan(frame, time)]) for time, frame in zip(times, frames, strict=True)]
    return predictor, stretch_of(tracker, steps, 0)


def with_target(model, frames, snr_db, preparation=()):
    rng, (_, stretch) = np.random.default_rng(1), scene(model, frames, preparation)
    return np.array([planted(s[0], AT_20, snr_db, rng).data.values for _, s in stretch.steps])


def test_a_dark_spot_is_scaled_by_every_stage_and_spares_dead_cells():
    stages = [
        Halving(),
        DeadCells(value=0),
        Background(level=50.0, noise=1 + CELLS / 10, dark=True, rate=0),
        LocalLevel(usual=4.0, follow="nothing"),
    ]
    frame = 100 + np.sin(CELLS)
    frame[21] = 0
    change = with_target(sg.ImageModel({"x": CELLS}, 1.5), [frame], 20, stages)[0] - frame
    assert change[20] == pytest.approx(-10 * 2 * 3 * 2, rel=1e-3)
    assert change[21] == 0


@pytest.mark.parametrize(("pulses", "units"), [(1, "power"), (4, "db")])
def test_an_echo_beats_with_the_power_as_its_pulses_would(pulses, units):
    model = sg.RadarModel({"range": CELLS}, 1.0, noise_power=3, pulses=pulses, units=units)
    power = np.random.default_rng(0).gamma(pulses, 3 / pulses, (1500, 40))
    peaks = with_target(model, 10 * np.log10(power) if units == "db" else power, 10)[:, 20] / 3
    assert peaks.mean() == pytest.approx(11, rel=0.04)
    assert peaks.var() == pytest.approx(21 / pulses, rel=0.15)


def test_a_complex_echo_fluctuates_and_blinks_as_the_model_says():
    model = sg.RadarModel({"range": CELLS}, 1.0, noise_power=2, swerling=1, blinking=0.25)
    power = np.abs(with_target(model, np.full((1500, 40), 1j), 10)[:, 20] - 1j) ** 2
    assert np.mean(power == 0) == pytest.approx(0.25, abs=0.04)
    assert power[power > 0].mean() == pytest.approx(20, rel=0.1)
    assert power[power > 0].std() == pytest.approx(20, rel=0.15)


def test_courses_stay_in_a_turned_radars_view_and_clear_of_everything():
    axes = {"range": 100 + CELLS, "bearing": np.linspace(-0.2, 0.2, 40)}
    model = sg.RadarModel(axes, [1, 0.01], position=(500, -30), heading=2.0)
    predictor, stretch = scene(model, np.ones((12, 40, 40)), axes=2)
    real = np.array([[500 + 120 * np.cos(2), 0, -30 + 120 * np.sin(2), 0]])
    rng = np.random.default_rng(0)
    courses = open_courses(predictor, stretch, [real] * 12, 300, rng, moving_only=False)
    assert courses.shape[1] > 150
    offsets = courses[..., 0] - 500 + 1j * (courses[..., 2] + 30)
    assert np.abs(np.abs(offsets) - 119.5).max() < 20
    assert np.abs(np.angle(offsets) - 2).max() < 0.206
    assert np.linalg.norm((courses - real)[..., ::2], axis=-1).min() > 5.5
    few = apart(courses, stretch, 5)
    assert few.shape[1] == 5
    assert min(distances(model._layout, each[1:], each[:1]).min() for each in few) > 6


def test_the_sample_of_a_long_recording_is_bounded_and_spread():
    runs, lead = spans(10**6, 64 * 64, None)
    assert (len(runs), len(runs[0]) - lead, runs[0][0], runs[-1][-1]) == (8, 40, 0, 10**6 - 1)
    assert len(spans(10**6, 10**6, None)[0]) == 1
