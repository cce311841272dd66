"""A folder with one file for each scan."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from ..clock import parse_date
from ..names import in_order, listed
from ..options import Options
from ..signatures import PICTURE_SUFFIXES, kind_of
from ..stored import Arrays, Index, Stored, blaming, warn
from .file_names import series_among, times_in
from .fits import dated, open_fits
from .numpy_files import open_npy
from .pictures import date_taken, read_picture
from .tables import open_table
from .tiff import open_tiff

_ALIASES = {".jpeg": ".jpg", ".tiff": ".tif", ".fit": ".fits", ".fts": ".fits", ".fz": ".fits"}
_KINDS = (".tif", *PICTURE_SUFFIXES, ".fits", ".npy", ".csv", ".tsv")  # in order of preference
_DAY = 86400


def open_folder(path: Path, options: Options, notes: list[str]) -> Arrays:
    """Return the files as frames, in the order of their times or else of their names."""
    by_name = _frame_files(path, options.frames, notes)
    names = in_order(list(by_name))
    files, arrays = [by_name[name] for name in names], times_in(names)
    if dates := _own_dates(files):
        arrays = {"time": dates}
        notes.append("the times are read from the files' headers (--interval)")
    elif arrays and "scan_number" not in arrays:
        notes.append("the times are read from the files' names (--interval)")
    for name in set(arrays) - {"scan_number"}:
        times = arrays[name].load()
        if name == "time_s" and times[-1] < _DAY and (np.diff(times) > _DAY / 2).any():
            times = times + _DAY * (times < _DAY / 2)  # a clock that passes midnight
        keys = np.array(list(map(parse_date, times))) if times.dtype.kind == "U" else times
        order = np.argsort(keys, kind="stable")
        files = [files[scan] for scan in order]
        arrays[name] = Stored.of(times[order], attributes=arrays[name].attributes)
    notes.append(f"{len(files)} files, from {files[0].name} to {files[-1].name}")
    if "scan_number" in arrays:
        absent = int(np.ptp(arrays["scan_number"].load())) + 1 - len(files)
        notes.append(f"{absent} numbers are missing, so are dropped scans")
    with blaming(files[0].name):
        first = _open(files[0], options, notes)
    depth = first.shape[0] if first.rank == 3 and not any(first.dimensions) else 0
    if depth > len(files) and first.shape[-1] > 4 and options.axes is None:
        warn(
            f"each file is read as one scan of {depth} planes (--axes z,y,x); "
            "if those are scans, join the files first"
        )

    def frame(scan: int, index: Index) -> np.ndarray:
        with blaming(files[scan].name):
            stored = _open(files[scan], options, [])
            cells = stored.values(index) if stored.shape == first.shape else None
        if cells is None:
            other = f"{files[0].name} {first.shape}"
            raise ValueError(f"{files[scan].name} has shape {stored.shape}, but {other}")
        return cells.astype(np.result_type(cells, first.dtype, np.float32))

    return {options.frames or "frames": first.repeated("time", len(files), frame), **arrays}


def _frame_files(folder: Path, pattern: str | None, notes: list[str]) -> dict[str, Path]:
    """Return the files of the one series, by their paths within the folder less the suffix."""
    if pattern and Path(pattern).is_absolute():
        raise ValueError("for a folder, --frames is a pattern within it, such as '*.png'")
    visible = [f for f in folder.glob(pattern or "*") if f.is_file() and f.name[0] != "."]
    counts = Counter(kind for kind in map(_suffix, visible) if kind in _KINDS)
    if not counts:
        inner = in_order([each.name for each in folder.glob("[!.]*") if each.is_dir()])
        advice = f"; choose a folder in it, as in --frames '{inner[0]}/*'" if inner else ""
        wanted = pattern or "*"
        raise ValueError(f"no picture, FITS, .npy or CSV file in it matches {wanted!r}{advice}")
    kind = next(kind for kind in _KINDS if 2 * counts[kind] > max(counts.values()))
    files = [file for file in visible if _suffix(file) == kind]
    ending = "" if files[0].suffix[1:].isdigit() else files[0].suffix
    stems = [file.with_suffix("") if ending else file for file in files]
    by_name = {s.relative_to(folder).as_posix(): f for s, f in zip(stems, files, strict=True)}
    numbered = {name: file for name, file in by_name.items() if re.search(r"\d", name)}
    if pattern is None and 2 * len(numbered) > len(files):
        by_name = numbered  # the others, such as dark.png, are no scans
    series = [name + ending for name in series_among(list(by_name))]
    if len(series) > 1:
        problem = f"the {len(by_name)} files are of several series ({listed(series)})"
        if pattern is None:
            raise ValueError(f"{problem}; choose one, as in --frames '{series[0]}'")
        warn(f"{problem}, and are read as one")
    if unread := set(folder.glob("[!.]*")) - set(by_name.values()) - {f.parent for f in files}:
        shown = listed(in_order([file.name for file in unread]))
        notes.append(f"left unread: {len(unread)} more in the folder ({shown})")
    return by_name


def _suffix(file: Path) -> str:
    if file.name.lower().endswith((".fits.gz", ".fit.gz")):
        return ".fits"
    if file.suffix[1:].isdigit():  # as in cam1.10000
        return {"tiff": ".tif", "picture": ".png"}.get(kind := kind_of(file) or "", f".{kind}")
    return _ALIASES.get(file.suffix.lower(), file.suffix.lower())


def _own_dates(files: list[Path]) -> Stored | None:
    """Return when each file says that it was taken, if that tells them all apart."""
    dates, filters, is_fits = {}, set(), _suffix(files[0]) == ".fits"
    if not is_fits and _suffix(files[0]) != ".jpg":
        return None
    for file in files:
        with blaming(file.name):
            marks = _open(file, Options(), []).attributes if is_fits else {"date": date_taken(file)}
        if not marks.get("date") or marks["date"] in dates:
            return None
        dates[str(marks["date"])] = file
        filters.add(str(marks.get("filter")))
    if len(filters) > 1:
        shown = listed(sorted(filters))
        warn(f"the files have several filters ({shown}); see --frames")
    return dated(list(dates), marks["system"]) if is_fits else Stored.of(list(dates))


def _open(file: Path, options: Options, notes: list[str]) -> Stored:
    suffix = _suffix(file)
    if suffix in (".tif", ".fits"):
        arrays = open_tiff(file, notes) if suffix == ".tif" else open_fits(file)
        images = [name for name in arrays if len(arrays[name].shape) > 1]
        images.sort(key=lambda name: name not in ("frames", "SCI"))
        if not images:
            raise ValueError("it holds no image")
        notes += [f"left unread in each file: {listed(images[1:])}"] * (len(images) > 1)
        return arrays[images[0]]
    if suffix == ".npy":
        return open_npy(file)["frames"]
    if suffix in PICTURE_SUFFIXES:
        return Stored.of(read_picture(file, notes))
    return open_table(file, Options(decimal=options.decimal), notes)["frames"]
