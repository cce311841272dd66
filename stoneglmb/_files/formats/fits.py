"""FITS through Astropy: a cube, an extension for each scan, or a table with a column of frames."""

from __future__ import annotations

import contextlib
import math
import warnings
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..attributes import facts
from ..names import TIME_UNITS, unit_named
from ..signatures import kind_of
from ..stored import Index, Stored, optional_import, stacked

_NOT_SPACE = ("FREQ", "WAVE", "AWAV", "VELO", "VRAD", "VOPT", "ENER", "STOKES")
_TIME = ("TIME", "UTC", "TAI", "TT", "TDB", "GPS", "MJD")
_MJD_OF_EPOCH, _JD_OF_MJD = 40587, 2400000.5


def open_fits(path: Path) -> dict[str, Stored]:
    """Return the images and the tables' columns, with the times that the headers give."""
    file = _File(path)
    hdus, primary = file.hdus, file.hdus[0].header
    images = [hdu for hdu in hdus if hdu.is_image and hdu.shape]
    arrays = facts(primary)
    alike = [hdu for hdu in images if hdu.shape == images[-1].shape and len(hdu.shape) == 2]
    alike = [hdu for hdu in alike if hdu.name == alike[0].name or alike[0] is hdus[0]]
    dates = [date_of(hdu.header) for hdu in alike]
    if len(alike) > 1 and (len(alike) > 4 or (all(dates) and len(set(dates)) == len(dates))):
        arrays["frames"] = stacked("time", [file.image(hdu) for hdu in alike])
        arrays |= {"time": Stored.of(dates)} if all(dates) and len(set(dates)) > 1 else {}
        taken = set(map(id, alike))
        images = [hdu for hdu in images if id(hdu) not in taken]
    for hdu in images:
        is_cube = len(hdu.shape) > 2
        main = hdu.name in ("PRIMARY", "SCI") or (len(images) == 1 and is_cube)
        name = "frames" if main and "frames" not in arrays else hdu.name
        name += str(hdus.index(hdu)) * (name in arrays or not name)
        arrays |= {name: file.image(hdu), **facts(hdu.header, name)}
        arrays |= _times(hdu, primary, "" if name == "frames" else f"{name}/")
    for hdu in (hdu for hdu in hdus if not hdu.is_image):
        for column in hdu.columns:
            unit = "day" if "days" in (column.unit or "") else column.unit or ""
            arrays[f"{hdu.name}/{column.name}"] = Stored.of(
                hdu.data[column.name], attributes={"units": unit}
            )
    return arrays


def read_fits_frame(path: Path) -> tuple[Stored, str | None]:
    """Return a file's first image, and when it was taken."""
    file = _File(path)
    hdu = next((hdu for hdu in file.hdus if hdu.is_image and hdu.shape), None)
    if hdu is None:
        raise ValueError("it holds no image")
    return file.image(hdu), date_of(hdu.header) or date_of(file.hdus[0].header)


def date_of(header: Any) -> str | None:
    """Return the start of an exposure as ISO text."""
    date = str(header.get("DATE-OBS") or header.get("DATE-BEG") or header.get("DATE_OBS") or "")
    clock = header.get("TIME-OBS") or header.get("UTSTART") or header.get("UT")
    if "T" in date:
        return date
    if date and ":" in str(clock):
        return f"{date}T{clock}"
    for key in ("MJD-OBS", "MJD", "JD", "JD-OBS"):
        if isinstance(header.get(key), (int, float)):
            days = header[key] - _JD_OF_MJD * key.startswith("JD") - _MJD_OF_EPOCH
            return str(np.datetime64(round(days * 86400e6), "us"))
    return date or None


class _File:
    def __init__(self, path: Path):
        fits = optional_import("astropy.io.fits", "fits", "reading FITS")
        with _quietly():
            self.hdus = fits.open(path.resolve(), do_not_scale_image_data=True)
            weakref.finalize(self, self.hdus.close)
            self.hdus.readall()
        last = self.hdus.fileinfo(len(self.hdus) - 1)
        if (
            kind_of(path) == "fits"
            and last["datLoc"] + last["datSpan"] - 2880 >= path.stat().st_size
        ):
            raise ValueError("the file is cut short")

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
        sky = [n for n in range(1, count + 1) if not _kind(header, n)][:2]
        spacing = {
            name: (size, header.get(f"CUNIT{n}", ""))
            for n, name in zip(sky, "xy", strict=False)
            if (size := _pixel_size(header, n, sky)) != 1
        }
        marks = {"units": header.get("BUNIT", ""), "spacing": spacing, "open": self}
        marks["filter"] = header.get("FILTER", self.hdus[0].header.get("FILTER"))
        return Stored(hdu.shape, dtype, read, marks, tuple(kinds))


def _pixel_size(header: Any, number: int, sky: list[int]) -> float:
    turned = math.hypot(*(header.get(f"CD{row}_{number}", 0) for row in sky))
    return turned or abs(header.get(f"CDELT{number}", 1))


def _kind(header: Any, number: int) -> str:
    kind = str(header.get(f"CTYPE{number}", "")).upper().partition("-")[0].strip()
    if kind in _TIME or unit_named(str(header.get(f"CUNIT{number}", ""))) in TIME_UNITS:
        return "time"
    return {"STOKES": "stokes"}.get(kind, "wavelength") if kind in _NOT_SPACE else ""


def _times(hdu: Any, primary: Any, prefix: str) -> dict[str, Stored]:
    """Return the coordinate of a cube's axis of time, counted from the header's date."""
    header, count = hdu.header, len(hdu.shape)
    for number in (n for n in range(1, count + 1) if _kind(header, n) == "time"):
        step = header.get(f"CD{number}_{number}") or header.get(f"CDELT{number}")
        if step is None:
            continue
        cells = np.arange(1, hdu.shape[-number] + 1) - header.get(f"CRPIX{number}", 1)
        step *= header.get(f"PC{number}_{number}", 1)
        unit = header.get(f"CUNIT{number}") or header.get("TIMEUNIT", "s")
        since = date_of({"DATE-OBS": header.get("DATEREF"), "MJD": header.get("MJDREF")})
        since = since or date_of(header) or date_of(primary)
        if header.get(f"CTYPE{number}") == "MJD":
            unit, since = "day", "1858-11-17"
        marks = {"units": f"{unit} since {since}" if since else unit}
        times = header.get(f"CRVAL{number}", 0) + step * cells
        return {f"{prefix}time": Stored.of(times, attributes=marks, dimensions=("time",))}
    return {}


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of headers that bend the standard, as most do
        yield
