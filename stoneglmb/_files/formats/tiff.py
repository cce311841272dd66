"""TIFF through tifffile's series, with the axes, times and pixel sizes of OME and ImageJ."""

import logging
import math
import re
import weakref
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._base.quiet import is_ignored, quietly
from ..attributes import decoded, facts
from ..dimensions import grey, upright
from ..stored import Arrays, Index, Stored, optional_import, stacked, warn
from ..units import size_of, unit_named
from .raw import RawArray

_NAMES = {"T": "time", "I": "time", "Q": "", "X": "x", "Y": "y", "Z": "z"}
_NAMES |= {"C": "channel", "P": "position", "R": "position", "M": "tile", "A": "view"}
_NAMES |= {"E": "wavelength", "H": "lifetime", "L": "exposure", "V": "event"}
_CENTIMETRES = 3  # as a ResolutionUnit; inches are only ever a printer's
_WHITE_IS_ZERO, _BLACK_IS_ZERO, _RGB, _PALETTE, _YCBCR = 0, 1, 2, 3, 6  # photometric readings
_MOST_CHANNELS = 7  # that ImageJ can show together


def open_tiff(path: Path, notes: list[str]) -> Arrays:
    """Return each series as frames, with its times. Like series are joined."""
    tiff = _Tiff(path)
    every = tiff.series
    if every and every[0].keyframe.photometric == _WHITE_IS_ZERO:
        notes.append(f"white is zero in the file, {'as' if tiff.has_values else 'but not'} read")
    if len(every) > 1 and not tiff.file.is_ome and all(map(tiff.is_run_of_pages, every)):
        if len(every) < len(tiff.file.pages):
            notes.append(f"the {len(every)} series are read as one, in the order of their pages")
        page = every[0].keyframe
        names = ["time", *(_samples(page) * (code == "S") for code in page.axes)]
        shape = (len(tiff.file.pages), *page.shape)
        return {"frames": _described(tiff.pages(tiff.file.pages, shape, names), page, {})}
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
        logging.getLogger("tifffile").addFilter(_is_wanted)
        with quietly():
            self.file = file = tifffile.TiffFile(path, _multifile=False)
            weakref.finalize(self, file.close)
            self.series = list(file.series)
            # tifffile only logs a broken chain of pages, and carries on with those before it.
            file.filehandle.seek(file.pages.next_page_offset or 0)
            is_ended = file.filehandle.read(file.tiff.offsetsize) == bytes(file.tiff.offsetsize)
        kinds = {series.kind.lower() for series in self.series}
        if not is_ended or (kinds == {"generic"} and file.is_imagej):
            raise ValueError("the file is damaged or cut short")
        # In a microscope's file, a palette or an inverted scale only says how values are shown.
        self.has_values = file.is_imagej or file.is_ome or file.is_lsm
        ome = tifffile.xml2dict(self.file.ome_metadata)["OME"] if self.file.is_ome else {}
        self._ome = [image["Pixels"] for image in _listed(ome.get("Image"))]

    def is_run_of_pages(self, series: Any) -> bool:
        """Tell a series that only came of appending to the file."""
        alike = series.keyframe.shape == self.series[0].keyframe.shape
        return alike and series.axes.replace("S", "") in ("YX", "QYX", "IYX")

    def arrays(self, number: int, notes: list[str]) -> Arrays:
        series = self.series[number]
        names = self._names(series, notes)
        page = series.keyframe
        is_as_stored = page.photometric not in (_WHITE_IS_ZERO, _PALETTE) and _turn(page) == 1
        # It is one run of bytes. Past 4 GB ImageJ has no other index.
        if series.dataoffset is not None and (is_as_stored or self.has_values):
            dtype = series.dtype.newbyteorder(self.file.byteorder)
            raw = RawArray(series.shape, dtype, lambda: (self._path.open("rb"), series.dataoffset))
            frames = _without_nodata(replace(raw.stored(), dimensions=tuple(names)), page)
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
                warn(guess)
                axes = "T" + axes[1:]
        # Pages always have a Y and an X, so those mean something only beside other names.
        meant = "Q" not in axes and "I" not in axes and len(axes.replace("S", "")) > 2
        names = {**_NAMES, "S": _samples(series.keyframe)}
        return [names.get(code, code.lower()) * (meant or code not in "YX") for code in axes]

    def pages(self, pages: Any, shape: tuple[int, ...], names: list[str]) -> Stored:
        like = next(page for page in pages if page is not None).keyframe
        split = max(n for n in range(len(shape)) if math.prod(shape[n:]) == like.size)
        numbers = np.arange(math.prod(shape[:split])).reshape(shape[:split])
        if _turn(like) > 4 and not self.has_values:
            turned = upright(np.broadcast_to(0, like.shape), _turn(like), like.axes.index("Y"))
            sizes = (size for size in turned.shape if size > 1)
            shape = (*shape[:split], *(next(sizes) if size > 1 else 1 for size in shape[split:]))

        def read(index: Index) -> np.ndarray:
            chosen = np.asarray(numbers[index[:split]])
            planes = map(self._pixels, (pages[number] for number in chosen.ravel().tolist()))
            boxes = [plane.reshape(shape[split:])[index[split:]] for plane in planes]
            return np.reshape(boxes, chosen.shape + boxes[0].shape)

        return Stored(shape, like.dtype, read, {}, tuple(names), (1,) * split + shape[split:])

    def _pixels(self, page: Any) -> np.ndarray:
        if page is None:
            raise ValueError("some of its planes are missing, or lie in other files")
        like = page.keyframe
        try:
            pixels = page.asarray().reshape(like.shape)
        except (ValueError, ImportError, NotImplementedError):
            if like.compression != 1:
                method = getattr(like.compression, "name", "its codec")
                optional_import("imagecodecs", "images", f"reading TIFF compressed by {method}")
            raise
        values = _without_nodata(Stored.of(pixels), like).values(())
        if self.has_values:
            return values
        if like.photometric == _PALETTE:  # Each page has its own, of 16 bits or sometimes of 8.
            colours = page.aspage().colormap.T
            colours = colours >> 8 if colours.max() > 255 >= len(colours) - 1 else colours
            values = np.where(np.isnan(values), np.nan, grey(colours)[pixels])
        elif like.photometric == _WHITE_IS_ZERO:
            values = (2**like.bitspersample - 1) * (pixels.dtype.kind in "bu") - 1.0 * values
        return upright(values, _turn(like), like.axes.index("Y"))


def _is_wanted(record: logging.LogRecord) -> bool:
    return not is_ignored()


def _turn(page: Any) -> int:
    return page.tags.valueof("Orientation") or 1


def _samples(page: Any) -> str:
    """Name the samples of a pixel: colours, or grey with opacity, or else channels, as of CMYK."""
    has_opacity = page.photometric <= _BLACK_IS_ZERO and tuple(page.extrasamples) in ((1,), (2,))
    is_jpeg = page.photometric == _YCBCR and page.compression in (6, 7)  # It decodes to RGB.
    return "rgb" if page.photometric == _RGB or is_jpeg or has_opacity else "channel"


def _without_nodata(stored: Stored, page: Any) -> Stored:
    nodata = page.tags.valueof("GDAL_NODATA")
    return stored if nodata is None else decoded(stored, {"nodata": float(nodata)})


def _described(frames: Stored, page: Any, spacing: dict[str, Any]) -> Stored:
    """Add the size of a pixel, if need be from a resolution that is metric."""
    if not spacing and page.tags.valueof("ResolutionUnit") == _CENTIMETRES:
        spacing = {name: (1e4 * size, "um") for name, size in _pixel_sizes(page).items()}
    return replace(frames, attributes={"spacing": spacing, "picture": True})


def _pixel_sizes(page: Any) -> dict[str, float]:
    ratios = {name: page.tags.valueof(f"{name.upper()}Resolution", (0, 0)) for name in "yx"}
    return {name: ratio[1] / ratio[0] for name, ratio in ratios.items() if ratio[0]}


def _from_ome(pixels: dict[str, Any]) -> tuple[Arrays, dict[str, Any]]:
    arrays: Arrays = {}
    planes = [plane for plane in _listed(pixels.get("Plane")) if "DeltaT" in plane]
    starts = {plane["TheT"]: plane for plane in reversed(planes)}
    units = [starts[scan].get("DeltaTUnit", "s") for scan in sorted(starts)]
    times = [starts[scan]["DeltaT"] for scan in sorted(starts)]
    if len(set(units)) > 1:
        sizes = [size_of(unit, "s", "save the planes' times in one unit") for unit in units]
        times, units = np.multiply(times, sizes).tolist(), ["s"]
    if len(times) == pixels["SizeT"] > 1 and np.all(np.diff(times) > 0):
        arrays["time"] = Stored.of(times, dimensions=("time",), attributes={"units": units[0]})
    elif pixels.get("TimeIncrement"):
        marks = {"units": pixels.get("TimeIncrementUnit", "s")}
        arrays["interval"] = Stored.of(pixels["TimeIncrement"], attributes=marks)
    keys = {name: f"PhysicalSize{name.upper()}" for name in "zyx"}
    spacing = {n: (pixels[k], pixels.get(f"{k}Unit", "um")) for n, k in keys.items() if k in pixels}
    return arrays, spacing


def _from_imagej(metadata: dict[str, Any], page: Any) -> tuple[Arrays, dict[str, Any]]:
    def unit(key: str, default: str) -> str:  # ImageJ escapes what is not ASCII.
        return re.sub(r"\\u(\w{4})", lambda m: chr(int(m[1], 16)), str(metadata.get(key, default)))

    arrays, usual = {}, unit("unit", "pixel")
    if step := metadata.get("finterval"):
        arrays["interval"] = Stored.of(step, attributes={"units": unit("tunit", "s")})
    sizes = {"z": abs(metadata.get("spacing", 1)), **_pixel_sizes(page)}  # It leaves out a 1.
    spacing = {name: (size, unit(f"{name}unit", usual)) for name, size in sizes.items()}
    return arrays, spacing if unit_named(usual) != "px" else {}


def _listed(items: Any) -> list[Any]:
    return items if isinstance(items, list) else [items] * (items is not None)
