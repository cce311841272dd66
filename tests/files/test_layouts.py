"""However the arrays are named, shaped and scaled, they give the clean recording or say why not."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from stoneglmb._files import read_recording

pytestmark = pytest.mark.filterwarnings("error")
NOON = datetime(2024, 3, 1, 12)
NOON_EPOCH = 1709294400


def renamed(arrays, **names):
    return {names.get(name, name): array for name, array in arrays.items()}


def in_degrees(arrays):
    sigma = arrays["psf_sigma"] * [1, 1, 180 / np.pi]
    return {**arrays, "bearing": np.degrees(arrays["bearing"]), "psf_sigma": sigma}


def with_frames(change):
    return lambda a: {**a, "frames": change(a["frames"])}


def with_time(change):
    return lambda a: {**a, "time": change(a["time"])}


def dates(time):
    return [NOON + timedelta(seconds=t) for t in time]


SAME = {
    "time last": with_frames(lambda f: np.moveaxis(f, 0, -1)),
    "time inside": with_frames(lambda f: np.moveaxis(f, 0, 2)),
    "Fortran order": with_frames(np.asfortranarray),
    "spare axis": with_frames(lambda f: f[..., None]),
    "big-endian": lambda a: {k: v.astype(v.dtype.newbyteorder(">")) for k, v in a.items()},
    "complex": with_frames(lambda f: np.sqrt(f) * np.exp(1j * f)),
    "columns": lambda a: {k: v[:, None] if v.ndim == 1 else v for k, v in a.items()},
    "rows": lambda a: {k: v[None] if v.ndim == 1 else v for k, v in a.items()},
    "capitals": lambda a: {k.upper(): v for k, v in a.items()},
    "synonyms": lambda a: renamed(a, frames="Data", time="t", range="rangeAxis", bearing="az"),
    "any name": lambda a: renamed(a, frames="run7"),
    "degrees": in_degrees,
    "degrees but for the width": lambda a: {**in_degrees(a), "psf_sigma": a["psf_sigma"]},
    "named degrees": lambda a: renamed(in_degrees(a), bearing="Azimuth (deg)"),
    "named dB": lambda a: renamed(with_frames(lambda f: 10 * np.log10(f))(a), frames="power_dB"),
    "named amplitude": lambda a: renamed(with_frames(np.sqrt)(a), frames="amplitude"),
    "kilometres": lambda a: {
        **renamed({**a, "range": a["range"] / 1e3}, range="range_km"),
        "psf_sigma": a["psf_sigma"] / [1e3, 1, 1],
    },
    "named milliseconds": lambda a: renamed(with_time(lambda t: t * 1e3)(a), time="time_ms"),
    "durations": with_time(lambda t: (t * 1e3).astype("m8[ms]")),
    "frame rate": lambda a: {**{k: v for k, v in a.items() if k != "time"}, "fps": 2},
    "truth beside": lambda a: {**renamed(a, frames="run7"), "truth": np.zeros((30, 6))},
    "pickle beside": lambda a: {**a, "settings": np.array({"gain": 1}, object)},
}


@pytest.mark.parametrize("change", SAME.values(), ids=SAME)
def test_variants_give_the_clean_recording(change, clean, assert_clean, tmp_path):
    np.savez(tmp_path / "a.npz", **change(clean))
    assert_clean(read_recording(tmp_path / "a.npz"))


DATED = {
    "epoch seconds": lambda t: t + NOON_EPOCH,
    "epoch milliseconds": lambda t: ((t + NOON_EPOCH) * 1000).astype(np.uint64),
    "epoch nanoseconds": lambda t: (t * 1e9).astype(np.int64) + NOON_EPOCH * 10**9,
    "datetime64": lambda t: np.array(dates(t), "M8[ns]"),
    "datetimes": lambda t: [date.replace(tzinfo=timezone.utc) for date in dates(t)],
    "ISO text": lambda t: np.array([f"{date.isoformat()}Z" for date in dates(t)], "S"),
    "with an offset": lambda t: [f"{date.isoformat()}+01:00" for date in dates(t + 3600)],
    "German text": lambda t: [f"{date:%d.%m.%Y %H:%M:%S.%f}" for date in dates(t)],
}


@pytest.mark.parametrize("change", DATED.values(), ids=DATED)
def test_dates(change, clean, assert_clean):
    recording = read_recording(with_time(change)(clean))
    assert_clean(recording)
    assert recording.timestamp(3) == NOON + timedelta(seconds=1.5)


AMBIGUOUS = {
    "dB": (with_frames(lambda f: 10 * np.log10(f)), "--units db", {"units": "dB"}),
    "two arrays": (
        lambda a: {**renamed(a, frames="left"), "right": a["frames"] * 2},
        "'left', 'right'; give --frames",
        {"frames": "Left"},
    ),
    "two clocks": (
        lambda a: {**renamed(a, time="t"), "timestamp": a["time"] * 2},
        "--time NAME",
        {"time": "t"},
    ),
    "two ranges": (
        lambda a: {**a, "distance": a["range"] * 2},
        "--axes range=range,doppler=doppler",
        {"axes": "range=range,doppler,bearing"},
    ),
    "unknown name": (
        lambda a: renamed(a, doppler="w"),
        "--axes",
        {"axes": {"range": "1000:20", "doppler": "w", "bearing": None}},
    ),
    "datenum": (with_time(lambda t: 739312.5 + t / 86400), "datenum", {"time_unit": "datenum"}),
    "out of order": (with_time(lambda t: t[::-1]), "out of order.*--interval", {"interval": 0.5}),
    "coarse clock": (with_time(np.floor), "share a time.*--interval", {"interval": 0.5}),
    "sensors": (
        lambda a: {
            **a,
            "frames": np.stack([a["frames"] * 2, a["frames"]]),
            "time": np.stack([a["time"] * 2, a["time"]]),
        },
        "--sensor 0 to 1",
        {"sensor": 1},
    ),
}


@pytest.mark.parametrize(("change", "message", "options"), AMBIGUOUS.values(), ids=AMBIGUOUS)
def test_the_message_names_the_option_that_settles_it(
    change, message, options, clean, assert_clean
):
    with pytest.raises(ValueError, match=message):
        read_recording(change(clean))
    assert_clean(read_recording(change(clean), **options))


@pytest.mark.parametrize("pulses", [1, 2, 3, 4, 50])
def test_positive_decibels_and_amplitude_are_told_from_power(pulses):
    floor = np.geomspace(1, 30, 400)
    power = floor * np.random.default_rng(2).gamma(pulses, 1 / pulses, (40, 400))
    assert read_recording(power, axes="range=0:1").units is None
    if pulses == 1:
        with pytest.raises(ValueError, match="looks like an amplitude"):
            read_recording(np.sqrt(power), axes="range=0:1")
    with pytest.raises(ValueError, match="look like dB"):
        read_recording(10 * np.log10(power) + 80, axes="range=0:1")


def test_strong_slow_targets_do_not_make_power_look_like_decibels():
    power = np.random.default_rng(3).gamma(8, 1 / 8, (32, 60))
    for scan in range(32):
        power[scan, 2 * scan : 2 * scan + 2] += 200
    assert read_recording(power, axes="range=0:1").units is None


def test_a_narrow_sector_may_be_degrees_or_radians(clean):
    clean["bearing"] = np.arange(-3.0, 4)
    with pytest.raises(ValueError, match="--bearing-unit"):
        read_recording(clean)
    assert read_recording(clean, bearing_unit="deg").axes["bearing"][-1] == np.radians(3)
    assert read_recording(clean, bearing_unit="rad").axes["bearing"][-1] == 3


def test_a_sector_through_the_wrap_keeps_rising(clean):
    clean["bearing"] = np.arange(354.0, 368, 2) % 360
    steps = np.diff(read_recording(clean).axes["bearing"])
    np.testing.assert_allclose(steps, np.radians(2))


def test_a_velocity_of_unknown_sign_is_warned_of(clean, assert_clean):
    arrays = renamed(clean, doppler="velocity")
    with pytest.warns(UserWarning, match="closes.*range_rate in --axes"):
        assert_clean(read_recording(arrays))
    assert "range_rate" in read_recording(arrays, axes="range,range_rate,bearing").axes


def test_axes_in_another_order_or_descending_keep_their_cells(clean):
    arrays = {**clean, "frames": clean["frames"].transpose(0, 3, 1, 2)[:, :, ::-1]}
    arrays["range"] = clean["range"][::-1]
    recording = read_recording(arrays)
    assert list(recording.axes) == ["bearing", "range", "doppler"]
    assert recording.axes["range"][0] == 1160
    np.testing.assert_array_equal(recording.psf_sigma, clean["psf_sigma"][[2, 0, 1]])
    assert recording.frames[2][6, 0, 1] == clean["frames"][2, 8, 1, 6]


def test_axes_of_equal_length_are_warned_of():
    arrays = {"frames": np.ones((3, 5, 5)), "doppler": np.arange(5), "range": np.arange(5)}
    with pytest.warns(UserWarning, match="order range,doppler"):
        read_recording(arrays)
    assert list(read_recording(arrays, axes="doppler,range").axes) == ["doppler", "range"]


def test_a_bare_array_says_what_was_assumed(video):
    recording = read_recording(video)
    assert list(recording.axes) == ["y", "x"]
    assert recording.guessed == {"time", "axes"}
    assert all(
        flag in " ".join(recording.notes) for flag in ("--interval", "--axes", "--time-axis")
    )
    np.testing.assert_array_equal(recording.sample(3), video[[0, 5, 10]])
    with pytest.raises(ValueError, match="--time-axis"):
        read_recording(np.ones((6, 6, 20)))
    assert read_recording(np.ones((6, 6, 20)), time_axis=-1).shape == (6, 6)


def test_colour_becomes_grey_and_a_named_axis_of_one_cell_stays(video, clean):
    np.testing.assert_array_equal(read_recording(np.stack([video] * 3, -1)).frames[:], video)
    clean.update(frames=clean["frames"][:, :, :1], doppler=[0.0])
    assert read_recording(clean).shape == (9, 1, 7)


def test_a_vector_that_may_be_the_times_is_pointed_out(video):
    with pytest.warns(UserWarning, match="give --time arr_1"):
        read_recording({"arr_0": video, "arr_1": np.arange(11) / 25})


def test_lone_numbers_are_neither_axes_nor_times(video):
    recording = read_recording({"video": video, "z": 3.0, "r": 1, "date": "2024-03-01", "fps": 4})
    assert (list(recording.axes), recording.time[1]) == (["y", "x"], 0.25)


def test_tiny_powers_and_large_integers_keep_their_digits():
    assert read_recording(np.full((2, 3), 1e-60)).frames[0][0] == 1e-60
    assert read_recording(np.full((2, 3), 2**30 + 1, ">i4")).frames[0][0] == 2**30 + 1


def test_masked_and_infinite_cells_are_missing(clean):
    frames = np.ma.masked_array(clean["frames"])
    frames[1, 2] = np.ma.masked
    frames[3, 0, 0, 0], frames[4, 0, 0, 0] = np.inf, 9.96921e36  # NetCDF's fill
    with pytest.warns(UserWarning, match="infinite"):
        read = read_recording({**clean, "frames": frames}).frames[:]
    assert np.isnan(read).sum() == 35 + 2
    assert np.isinf(frames[3, 0, 0, 0])  # the caller's array is left alone


def test_only_a_dropped_scan_may_lack_a_time(clean):
    clean["time"][4] = np.nan
    with pytest.raises(ValueError, match="scan 4 has no time"):
        read_recording(clean)
    clean["frames"][4] = np.nan
    assert read_recording(clean).time[4] == 2


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"time": np.arange(13.0)}, {}, "13 times for frames of shape"),
        ({"range": np.arange(10.0)}, {}, r"range \(10\)"),
        ({"doppler": np.fft.fftfreq(5)}, {}, "fftshift"),
        ({"range": np.full(9, np.nan)}, {}, "not a finite number"),
        ({"psf_sigma": [1, 0, 1]}, {}, "positive width"),
        ({"frames": np.ones((0, 9, 5, 7))}, {}, "need scans and cells"),
        ({"frames": np.array([["a"]])}, {}, "not numbers"),
        ({"time": np.arange(12) * 1.1e300}, {"time_unit": "s"}, "beyond any calendar"),
        ({"time": ["soon"] * 12}, {}, "'soon' is not a time"),
        ({}, {"intervall": 1}, "did you mean 'interval'"),
        ({}, {"interval": -1}, "positive number"),
        ({}, {"time_axis": 4}, "--time-axis is 4"),
        ({}, {"frames": "cube"}, "no single array is named 'cube'"),
        ({}, {"axes": "range,height,bearing"}, "not 'height'"),
    ],
)
def test_clear_errors(change, options, message, clean):
    with pytest.raises(ValueError, match=message):
        read_recording({**clean, **change}, **options)


def test_a_huge_frame_is_refused_before_it_is_read():
    with pytest.raises(ValueError, match="the limit is"):
        read_recording(np.broadcast_to(np.float32(1), (2, 10**6, 10**6 + 1)))
