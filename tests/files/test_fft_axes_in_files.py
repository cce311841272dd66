"""Files whose axes come from FFTs: what is recognised, and the tracks that follow."""

import numpy as np
import pytest

import stoneglmb
from stoneglmb._files import read_recording
from stoneglmb._files.axes import antenna_spacing, fft_period


def shifted(cells):
    return np.fft.fftshift(np.fft.fftfreq(cells))


@pytest.mark.parametrize(
    ("centres", "period"),
    [
        (3 * shifted(16), 3),
        (-3 * shifted(16), 3),
        (np.round(15.625 * shifted(32), 3), 15.625),
        (np.linspace(-5, 5, 21), None),
        (np.linspace(-5, 5, 20), None),
        (np.arange(32.0), None),
        (3 * shifted(16)[4:], None),
    ],
)
def test_only_a_whole_shifted_fft_has_a_period(centres, period):
    assert fft_period(centres) == (period and pytest.approx(period, rel=1e-4))


@pytest.mark.parametrize(
    ("bearings", "spacing"),
    [
        (np.arcsin(2 * shifted(8)), 0.5),
        (np.radians(np.degrees(np.arcsin(shifted(64) / 0.6)).round(2)), 0.6),
        (np.arcsin(np.linspace(-1, 1, 33)), 0.5),
        (np.arcsin(2 * shifted(64)[5:-4]), 0.5),
        (np.pi * shifted(16), None),
        (0.1 * shifted(16), None),
        (2 * np.pi * shifted(16), None),
    ],
)
def test_only_even_sines_are_an_array(bearings, spacing):
    assert antenna_spacing(bearings) == (spacing and pytest.approx(spacing, rel=1e-3))


def test_a_file_may_give_the_sine():
    data, sines = {"frames": np.ones((3, 5, 8)), "range": np.arange(5.0)}, 2 * shifted(8)
    for recording in (
        read_recording(data | {"sin_azimuth": sines}),
        read_recording(data | {"sin_azimuth": sines}, axes="range,bearing"),
        read_recording(data | {"u": sines}, axes="range,sine=u"),
        read_recording(data, axes="range,sine=-1:0.25"),
        read_recording(data | {"sine": sines, "bearing": np.arcsin(sines)}),
    ):
        np.testing.assert_allclose(recording.axes["bearing"], np.arcsin(sines))
    with pytest.raises(ValueError, match="the sine of the bearing reaches 2"):
        read_recording(data | {"sine": 2 * sines})


def test_a_frequency_is_an_axis_unless_there_is_a_range():
    data = {"frames": np.ones((3, 8)), "freq_khz": np.arange(8.0)}
    np.testing.assert_allclose(read_recording(data).axes["frequency"], 1e3 * np.arange(8))
    assert list(read_recording(data | {"range": np.arange(8.0)}).axes) == ["range"]


def range_doppler(speed, unit=1.0, name="doppler"):
    """One target closes at a `speed`, where Doppler folds at ±2 m/s."""
    rng, time, ranges = np.random.default_rng(0), np.arange(30) / 4, 50 - speed * np.arange(30) / 4
    window = np.outer(np.hanning(64), np.hanning(16))
    cycles = ranges[:, None, None] * np.arange(64)[:, None] / 64 + speed / 4 * np.arange(16)
    samples = rng.normal(size=(30, 64, 16, 2)).view(complex)[..., 0] + np.exp(2j * np.pi * cycles)
    frames = abs(np.fft.fftshift(np.fft.fft2(samples * window), 2)) ** 2
    return {"frames": frames, "time": time, "range": np.arange(64.0), name: 4 * shifted(16) / unit}


@pytest.mark.parametrize(
    ("speed", "unit", "config"),
    [
        (5.3, 1, None),
        (1.6, 0.02, None),
        (1.6, -1, None),
        (5.3, 0.02, {"sensor": {"wavelength": 0.04, "windows": {"range": "hann"}}}),
    ],
)
def test_the_true_speed_past_a_fold_in_hertz_or_with_the_other_sign(speed, unit, config):
    rows = stoneglmb.track(range_doppler(speed, unit), config=config, smooth=True).rows
    own = rows[np.abs(rows["range"] - 50 + speed * rows["time"]) < 3]
    assert (len(set(own["track"])), len(own)) == (1, 30)
    np.testing.assert_allclose(own["range_rate"], -speed, rtol=0.08)
    assert len(rows) - len(own) < 10  # noise may give a brief track, at the default rate


def test_a_folded_track_is_drawn_on_its_echo_and_its_config_repeats_it(tmp_path):
    recording = range_doppler(5.3)
    result = stoneglmb.track(recording)
    (lines,) = (c for c in result.plot("time", "doppler").collections if hasattr(c, "get_segments"))
    assert np.median(np.concatenate(lines.get_segments())[:, 1]) == pytest.approx(1.3, abs=0.1)
    result.save_config(tmp_path / "config.yaml")
    again = stoneglmb.track(recording, config=tmp_path / "config.yaml")
    np.testing.assert_array_equal(again.rows, result.rows)


def test_a_tone_in_a_spectrogram():
    rng, seconds = np.random.default_rng(0), np.arange(40 * 128) / 1000
    sound = rng.normal(size=seconds.size) + np.cos(2 * np.pi * (100 * seconds + 10 * seconds**2))
    frames = abs(np.fft.rfft(sound.reshape(40, 128) * np.hanning(128))) ** 2
    data = {"frames": frames, "time": seconds[64::128], "frequency": np.fft.rfftfreq(128, 1e-3)}
    rows = stoneglmb.track(data, smooth=True).rows
    assert len(set(rows["track"])) == 1
    np.testing.assert_allclose(rows["frequency"], 100 + 20 * rows["time"], atol=3)
    np.testing.assert_allclose(rows["frequency_rate"], 20, atol=3)
