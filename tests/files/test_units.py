"""A unit is converted or named, and never taken for seconds or metres."""

import sys
from datetime import datetime

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy.time import Time, TimeDelta

from stoneglmb._files import read_recording, units

pytestmark = pytest.mark.filterwarnings("error::UserWarning:stoneglmb")
STEPS = np.arange(11.0)


def radar(name, unit, centres=STEPS[1:7], **marks):
    axis = {name: (name, centres, {"units": unit, **marks})}
    return xr.DataArray(np.ones((4, len(centres))), axis, ("time", name))


def timed(video, unit, **options):
    times = {"time": ("time", STEPS, {"units": unit})}
    return read_recording(xr.DataArray(video, times, ("time", "y", "x")), **options)


@pytest.mark.parametrize(
    ("axis", "unit", "size"),
    [
        *(("doppler", unit, 1) for unit in ("meters per second", "m/sec", "m s-1", "m.s-1")),
        *(("doppler", unit, 1) for unit in ("ms-1", "m s^-1", "m s**-1", "M/S", "m / s")),
        ("doppler", "cm/s", 0.01),
        ("doppler", "km h-1", 1 / 3.6),
        ("doppler", "knots", 1852 / 3600),
        ("doppler", "mph", 0.44704),
        ("range", "Kilometres", 1000),
        ("range", "miles", 1609.344),
        ("range", "nautical_mile", 1852),
        ("range", "inch", 0.0254),
        ("range", "0.5 km", 500),
        ("range", "Mm", 1e6),
        ("bearing", "mrad", 1e-3),
        ("elevation", "arcminute", np.pi / 10800),
    ],
)
def test_units_of_axes(axis, unit, size):
    assert read_recording(radar(axis, unit)).axes[axis][0] == pytest.approx(size)


@pytest.mark.parametrize(
    ("axis", "unit"),
    [
        *(("range", unit) for unit in ("ms", "NM", "gates", "9**9**9 m", "-1 m", "m/s")),
        *(("bearing", unit) for unit in ("mil", "percent", "1")),
        ("doppler", "m/s/s"),
    ],
)
def test_a_unit_of_another_kind_or_of_two_meanings_is_named(axis, unit):
    with pytest.raises(ValueError, match="--axes") as refusal:
        read_recording(radar(axis, unit))
    assert repr(unit) in str(refusal.value)
    given = read_recording(radar(axis, unit), axes=f"{axis}=0:0.01", bearing_unit="rad")
    assert given.axes[axis][1] == 0.01


def test_without_pint_usual_units_are_known_and_the_rest_name_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", None)
    units._registry.cache_clear()
    assert read_recording(radar("doppler", "feet per second")).axes["doppler"][0] == 0.3048
    with pytest.raises(ValueError, match=r"'inch'.*stoneglmb\[units\]"):
        read_recording(radar("range", "inch"))


@pytest.mark.parametrize(
    ("facts", "step"),
    [
        ({"frame_rate_kHz": 4.0}, 2.5e-4),
        ({"frame rate (1/min)": 4}, 15),
        ({"fps": 4 * u.kHz}, 2.5e-4),
        ({"fps": xr.DataArray(4, attrs={"units": "frames per minute"})}, 15),
        ({"dt": xr.DataArray(4, attrs={"units": "centisecond"})}, 0.04),
        ({"dt": np.timedelta64(40, "ms")}, 0.04),
        ({"dt": 3, "time_unit": "weeks"}, 3 * 604800),
        ({"time [ks]": STEPS}, 1000),
        ({"Time (UTC)": STEPS}, 1),
        ({"time_ms": STEPS, "dt_units": "min"}, 1e-3),
        ({"time": STEPS * u.h}, 3600),
    ],
    ids=str,
)
def test_units_of_times_and_rates(facts, step, video):
    assert read_recording({"frames": video, **facts}).time[1] == pytest.approx(step)


@pytest.mark.parametrize(("attributes", "step"), [({"dt": "40 ms"}, 0.04), ({"fps": "2kHz"}, 5e-4)])
def test_a_quantity_as_the_text_of_an_attribute(attributes, step, video):
    array = xr.DataArray(video, dims=("time", "y", "x"), attrs=attributes)
    assert read_recording(array).time[1] == pytest.approx(step)


@pytest.mark.parametrize(
    ("facts", "unit"),
    [
        ({"time (ticks)": STEPS}, "ticks"),
        ({"time_years": STEPS}, "year"),
        ({"time": STEPS, "time_unit": "beats"}, "beats"),
        ({"dt": 2, "dt_units": "beats"}, "beats"),
        ({"dt": 2 * u.m}, "m"),
        ({"fps": xr.DataArray(2, attrs={"units": "beats"})}, "beats"),
        ({"time": xr.DataArray(STEPS, attrs={"units": "months since 2024-01-01"})}, "months"),
    ],
    ids=str,
)
def test_an_unknown_unit_of_time_is_named_with_a_remedy_that_works(facts, unit, video):
    with pytest.raises(ValueError, match=f"'{unit}'.*--interval"):
        read_recording({"frames": video, **facts})
    assert read_recording({"frames": video, **facts}, interval=3).time[1] == 3


@pytest.mark.parametrize(
    "times",
    [STEPS * u.min, pint.Quantity(STEPS, "min"), TimeDelta(STEPS * u.min)],
    ids=["Astropy", "Pint", "TimeDelta"],
)
def test_quantities_keep_their_units_as_options(times, video):
    recording = read_recording(video[:, 0], time=times, axes={"range": STEPS[:8] * u.km})
    assert (recording.time[1], recording.axes["range"][1]) == pytest.approx((60, 1000))


def test_a_unit_that_is_stored_beside_its_array(video, tmp_path):
    arrays = {"frames": video[:, 0], "range": STEPS[:8], "fps": 2}
    np.savez(tmp_path / "a.npz", **arrays, rangeUnits="km", fps_unit="kHz")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(arrays, range_unit="km")
        file.attrs["fps_units"] = "kHz"
    for name in ("a.npz", "a.h5"):
        recording = read_recording(tmp_path / name)
        assert (recording.axes["range"][1], recording.time[1]) == (1000, 5e-4)


def test_astropys_dates_are_taken_to_utc(video):
    recording = read_recording(video, time=Time("2024-03-01T12:00:37", scale="tai") + STEPS * u.s)
    assert (recording.start, recording.time[1]) == (datetime(2024, 3, 1, 12), 1)


def test_units_of_widths_of_a_turning_antenna_and_of_cells(clean):
    del clean["psf_sigma"]
    recording = read_recording({**clean, "psf_sigma_px": 2, "bearing_time_ms": STEPS[:7]})
    np.testing.assert_allclose(recording.psf_sigma, [40, 4, np.radians(4)])
    np.testing.assert_allclose(recording.extras["bearing_time"], STEPS[:7] / 1000)
    sonar = radar("range", "m").assign_attrs(units="dB re 1 uPa")
    assert read_recording(sonar).frames[0][0] == pytest.approx(10**0.1)


@pytest.mark.parametrize("zone", ["+01:00", " +0100", " UTC+01:00", " GMT+1", " GMT+0100 (CET)"])
def test_a_zone_east_of_greenwich_is_ahead_of_utc(zone, video):
    texts = [f"2024-03-01 13:00:{second:02}{zone}" for second in range(11)]
    assert read_recording(video, time=texts).start == datetime(2024, 3, 1, 12)
    assert timed(video, f"s since {texts[0]}").start == datetime(2024, 3, 1, 12)


@pytest.mark.parametrize("since", ["2024-03-01 12", "2024-03-01T12:00Z", "2024-3-1 12:0:0.0 UTC"])
def test_short_forms_of_a_reference(since, video):
    assert timed(video, f"hours SINCE {since}").start == datetime(2024, 3, 1, 12)


def test_the_abbreviation_of_a_zone_is_named(video):
    with pytest.warns(UserWarning, match="zone IST"):
        read_recording(video, time=[f"2024-03-01 13:00:{second:02} IST" for second in range(11)])
    with pytest.warns(UserWarning, match="zone CST"):
        timed(video, "s since 2024-03-01 13:00 CST")


def test_zoned_dates_run_evenly_through_the_end_of_summer_time(video):
    dates = pd.date_range("2024-10-27 01:00", periods=11, freq="20min", tz="Europe/Berlin")
    array = xr.DataArray(video, {"time": dates}, ("time", "y", "x"))
    for source in (array, pd.DataFrame(video[:, 0], dates), {"frames": video, "time": dates}):
        recording = read_recording(source)
        np.testing.assert_allclose(recording.time, 1200 * STEPS)
        assert recording.start == datetime(2024, 10, 26, 23)


@pytest.mark.parametrize("step", [1, 0.25, 7, 1 / 24])
def test_a_spreadsheets_days_are_warned_of(step, video):
    with pytest.warns(UserWarning, match="may be days"):
        read_recording(video, time=45400 + step * STEPS)
    assert read_recording(video, time=45400 + 0.04 * STEPS).time[1] == pytest.approx(0.04)


def test_an_interval_that_the_clock_cannot_hold(video):
    for source, options in [(video, {"interval": 2e-7}), ({"frames": video, "dt": 5e10}, {})]:
        with pytest.raises(ValueError, match="use --interval 1 to count time in scans"):
            read_recording(source, **options)


@pytest.mark.parametrize(
    "marks", [{"standard_name": "beam_azimuth_angle"}, {"long_name": "clockwise from North"}]
)
def test_a_compass_azimuth_puts_east_along_x(marks):
    recording = read_recording(radar("azimuth", "degrees", np.array([0.0, 90, 180]), **marks))
    np.testing.assert_allclose(recording.axes["bearing"], [np.pi / 2, 0, -np.pi / 2])
    assert "clockwise from north" in " ".join(recording.notes)


def test_an_unmarked_azimuth_and_a_row_for_each_ray_are_named():
    recording = read_recording(radar("azimuth", "degrees"))
    np.testing.assert_allclose(recording.axes["bearing"], np.radians(STEPS[1:7]))
    assert "anticlockwise" in " ".join(recording.notes)
    with pytest.warns(UserWarning, match="'azimuth' changes from scan to scan"):
        read_recording(radar("range", "m").assign_coords(azimuth=("time", STEPS[:4])))
