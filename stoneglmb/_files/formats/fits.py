"""FITS through Astropy: a cube, an extension for each scan, or a table with a column of frames."""

import re
import threading
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.quiet import quietly
from ..attributes import decoded, facts
from ..names import meaning
from ..signatures import kind_of
from ..stored import Arrays, Index, Stored, optional_import, stacked
from ..units import unit_named

_SPECTRAL = "FREQ|ENER|WAVN|VRAD|WAVE|VOPT|ZOPT|AWAV|VELO|FELO|BETA"
_SCALES = {"TDT": "tt", "ET": "tt", "IAT": "tai", "GPS": "tai"}
_SCALES |= {name.upper(): name for name in ("tai", "tt", "tdb", "tcg", "tcb")}
_TIME = ("TIME", "UTC", "GMT", "UT", "UT1", "LOCAL", "MJD", "JD", *_SCALES)
_CHIP = ("CCDNAME", "CCDNUM", "CCDCHIP", "CHIPID", "DETSEC", "AMPNAME")
_ASTROPY = threading.RLock()  # WCSLIB's parser and Astropy's settings are shared by all threads.


def open_fits(path: Path) -> Arrays:
    """Return the images and the tables' columns, with the times that the headers give."""
    with _ASTROPY, quietly():  # Most headers bend the standard, and Astropy warns of each.
        file = _File(path)
        primary, images = file.hdus[0], [hdu for hdu in file.hdus if hdu.is_image and hdu.shape]
        arrays, scans = facts(primary.header), _scans(images, primary)
        if scans:
            arrays["frames"] = stacked("time", list(map(file.image, scans)))
            dates = [_date(hdu.header) for hdu in scans]
            if all(dates) and len(set(dates)) > 1:
                arrays["time"] = dated(dates, file.keywords(scans[-1]).get("TIMESYS"))
        images = [hdu for hdu in images if hdu not in scans]
        names = [hdu.name for hdu in images]
        for hdu in images:
            name = hdu.name + str(file.hdus.index(hdu)) * (hdu.name in arrays or not hdu.name)
            is_main = name in ("PRIMARY", "SCI") and (names.count(name) == 1 or hdu.shape[2:])
            is_main = is_main or (len(images) == 1 and hdu.shape[2:])
            name = "frames" if is_main and "frames" not in arrays else name
            arrays |= {name: file.image(hdu), **facts(hdu.header, name)}
            if times := _axis_of_time(hdu, file):
                arrays["time" if name == "frames" else f"{name}/time"] = times
        for hdu in (hdu for hdu in file.hdus if not hdu.is_image):
            arrays |= {f"{hdu.name}/{each.name}": _column(hdu, each, file) for each in hdu.columns}
    return arrays


def dated(dates: list[str], system: Any) -> Stored:
    """Return the starts of exposures as seconds from the first, with any leap seconds counted."""
    from astropy.time import Time

    try:
        with quietly():
            return from_astropy(Time(dates, scale=_SCALES.get(system, "utc")), system)
    except ValueError:  # They are not written as the standard says.
        return Stored.of(dates)


def from_astropy(times: Any, system: Any = None) -> Stored:
    """Return Astropy's dates as seconds since a date in UTC, or its durations as seconds."""
    from astropy.time import Time, TimeDelta
    from astropy.utils.iers import conf

    if isinstance(times, TimeDelta):
        return Stored.of(times.sec, attributes={"units": "s"})
    with _ASTROPY, conf.set_temp("auto_download", False):  # Its own leap seconds will do.
        times = times + TimeDelta(19, format="sec") if system == "GPS" else times
        first = Time(times.ravel()[0], precision=6)
        marks = {"units": f"s since {first.utc.isot}"}
        return Stored.of(np.round((times - first).sec, 6), attributes=marks)


def _date(header: Any) -> str:
    """Return the start of an exposure as text, on the header's own scale of time."""
    from astropy.time import Time

    date = str(header.get("DATE-OBS") or header.get("DATE-BEG") or header.get("DATE_OBS") or "")
    date = re.sub(r"^(\d\d)/(\d\d)/(\d\d)$", r"19\3-\2-\1", date)  # the form before 1999
    clock = header.get("TIME-OBS") or header.get("UTSTART") or header.get("UT")
    if ":" in date or (date and ":" in str(clock)):
        return date if ":" in date else f"{date}T{clock}"
    for key in ("MJD-OBS", "MJD-BEG", "MJD", "JD", "JD-OBS", "MJD-AVG"):
        if isinstance(days := header.get(key), (int, float)):
            return Time(days, format=key.split("-")[0].lower(), scale="tai", precision=6).isot
    return header.get("DATE-AVG") or date


def _scans(images: list[Any], primary: Any) -> list[Any]:
    """Return the images that are one scan each, and not the chips or the parts of one exposure."""
    planes = [hdu for hdu in images if len(hdu.shape) == 2]
    alike = [hdu for hdu in planes if hdu.shape == planes[-1].shape]
    kinds = [hdu.name.rstrip("0123456789") for hdu in alike if hdu is not primary]
    kind = "SCI" if "SCI" in kinds else next(iter(kinds), "")
    alike = [hdu for hdu in alike if hdu is primary or hdu.name.rstrip("0123456789") == kind]
    dates = {_date(hdu.header) for hdu in alike}
    chips = {tuple(map(hdu.header.get, _CHIP)) for hdu in alike if hdu is not primary}
    is_one_exposure = len(chips) > 1 or (len(dates) == 1 and ":" in min(dates))
    is_series = len(alike) > 4 or (all(dates) and len(dates) == len(alike) > 1)
    return alike if is_series and not is_one_exposure else []


class _File:
    def __init__(self, path: Path):
        fits = optional_import("astropy.io.fits", "fits", "reading FITS")
        self.hdus = fits.open(path.resolve(), do_not_scale_image_data=True)
        weakref.finalize(self, self.hdus.close)
        self.hdus.readall()
        last = self.hdus.fileinfo(len(self.hdus) - 1)
        end = last["datLoc"] + last["datSpan"] - 2880
        if kind_of(path) == "fits" and end >= path.stat().st_size:
            raise ValueError("the file is cut short")

    def keywords(self, hdu: Any) -> dict[str, Any]:
        """Return the keywords about time that apply to a part, which inherits the primary's."""
        about = re.compile("TIME|DATE|[BM]?JD|UT|FILTER").match
        cards = [(k, h[k]) for h in (self.hdus[0].header, hdu.header) for k in h if about(k)]
        return {key: value for key, value in cards if value not in ("", None)}

    def image(self, hdu: Any) -> Stored:
        header, count = hdu.header, len(hdu.shape)
        scale, zero = header.get("BSCALE", 1), header.get("BZERO", 0)
        dtype = np.dtype(f"{'f' if header['BITPIX'] < 0 else 'i'}{abs(header['BITPIX']) // 8}")

        def read(index: Index) -> np.ndarray:
            box = np.array(hdu.section[index[0]])[(slice(None), *index[1:])]
            missing = box == header["BLANK"] if "BLANK" in header else False
            wide = np.result_type(box, np.float32)
            return np.ma.masked_array(box.astype(wide) * scale + zero, missing)

        kinds = [_kind(header, count - axis) for axis in range(count)]
        if kinds[-2:] == ["", ""] and all(kinds[:-2]) and "time" not in kinds:
            kinds[-2:] = "yx"
        sky, spacing = [n for n in range(1, count + 1) if not _kind(header, n)][:2], {}
        if (axes := _world(header, sky, "CDELT")) is not None:
            sizes = np.hypot.reduce(axes.get_cdelt()[:, None] * axes.get_pc(), initial=0)
            pairs = zip("xy", sky, strict=False)
            spacing = {name: (sizes[n - 1], header.get(f"CUNIT{n}") or "") for name, n in pairs}
        own = self.keywords(hdu)
        marks = {"units": header.get("BUNIT") or "", "open": self, "filter": own.get("FILTER")}
        marks |= {"spacing": {name: size for name, size in spacing.items() if size[0] != 1}}
        marks |= {"date": _date(header) or _date(own), "system": own.get("TIMESYS")}
        return Stored(hdu.shape, dtype, read, marks, tuple(kinds))


def _world(header: Any, numbers: list[int], keys: str, hdus: Any = None) -> Any:
    """Return the world coordinates of some axes alone, so that a fault in another does no harm."""
    from astropy import wcs
    from astropy.io.fits import Header

    own = f"[{''.join(map(str, numbers)) or 0}]"
    wanted = re.compile(rf"({keys}){own}|(PC|CD){own}_{own}" + rf"|P[SV]{own}_\d" * bool(hdus))
    cards = {key: header[key] for key in header if wanted.fullmatch(key) and header[key] != ""}
    if not any(key.startswith(("CD", "PC", "PS")) for key in cards):
        return None
    try:
        world = wcs.WCS(Header({"WCSAXES": max(numbers), **cards}), hdus).wcs
        world.set()
    except (ValueError, KeyError, MemoryError):  # WCSLIB reports a bad table as the last.
        return None
    return world


def _kind(header: Any, number: int) -> str:
    kind = re.split(r"[-( ]", str(header.get(f"CTYPE{number}", "")).upper())[0]
    if kind in _TIME or unit_named(str(header.get(f"CUNIT{number}", "")), "s"):
        return "time"
    return "wavelength" * bool(re.fullmatch(_SPECTRAL, kind)) or "stokes" * (kind == "STOKES")


def _axis_of_time(hdu: Any, file: _File) -> Stored | None:
    header, own = hdu.header, file.keywords(hdu)
    for n in (n for n in range(1, len(hdu.shape) + 1) if _kind(header, n) == "time"):
        kind = str(header.get(f"CTYPE{n}", "")).upper()
        if (world := _world(header, [n], "CTYPE|CDELT|CRPIX|CRVAL", file.hdus)) is None:
            unread = Stored.opaque(f"the axis {kind}", remedy="give --interval")
            return unread if kind.endswith("-TAB") or header.get(f"CDELT{n}") else None
        # By the standard CRPIX is 0 if it is absent, but a cube that has only a step starts at 0.
        is_placed = re.search(f"CRPIX{n}|CRVAL{n}|PS{n}_0|(JD|DATE)REF", " ".join([*header, *own]))
        pixels = np.arange(hdu.shape[-n]) + bool(is_placed)
        values = world.p2s(np.outer(pixels, np.ones(n)), 1)["world"][:, n - 1]
        kind, unit = re.split("[-(]", kind)[0], header.get(f"CUNIT{n}") or ""
        own |= {"TIMESYS": kind} if kind in (*_SCALES, "UTC") else {}
        times = _times(values, unit, kind, own, _date(header) or _date(own))
        return replace(times, dimensions=("time",))
    return None


def _column(hdu: Any, column: Any, file: _File) -> Stored:
    unit, (role, named) = column.unit or "", meaning(column.name)
    marks = {"units": unit}
    if isinstance(column.null, int):
        marks["missing_value"] = column.null * (column.bscale or 1) + (column.bzero or 0)
    stored = decoded(Stored.of(hdu.data[column.name]), marks)
    if role == "time" and named in (None, "mjd", "jd") and stored.dtype.kind in "iuf" and hdu.size:
        return _times(stored.load(), unit, (named or "").upper(), file.keywords(hdu), "")
    return stored


def _times(values: np.ndarray, unit: str, kind: str, own: dict[str, Any], start: str) -> Stored:
    """Give times their unit, and their reference in UTC. `start` serves if there is no other."""
    from astropy import units
    from astropy.time import Time

    if days := re.match(r"[BH]?JD(?:_TDB)? ?- ?(\d+\.?\d*)", unit):  # as Kepler writes it
        zero, unit = Time(float(days[1]), format="jd", scale="tai"), "d"
    elif kind in ("MJD", "JD"):
        zero, unit = Time(0, format=kind.lower(), scale="tai"), unit or "d"
    else:
        zero = _reference(own)
    unit = unit or own.get("TIMEUNIT") or "s" * bool(start or zero is not None)
    unit = unit_named("d" if "days" in unit else unit, "s") or unit
    if not (parsed := units.Unit(unit, parse_strict="silent")).is_equivalent("s"):
        return Stored.of(values, attributes={"units": unit})
    first = np.nan_to_num(np.nanmin(values)) * parsed
    if zero is None and start and first > 3e4 * units.day:  # The standard's default is meant.
        zero = Time(0, format="mjd", scale="tai")
    if zero is not None:  # Here a day has 86,400 seconds, as in TAI. `dated` applies the scale.
        offset = own.get("TIMEOFFS") or own.get("TIMEZERO") or 0
        zero += offset * units.Unit(unit_named(own.get("TIMEUNIT") or "s") or unit)
        start, values = Time(zero + first, precision=6).isot, values - first.value
    if unit_named(unit) in (None, "year"):  # The standard has Julian years and centuries.
        values, unit = parsed.to("s", values), "s"
    since = start and (dated([start], own.get("TIMESYS")).unit.partition(" since ")[2] or start)
    return Stored.of(values, attributes={"units": f"{unit} since {since}" if since else unit})


def _reference(own: dict[str, Any]) -> Any:
    """Return the date that times count from, by the standard's order of precedence."""
    from astropy.time import Time

    for key in ("MJDREF", "JDREF", "BJDREF"):
        if (whole := own.get(f"{key}I", own.get(key))) is not None:
            part = own.get(f"{key}F", 0) * (f"{key}I" in own)
            return Time(whole, part, format="mjd" if key == "MJDREF" else "jd", scale="tai")
    return Time(own["DATEREF"], scale="tai") if own.get("DATEREF") else None
