"""TIFF through tifffile's series, with the axes, times and pixel sizes of OME and ImageJ."""

from __future__ import annotations

import logging
import math
import re
import warnings
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..attributes import decoded, facts
from ..names import SECONDS, unit_named
from ..stored import Index, Stored, optional_import, stacked
from .raw import RawArray

_DAMAGE = re.compile("page offset|offset to page|corrupted|circular reference|ImageJ series")
_NAMES = {"T": "time", "I": "time", "Q": "", "X": "x", "Y": "y", "Z": "z"}
_NAMES |= {"C": "channel", "P": "position", "R": "position", "M": "tile", "A": "view"}
_NAMES |= {"E": "wavelength", "H": "lifetime", "L": "exposure", "V": "event"}
_CENTIMETRES = 3  # as a ResolutionUnit; inches are only ever a printer's
_MOST_CHANNELS = 7  # that ImageJ can show together


def open_tiff(path: Path, notes: list[str]) -> dict[str, Stored]:
    """Return each series as frames, with its times. Like series are joined."""
    tiff = _Tiff(path)
    every = tiff.series
    if len(every) > 1 and not tiff.file.is_ome and all(map(tiff.is_run_of_pages, every)):
        if len(every) < len(tiff.file.pages):
            notes.append(f"the {len(every)} series are read as one, in the order of their pages")
        page = every[0].keyframe
        names = ["time", *(_samples(page) * (code == "S") for code in page.axes)]
        frames = tiff.pages(tiff.file.pages, (len(tiff.file.pages), *page.shape), names)
        return {"frames": _described(frames, page, {})}
    parts = [tiff.arrays(number, notes) for number in range(len(every))]
    if len(parts) == 1:
        return parts[0]
    if len({tuple((name, each.shape) for name, each in part.items()) for part in parts}) == 1:
        first = parts[0]["frames"]
        is_scan = "time" not in first.dimensions and (first.rank < 3 or not tiff.file.is_ome)
        if is_scan:
            return {"frames": stacked("time", [part["frames"] for part in parts])}
        return {name: stacked("position", [part[name] for part in parts]) for name in parts[0]}
    stills = [len(series.shape) == len(series.keyframe.shape) for series in every]
    return {
        f"series{number}/{'picture' if name == 'frames' and stills[number] else name}": stored
        for number, part in enumerate(parts)
        for name, stored in part.items()
    }


class _Tiff:
    def __init__(self, path: Path):
        tifffile = optional_import("tifffile", "images", "reading TIFF")
        self._path = path
        with _RefusingDamage():
            self.file = tifffile.TiffFile(path, _multifile=False)
            weakref.finalize(self, self.file.close)
            self.series = list(self.file.series)
            len(self.file.pages)  # walks the chain of pages to its end
        ome = tifffile.xml2dict(self.file.ome_metadata)["OME"] if self.file.is_ome else {}
        self._ome = [image["Pixels"] for image in _listed(ome.get("Image"))]

    def is_run_of_pages(self, series: Any) -> bool:
        """Tell a series that only came of appending to the file."""
        alike = series.keyframe.shape == self.series[0].keyframe.shape
        return alike and series.axes.replace("S", "") in ("YX", "QYX", "IYX")

    def arrays(self, number: int, notes: list[str]) -> dict[str, Stored]:
        series = self.series[number]
        names = self._names(series, notes)
        if series.dataoffset is not None:  # one run of bytes; past 4 GB ImageJ has no other index
            dtype = series.dtype.newbyteorder(self.file.byteorder)
            raw = RawArray(series.shape, dtype, lambda: (self._path.open("rb"), series.dataoffset))
            frames = replace(raw.stored(), dimensions=tuple(names))
        else:
            frames = self.pages(series, series.shape, names)
        if series.kind.lower() == "ome" and number < len(self._ome):
            arrays, spacing = _from_ome(self._ome[number])
        elif self.file.is_imagej:
            metadata = self.file.imagej_metadata or {}
            arrays, spacing = _from_imagej(metadata, series.keyframe)
            if not arrays and metadata.get("fps"):
                notes.append(f"left unread: fps={metadata['fps']:g}, ImageJ's rate of playback")
        else:
            shaped = self.file.shaped_metadata or ()
            arrays, spacing = facts(shaped[number] if number < len(shaped) else {}), {}
        return {"frames": _described(frames, series.keyframe, spacing), **arrays}

    def _names(self, series: Any, notes: list[str]) -> list[str]:
        axes, metadata = series.axes, self.file.imagej_metadata or {}
        if axes == "SYX" and self.file.is_shaped:  # how tifffile stores three or four frames
            return ["", "", ""]
        # Unless it is told otherwise, tifffile calls the frames of a video channels.
        if axes.removesuffix("S") == "CYX" and series.shape[0] > _MOST_CHANNELS:
            guess = f"the {series.shape[0]} channels are read as scans, since there is no time"
            # Its mode depends on the version, but only true channels come with their colours.
            is_coloured = metadata.get("mode") != "grayscale" and "LUTs" in metadata
            if self.file.is_imagej and not is_coloured:
                notes.append(guess)
                axes = "T" + axes[1:]
            elif self.file.is_ome and not re.search("<Channel[^>]* Name=", self.file.ome_metadata):
                warnings.warn(guess, stacklevel=2)
                axes = "T" + axes[1:]
        # Pages always have a Y and an X, so those mean something only beside other names.
        meant = "Q" not in axes and "I" not in axes and len(axes.replace("S", "")) > 2
        names = {**_NAMES, "S": _samples(series.keyframe)}
        return [names.get(code, code.lower()) * (meant or code not in "YX") for code in axes]

    def pages(self, pages: Any, shape: tuple[int, ...], names: list[str]) -> Stored:
        like = next(page for page in pages if page is not None).keyframe
        split = max(n for n in range(len(shape)) if math.prod(shape[n:]) == like.size)
        numbers = np.arange(math.prod(shape[:split])).reshape(shape[:split])

        def read(index: Index) -> np.ndarray:
            chosen, within = np.asarray(numbers[index[:split]]), index[split:]
            boxes = [self._pixels(pages[n], shape[split:])[within] for n in chosen.ravel().tolist()]
            return np.reshape(boxes, chosen.shape + boxes[0].shape)

        return Stored(shape, like.dtype, read, {}, tuple(names), (1,) * split + shape[split:])

    def _pixels(self, page: Any, shape: tuple[int, ...]) -> np.ndarray:
        if page is None:
            raise ValueError("some of its planes are missing, or lie in other files")
        try:
            return page.asarray().reshape(shape)
        except (ValueError, ImportError, NotImplementedError):
            if page.keyframe.compression != 1:
                method = getattr(page.keyframe.compression, "name", "its codec")
                optional_import("imagecodecs", "images", f"reading TIFF compressed by {method}")
            raise


def _samples(page: Any) -> str:
    """Name the samples of a pixel: colours, or grey with opacity, or else channels."""
    is_grey = page.photometric in (0, 1)
    return "channel" if is_grey and tuple(page.extrasamples) not in ((1,), (2,)) else "rgb"


def _described(frames: Stored, page: Any, spacing: dict[str, Any]) -> Stored:
    """Add what the plain tags say: a metric resolution, and GDAL's mark of missing data."""
    if not spacing and page.tags.valueof("ResolutionUnit") == _CENTIMETRES:
        spacing = {name: (1e4 * size, "um") for name, size in _pixel_sizes(page).items()}
    frames = replace(frames, attributes={"spacing": spacing})
    nodata = page.tags.valueof("GDAL_NODATA")
    return frames if nodata is None else decoded(frames, {"nodata": float(nodata)})


def _pixel_sizes(page: Any) -> dict[str, float]:
    ratios = {name: page.tags.valueof(f"{name.upper()}Resolution", (0, 0)) for name in "yx"}
    return {name: ratio[1] / ratio[0] for name, ratio in ratios.items() if ratio[0]}


def _from_ome(pixels: dict[str, Any]) -> tuple[dict[str, Stored], dict[str, Any]]:
    def seconds(owner: dict[str, Any], key: str) -> float:
        return owner[key] * SECONDS[unit_named(owner.get(f"{key}Unit", "s")) or "s"]

    arrays: dict[str, Stored] = {}
    starts: dict[int, float] = {}
    for plane in _listed(pixels.get("Plane")):
        if "DeltaT" in plane:
            starts.setdefault(plane["TheT"], seconds(plane, "DeltaT"))
    times = [starts[scan] for scan in sorted(starts)]
    if len(times) == pixels["SizeT"] > 1 and np.all(np.diff(times) > 0):
        arrays["time_s"] = Stored.of(times, dimensions=("time",))
    elif pixels.get("TimeIncrement"):
        arrays["interval"] = Stored.of(seconds(pixels, "TimeIncrement"))
    keys = {name: f"PhysicalSize{name.upper()}" for name in "zyx"}
    spacing = {n: (pixels[k], pixels.get(f"{k}Unit", "um")) for n, k in keys.items() if k in pixels}
    return arrays, spacing


def _from_imagej(metadata: dict[str, Any], page: Any) -> tuple[dict[str, Stored], dict[str, Any]]:
    arrays, spacing = {}, {}
    if metadata.get("finterval"):
        unit = metadata.get("tunit", "s").replace("\\u00B5", "u")
        arrays["interval"] = Stored.of(metadata["finterval"], attributes={"units": unit})
    unit = metadata.get("unit", "pixel").replace("\\u00B5", "u")
    if unit_named(unit) != "px":
        spacing = {"z": (metadata["spacing"], unit)} if "spacing" in metadata else {}
        spacing |= {name: (size, unit) for name, size in _pixel_sizes(page).items()}
    return arrays, spacing


def _listed(items: Any) -> list[Any]:
    return items if isinstance(items, list) else [items] * (items is not None)


class _RefusingDamage(logging.Filter):
    """tifffile only logs a broken chain of pages, and carries on with those before it."""

    def __enter__(self) -> None:
        self._problems: list[str] = []
        self._loggers = [logging.getLogger(name) for name in ("tifffile", "tifffile.tifffile")]
        for logger in self._loggers:
            logger.addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        text = record.getMessage()
        if _DAMAGE.search(text):
            self._problems.append(text)
        return False

    def __exit__(self, *exception: object) -> None:
        for logger in self._loggers:
            logger.removeFilter(self)
        if self._problems:
            raise ValueError(f"the file is damaged or cut short ({self._problems[0]})")
