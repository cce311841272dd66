"""From a path or arrays to a `Recording`."""

import math
import os
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np

from .attributes import with_units
from .axes import Axis, centres, take_psf_sigma, take_wavelength, with_pixel_size
from .choosing import choose_frames, choose_time
from .clock import EPOCH, check_order, counted_clock, read_clock, stated_interval, without_holes
from .dimensions import in_time_and_space, selected, without_spare_axes
from .formats import open_arrays
from .formats.in_memory import open_in_memory, pandas_arrays
from .layout import Layout, choose_layout
from .levels import checked_units
from .limits import MAX_CELLS, MAX_SCANS
from .names import AXES, RADAR_AXES, listed, meaning
from .options import Options, checked_options
from .pose_names import take_pose_arrays
from .poses import PoseLog, check_axes, ignores_poses, with_turn_rates
from .recording import Frames, Recording
from .stored import Arrays, Stored, blaming, warn
from .units import size_of, unit_named


def read_recording(
    source: Any, /, *, as_stored: bool = False, poses: Any = None, **options: Any
) -> Recording:
    """Open a file, a folder of images, an array or a mapping of arrays.

    The keywords are the fields of `Options`. A radar's frames come as linear power, unless
    `as_stored` leaves their units to the caller. `poses` is a table that replaces the file's own.
    """
    settings = checked_options(options)
    is_path = isinstance(source, (str, os.PathLike))
    name = os.fspath(source) if is_path else "the data"
    notes: list[str] = []
    with blaming(name):
        if hasattr(type(source), "iloc") and source.ndim == 2:
            source = pandas_arrays(source, settings.time, notes)
        arrays = open_arrays(Path(source), settings, notes) if is_path else open_in_memory(source)
        arrays = with_units(arrays)
        own = take_pose_arrays(arrays)
        recording = _interpret(name, arrays, settings, as_stored, notes)
        clock = recording.time, recording.time_origin, settings
        if poses is None and own and {"range", "bearing"} <= recording.axes.keys():
            return _with_poses(recording, PoseLog(own, *clock), listed(list(own)))
    if poses is None or ignores_poses(poses):
        recording.notes.extend([f"left unread: {listed(list(own))}"] * bool(own))
        return recording
    check_axes(recording.axes)
    return _with_poses(recording, PoseLog.of(poses, *clock), "the poses")


def _with_poses(recording: Recording, log: PoseLog, source: str) -> Recording:
    said = f"the radar moves by {source}, with headings anticlockwise from x (--poses)"
    poses = with_turn_rates(log.at(recording.time), recording.time)
    return replace(recording, poses=poses, notes=[*recording.notes, said, *log.notes])


def _interpret(
    name: str, everything: Arrays, options: Options, as_stored: bool, notes: list[str]
) -> Recording:
    frames_name, stored, arrays = choose_frames(everything, options.frames)
    _check_numbers(frames_name, stored)
    others = [] if "*" in frames_name else sorted(everything.keys() - {*arrays})
    others = [key for key in others if everything[key] is not stored]
    asked = f"{options.time if isinstance(options.time, str) else ''} {options.axes}"
    arrays |= {key: everything[key] for key in others if key in asked}  # from any group
    if not isinstance(options.time, (str, type(None))):
        arrays["time"] = replace(open_in_memory({"t": options.time})["t"], dimensions=())
        options = replace(options, time="time")
    stored = in_time_and_space(selected(stored, arrays, options, notes), arrays, options, notes)
    time_name, times = _take_times(arrays, stored, options)
    scans = None if times is None else times.size
    stored = without_spare_axes(stored, scans, arrays, options, notes)
    _check_numbers(frames_name, stored)
    layout = choose_layout(stored, scans, arrays, options)
    spacing = stored.attributes.get("spacing") or _take_spacing(arrays)
    sized = with_pixel_size(layout.axes, spacing, options.pixel_size, notes)
    frames = Frames(stored, layout.time_axis, name)
    if (cells := math.prod(frames.shape)) > MAX_CELLS:
        raise ValueError(f"a frame has {cells:,} cells; the limit is {MAX_CELLS:,}")
    if len(frames) > MAX_SCANS:
        raise ValueError(f"there are {len(frames):,} scans; the limit is {MAX_SCANS:,}")

    axes, factors = {}, []
    for axis, length in zip(sized, frames.shape, strict=True):
        axes[axis.name], factor = centres(axis, length, options.bearing_unit, notes)
        factors.append(factor)
        arrays.pop(axis.source or "", None)
    _warn_of_mixed_units(sized)
    guessed = _note_layout(layout, stored, times, options, notes)

    if times is not None and options.interval is None:
        clock = read_clock(time_name, times, options.time_unit, arrays, notes)
        clock = without_holes(clock, frames)
    else:
        interval = options.interval or stated_interval(arrays, options.time_unit)
        clock = counted_clock(arrays, len(frames), interval or 1)
        if interval is None:
            guessed.add("time")
            notes.append("there are no times, so scans are taken as 1 s apart (--interval)")
    _warn_of_unused_vectors(arrays, frames, guessed)
    check_order(clock.time)

    is_radar = "axes" not in guessed and any(axis in RADAR_AXES for axis in axes)
    units = options.units
    if not as_stored:
        units = checked_units(frames_name, stored, frames, units, is_radar=is_radar)
    if stored.dtype.kind == "c" or units in ("db", "amplitude"):
        frames.units = units
        kind = {"db": "dB", "amplitude": "amplitude"}.get(units or "", "complex")
        notes.append(f"{kind} samples are converted to power")

    sigma, extras = take_psf_sigma(arrays, axes, factors, notes), take_wavelength(arrays, sized)
    for key in [key for key in arrays if meaning(key).role == "bearing_time"][:1]:
        seconds = size_of(arrays[key].unit or meaning(key).unit or "s", "s", f"save {key!r} in s")
        extras["bearing_time"] = arrays.pop(key).load() * seconds
    # Attributes and lone numbers are not worth a mention.
    unread = [key for key, each in arrays.items() if each.size > 1 or each.dtype.hasobject]
    unread = [key for key in unread if meaning(key).role != "counter"]
    unread = [key for key in unread if not arrays[key].attributes.get("is_counter")]
    if unread := unread + [key for key in others if everything[key].size > 1 and key not in asked]:
        notes.append(f"left unread: {listed(unread)}")
    return Recording(
        name=name,
        frames=frames,
        time=clock.time,
        start=EPOCH + timedelta(seconds=clock.origin),
        time_origin=clock.origin,
        axes=axes,
        psf_sigma=sigma,
        units="power" if units else None,
        guessed=frozenset(guessed),
        extras=extras,
        notes=list(dict.fromkeys(notes)),
        decimal=options.decimal,
    )


def _check_numbers(name: str, stored: Stored) -> None:
    if stored.dtype.hasobject:
        raise ValueError(f"{name!r} holds objects, which are never unpickled; save it as numbers")
    if stored.dtype.kind not in "biufc":
        raise ValueError(f"{name!r} holds {stored.dtype}, not numbers; give --frames NAME")
    if len(stored.shape) < 2 or not stored.size:
        raise ValueError(f"{name!r} has shape {stored.shape}; frames need scans and cells")


def _take_times(arrays: Arrays, frames: Stored, options: Options) -> tuple[str, Stored | None]:
    name = choose_time(arrays, frames, options.time)
    if name is None or (options.interval is not None and arrays[name].size not in frames.shape):
        return "time", None
    if arrays[name].dtype.hasobject and options.interval is None:
        arrays[name].load()  # if it cannot be read, this says why
    return name, arrays.pop(name)


def _take_spacing(arrays: Arrays) -> dict[str, tuple[float, str]]:
    for name, stored in arrays.items():
        role, unit = meaning(name)
        if role == "pixel_size" and stored.size <= 3 and stored.dtype.kind in "iuf":
            sizes = arrays.pop(name).load().ravel().tolist() * (3 if stored.size == 1 else 1)
            pairs = zip("zyx"[-len(sizes) :], sizes, strict=True)
            return {axis: (size, stored.unit or unit or "") for axis, size in pairs}
    return {}


def _note_layout(
    layout: Layout, stored: Stored, times: Stored | None, options: Options, notes: list[str]
) -> set[str]:
    axis, names = layout.time_axis, list(stored.dimensions)
    bare = all(each.vector is None for each in layout.axes) and options.axes is None
    is_picture = "picture" in stored.attributes and len(names) == 2 and options.time_axis is None
    if is_picture and bare and times is None:
        raise ValueError(
            "one picture is not a recording; give the folder that holds them all, "
            "or --time-axis 0 if each of its rows is a scan"
        )
    if names.pop(axis) != "time" and (axis or (bare and times is None)):
        notes.append(f"the {stored.shape[axis]} scans run along axis {axis} (--time-axis)")
    if bare and options.pixel_size is None:
        taken = ", ".join(each.name for each in layout.axes)
        notes.append(f"the axes have no centres, so they are taken as {taken}, in cells (--axes)")
    depth = int(not axis)
    if bare and len(names) == 3 and not names[0] and stored.shape[depth] <= 4:
        warn(
            f"axis {depth} of shape {stored.shape} is taken as z; if it counts channels, "
            f"choose one with --select {depth}=0"
        )
    return {"axes"} if bare and not all(name in AXES for name in names) else set()


def _warn_of_mixed_units(axes: tuple[Axis, ...]) -> None:
    units = {a.name: a.vector.unit or meaning(a.source or "").unit for a in axes if a.vector}
    units = {name: unit_named(u) or u for name, u in units.items() if u and name in "zyx"}
    if len({unit.partition("_")[0] for unit in units.values() if unit}) > 1:  # as in degrees_east
        told = ", ".join(f"{name} in {unit}" for name, unit in units.items())
        warn(f"the axes differ in unit ({told}), and keep them (--axes)")


def _warn_of_unused_vectors(arrays: Arrays, frames: Frames, guessed: set[str]) -> None:
    for name, stored in arrays.items():
        is_ray = meaning(name).role in ("bearing", "elevation") and stored.dimensions == ("time",)
        if is_ray and stored.dtype.kind == "f" and np.ptp(stored.load()) > 1:  # as in CfRadial
            doubt = f"{name!r} changes from scan to scan, and is ignored"
            warn(f"{doubt}; if these are rays, make a frame of each sweep")
        if stored.rank != 1 or meaning(name).role or stored.attributes.get("is_counter"):
            continue
        if "time" in guessed and stored.size == len(frames):
            warn(f"if {name!r} holds the times, give --time {name}")
        elif "axes" in guessed and stored.size in frames.shape:
            warn(f"if {name!r} holds an axis's centres, name it in --axes")
