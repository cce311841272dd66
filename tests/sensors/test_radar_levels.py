import numpy as np
import pytest

from stoneglmb import RadarModel

CELLS = np.arange(80.0)
BAND = np.exp(-(((CELLS - 50) / 10) ** 4))


def ratio(frame, place, snr_db=10, cells=CELLS, **options):
    model = RadarModel({"range": cells}, 1.5, snr_db=snr_db, swerling=1, **options)
    return model.log_ratio(frame, [[[place, 0]]])[0]


def echo(place, power, width=1.5):
    return power * np.exp(-(((CELLS - place) / width) ** 2))


@pytest.mark.parametrize("pulses", [1, 8])
def test_a_swell_along_a_mode_is_noise_and_an_echo_in_it_is_not(pulses):
    swollen, options = np.exp(1.5 * BAND), {"noise_modes": [BAND], "pulses": pulses}
    assert ratio(swollen, 50, pulses=pulses) > 0 > ratio(swollen, 50, **options)
    with_echo = 1 + echo(50, 30)
    expected = ratio(with_echo, 50, pulses=pulses)
    assert ratio(swollen * with_echo, 50, **options) == pytest.approx(expected, rel=0.3)  # 1.5 dB


@pytest.mark.parametrize("direction", [1, -1])
def test_a_pedestal_is_noise_and_a_peak_is_not(direction):
    frame = (1 + echo(20, 100, width=12) + echo(60, 100))[::direction]
    options = {"cells": CELLS[::direction], "pedestal": True}
    assert ratio(frame, 20, cells=CELLS[::direction]) > 100
    assert ratio(frame, 20, **options) < 0
    assert ratio(frame, 60, **options) > ratio(1 + echo(60, 80), 60)  # loses less than 1 dB


def test_an_echo_that_widens_with_range_is_no_pedestal():
    frame, options = 1 + echo(60, 100, np.hypot(1.5, 0.06 * 60)), {"psf_growth": 0.06}
    assert ratio(frame, 60, pedestal=True, **options) > 0.8 * ratio(frame, 60, **options)
    assert ratio(frame, 60, pedestal=True) < 0.2 * ratio(frame, 60)


def test_the_pedestal_lies_along_range_and_skips_missing_cells():
    frame = np.outer([1, 1, 1], 1 + echo(20, 100, width=12))
    frame[0, 70] = np.nan
    axes = {"doppler": [-1, 0, 1], "range": CELLS}
    model = RadarModel(axes, (0.5, 1.5), snr_db=10, swerling=1, pedestal=True)
    assert np.all(model.log_ratio(frame, [[[20, 0]], [[70, 1]]]) < 0)


@pytest.mark.parametrize("level_tracking", [False, True])
def test_a_scan_of_interference_says_nothing(level_tracking):
    frame, options = 1 + echo(30, 100), {"interference_db": 6, "level_tracking": level_tracking}
    assert ratio(2 * frame, 30, **options) > 50
    assert ratio(5 * frame, 30, **options) == pytest.approx(0, abs=1e-6)  # float32


@pytest.mark.parametrize(
    "options",
    [
        {"noise_modes": BAND},
        {"noise_modes": [BAND[1:]]},
        {"noise_modes": [BAND * np.nan]},
        {"interference_db": 0},
    ],
)
def test_bad_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        RadarModel({"range": CELLS}, 1.5, **options)
