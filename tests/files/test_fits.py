"""Times, axes and missing data, as version 4.0 of the FITS standard defines them."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from astropy.io import fits

from stoneglmb._files import read_recording

pytestmark = pytest.mark.filterwarnings("error::UserWarning:stoneglmb")
MARCH = datetime(2024, 3, 1)  # MJD 60370, when TAI was 37 s ahead of UTC
AXIS = {"CTYPE3": "TIME", "CDELT3": 2.0, "CRPIX3": 1}


@pytest.fixture
def read(tmp_path):
    def read(*parts, **options):
        first = [] if isinstance(parts[0], fits.PrimaryHDU) else [fits.PrimaryHDU()]
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.fits"
        fits.HDUList([*first, *parts]).writeto(path)
        return read_recording(path, **options)

    return read


def cube(video, cards):
    return fits.PrimaryHDU(video, fits.Header(cards))


@pytest.mark.parametrize(
    ("cards", "step", "late"),
    [
        ({"MJDREF": 60370.0, "CUNIT3": "min", "TIMEUNIT": "d"}, 120, 0),
        ({"MJDREF": 60370.0, "TIMEUNIT": "h", "CRVAL3": 1.0}, 7200, 3600),
        ({"MJDREFI": 60369, "MJDREFF": 0.5, "CRVAL3": 43200.0, "DATE-OBS": "2001-01-01"}, 2, 0),
        ({"JDREF": 2460370.5}, 2, 0),
        ({"JDREFI": 2460370, "JDREFF": 0.5}, 2, 0),
        ({"DATEREF": "2024-03-01T00:00:00", "TIMEOFFS": 5.0}, 2, 5),
        ({"MJDREF": 60370.0, "TIMESYS": "TT"}, 2, -69.184),
        ({"MJDREF": 60370.0, "TIMESYS": "GPS"}, 2, -18),
        ({"MJDREF": 60370.0, "CTYPE3": "TAI", "TIMESYS": "TT"}, 2, -37),
        ({"DATE-OBS": "2024-03-01T00:00:37", "TIMESYS": "TAI"}, 2, 0),
        ({"CTYPE3": "MJD", "CRVAL3": 60370.0, "TIMEUNIT": "s"}, 172800, 0),
        ({"CTYPE3": "JD", "CRVAL3": 2460370.5}, 172800, 0),
        ({"CUNIT3": "d", "CRVAL3": 60370.0, "DATE-OBS": "2024-03-01"}, 172800, 0),
        ({"MJDREF": 60370.0, "CUNIT3": "a"}, 2 * 365.25 * 86400, 0),
        ({"MJDREF": 60370.0, "CUNIT3": "seconds", "PC3_3": 3.0}, 6, 0),
        ({"MJDREF": 60370.0, "CD3_3": 5.0, "CDELT3": "", "CRPIX3": 2}, 5, -5),
        ({"MJDREF": 60370.0, "CTYPE1": "RA---TAN", "CDELT1": 0.0, "CDELT2": ""}, 2, 0),
        ({"MJDREF": "", "DATE-OBS": "2024-03-01"}, 2, 0),
    ],
    ids=str,
)
def test_an_axis_of_time(cards, step, late, read, video):
    recording = read(cube(video, AXIS | cards))
    np.testing.assert_allclose(recording.time, step * np.arange(11))
    assert abs(recording.start - MARCH - timedelta(seconds=late)) < timedelta(microseconds=50)


def test_an_unknown_unit_is_named(read, video):
    with pytest.raises(ValueError, match=r"'ticks'.*--time-unit"):
        read(cube(video, AXIS | {"CUNIT3": "ticks"}))
    assert read(cube(video, AXIS | {"CUNIT3": "ticks"}), time_unit="ms").time[1] == 0.002


def test_a_tabulated_axis(read, video):
    cards = AXIS | {"CTYPE3": "TIME-TAB", "CDELT3": 1.0, "CRVAL3": 1.0, "CUNIT3": "min"}
    cards |= {"PS3_0": "LOOKUP", "PS3_1": "WHEN"}
    minutes = np.arange(11.0) ** 2
    column = fits.Column("WHEN", "11D", dim="(1,11)", array=minutes.reshape(1, 11, 1))
    table = fits.BinTableHDU.from_columns([column], name="LOOKUP")
    np.testing.assert_allclose(read(cube(video, cards), table).time, 60 * minutes)
    with pytest.raises(ValueError, match=r"TIME-TAB.*--interval"):
        read(cube(video, cards))
    assert read(cube(video, cards), interval=2).time[1] == 2


@pytest.mark.parametrize(
    ("name", "unit", "cards"),
    [
        ("TIME", None, {"TIMEUNIT": "d", "MJDREFI": 60000, "MJDREFF": 0.0}),
        ("TIME", "BJD - 2460000.5", {}),
        ("TIME", "d", {"BJDREFI": 2460000, "BJDREFF": 0.5}),
        ("MJD", "d", {}),
    ],
)
def test_a_table_of_frames(name, unit, cards, read, video):
    days = 370 + 60000 * (name == "MJD") + np.arange(11) / 8
    counts = np.where(video < 20, -7, video.astype("i2"))
    columns = [fits.Column(name, "D", unit, array=days)]
    columns += [fits.Column("FLUX", "48I", null=-7, dim="(8,6)", array=counts)]
    empty = fits.BinTableHDU.from_columns([fits.Column("TIME", "D")], name="EVENTS")
    recording = read(fits.BinTableHDU.from_columns(columns, fits.Header(cards), name="A"), empty)
    assert (recording.start, recording.time[1]) == (MARCH, 10800)
    np.testing.assert_array_equal(recording.frames[:], np.where(video < 20, np.nan, video))


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ([{"DATE-OBS": f"0{day}/02/97", "UT": "10:00:00"} for day in (1, 2)], 86400),
        ([{"DATE-OBS": date} for date in ("2016-12-31T23:59:59", "2017-01-01T00:00:00")], 2),
        ([{"DATE-OBS": f"2024/03/01 {hour}:00:00"} for hour in (9, 10)], 3600),
    ],
    ids=["day first", "leap second", "unusual"],
)
def test_dates_of_exposures(headers, seconds, read, video, tmp_path):
    (tmp_path / "night").mkdir()
    images = [fits.ImageHDU(video[n], fits.Header(cards)) for n, cards in enumerate(headers)]
    for name, image in zip("ba", images, strict=True):
        fits.writeto(tmp_path / f"night/{name}.fits", image.data, image.header)
    for recording in (read(*images), read_recording(tmp_path / "night")):
        assert recording.time[1] == seconds
        np.testing.assert_array_equal(recording.frames[:], video[:2])


def test_each_file_of_a_folder_gives_its_science_image(video, tmp_path):
    for scan, frame in enumerate(video):
        parts = [fits.ImageHDU(frame // 9, name="ERR"), fits.ImageHDU(frame, name="SCI")]
        fits.HDUList([fits.PrimaryHDU(), *parts]).writeto(tmp_path / f"{scan}.fits")
    recording = read_recording(tmp_path)
    np.testing.assert_array_equal(recording.frames[:], video)
    assert "left unread in each file: 'ERR'" in recording.notes


@pytest.mark.parametrize("key", ["DATE-OBS", "CCDNUM"])
def test_the_chips_of_a_mosaic_are_scans_only_on_request(key, read, video):
    values = range(11) if key == "CCDNUM" else [MARCH.isoformat()] * 11
    chips = [fits.ImageHDU(video[n], fits.Header({key: v}), "SCI") for n, v in enumerate(values)]
    with pytest.raises(ValueError, match=r"--frames 'SCI\*' if each is one scan"):
        read(*chips)
    np.testing.assert_array_equal(read(*chips, frames="SCI*").frames[:], video)


def test_the_parts_of_one_exposure_are_not_scans(read, video):
    parts = [fits.ImageHDU(video[0], name=name) for name in ("ERR", "DQ", "VAR", "SKY")]
    with pytest.raises(ValueError, match="no time"):
        read(fits.PrimaryHDU(video[0]), *parts)


@pytest.mark.parametrize(
    ("cards", "sizes"),
    [
        ({"PC1_1": 0.0, "PC1_2": -3.0, "PC2_1": 2.0, "PC2_2": 0.0}, (3, 2)),
        ({"CDELT1": -2.0, "CDELT2": 2.0, "PC1_1": 0.25, "CTYPE1": "RA---TAN"}, (2, 0.5)),
        ({"CDELT1": 30.0, "CDELT2": 2.0, "CUNIT1": "mm", "CUNIT2": "cm"}, (20, 30)),
    ],
)
def test_pixel_sizes(cards, sizes, read, video):
    axes = read(cube(video, cards), pixel_size="file").axes
    assert (axes["y"][1], axes["x"][1]) == pytest.approx(sizes)
