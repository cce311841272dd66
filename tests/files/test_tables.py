import re

import numpy as np
import pytest

from stoneglmb._files import read_recording, read_text

POWER = np.random.default_rng(0).exponential(2, (12, 9)).round(4)
TIME, RANGE = np.arange(12) / 4, 10 + 1.5 * np.arange(9)


def table(corner="time", *, header=RANGE, margin=TIME, body=POWER, number="{}"):
    def line(first, cells):
        return ",".join([*first, *(c if isinstance(c, str) else number.format(c) for c in cells)])

    lines = [] if header is None else [line([] if corner is None else [corner], header)]
    for row, cells in enumerate(body):
        lines.append(line([] if margin is None else [str(margin[row])], cells))
    return "\n".join(lines) + "\n"


def read(tmp_path, content, **options):
    path = tmp_path / "a.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_recording(path, **options)


CLEAN = table()
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "legacy title": ("Messung Küste\n" + CLEAN).encode("cp1252"),
    "Windows": CLEAN.replace("\n", "\r\n"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted commas": '"'
    + CLEAN[:-1].replace(",", '"|"').replace("\n", '"\n"').replace(".", ",").replace("|", ",")
    + '"',
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "title": "Trial 3, 12 March 2024,,,,,,,,,\ngain,30\n\n" + CLEAN,
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing commas": CLEAN.replace("\n", ",\n"),
    "exponents": table(number="{:.6e}"),
    "empty corner": table(""),
    "zero corner": table("0"),
    "NaN corner": table("nan"),
    "no corner": table(None),
    "comment header": table("# time"),
    "units": table("Time (ms)", margin=TIME * 1000, header=[f"{r / 1000} km" for r in RANGE]),
    "dates": table(margin=[f"2024-03-01 12:00:{t:06.3f}" for t in TIME]),
    "a row for each cell": table("range", header=TIME, margin=RANGE, body=POWER.T),
    "time last": re.sub(r"(?m)^([^,\n]*),(.*)$", r"\2,\1", CLEAN),
    "a column of remarks": CLEAN.replace("\n", ",checked\n"),
    "a column of gains": CLEAN.replace("\n", ",30\n").replace(",30\n", ",gain\n", 1),
    "full-width digits": CLEAN.replace("1", "１"),
    "an index too": table(",time", margin=[f"{i},{t}" for i, t in enumerate(TIME)]),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_spellings_give_the_clean_table(content, tmp_path):
    recording = read(tmp_path, content)
    np.testing.assert_allclose(recording.frames[:], POWER)
    np.testing.assert_allclose(recording.time, TIME)
    np.testing.assert_allclose(recording.axes["range"], RANGE)


@pytest.mark.parametrize("header", [None, [f"bin{i}" for i in range(9)], list("abcdefghi")])
@pytest.mark.parametrize("margin", [None, TIME])
def test_margins_are_optional(header, margin, tmp_path):
    corner = None if margin is None else "time"
    recording = read(tmp_path, table(corner, header=header, margin=margin))
    np.testing.assert_array_equal(recording.frames[:], POWER)
    assert recording.time[1] == (1 if margin is None else 0.25)


def test_empty_cells_are_missing_even_the_first(tmp_path):
    body = POWER.astype(object)
    body[0, 0], body[3, 8], body[5, 2] = "", "", "#N/A"
    frames = read(tmp_path, table(header=None, margin=None, body=body)).frames[:]
    assert np.argwhere(np.isnan(frames)).tolist() == [[0, 0], [3, 8], [5, 2]]


def test_a_mark_that_may_group_thousands_needs_the_option(tmp_path):
    text = "1,500;2,250;700\n3,125;900;1,000\n"
    with pytest.raises(ValueError, match=r"line 1.*'2,250'.*--decimal"):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal="comma").frames[0][0] == 1.5
    assert read(tmp_path, text, decimal="point").frames[0][0] == 1500


def test_bad_rows_are_named(tmp_path):
    with pytest.raises(ValueError, match="line 1: '#DIV/0!' is not a number"):
        read(tmp_path, table(header=None, margin=None).replace(str(POWER[0, 0]), "#DIV/0!"))
    with pytest.raises(ValueError, match=r"line 13 has \d cells, not 10"):
        read(tmp_path, CLEAN[:-20])
    with pytest.raises(ValueError, match="line 4: 'oops' is not a number"):
        read(tmp_path, CLEAN.replace(str(POWER[2, 3]), "oops"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_read_text(encoding, tmp_path):
    (tmp_path / "a").write_bytes("name: Küste\r\nrate: 1e-3\r\n".encode(encoding))
    assert read_text(tmp_path / "a") == "name: Küste\nrate: 1e-3\n"
    with pytest.raises(ValueError, match="limit of 10 bytes"):
        read_text(tmp_path / "a", max_bytes=10)


@pytest.mark.parametrize("space", [" ", "\xa0", "\u202f", "'"])
def test_centres_may_have_their_digits_in_groups(space, tmp_path):
    header = [f"1{space}{centre:05.1f}" for centre in RANGE]
    recording = read(tmp_path, table(header=header).replace(",", ";").replace(".", ","))
    np.testing.assert_allclose(recording.axes["range"], 1000 + RANGE)


@pytest.mark.parametrize("lost", ["", "NaN", "n/a", "#REF!"])
@pytest.mark.parametrize("place", [0, 4])
def test_a_column_that_lost_its_centre_is_not_dropped(lost, place, tmp_path):
    header = [*RANGE[:place], lost, *RANGE[place + 1 :]]
    with pytest.raises(ValueError, match=f"line 1: column {place + 2} is headed"):
        read(tmp_path, table(header=header))


def test_an_empty_column_with_no_name_is_a_spacer(tmp_path):
    recording = read(tmp_path, re.sub(r"(?m)^([^,\n]*),", r"\1,,", CLEAN))
    np.testing.assert_allclose(recording.frames[:], POWER)


@pytest.mark.parametrize("form", ["{:02d}.03.2024", "{}.3.2024", "2024.03.{:02d}"])
def test_days_with_points_are_dates(form, tmp_path):
    recording = read(tmp_path, table(margin=[form.format(day) for day in range(5, 17)]))
    assert (recording.start.isoformat(), recording.time[1]) == ("2024-03-05T00:00:00", 86400)


def test_one_date_with_two_readings_is_named(tmp_path):
    with pytest.warns(UserWarning, match="01/03/2024 may have the day or the month first"):
        recording = read(tmp_path, table(margin=[f"01/03/2024 12:00:{t:06.3f}" for t in TIME]))
    np.testing.assert_allclose(recording.time, TIME)
