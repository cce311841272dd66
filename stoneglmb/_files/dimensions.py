"""What each named axis of the frames is, and the removal of those that are not time or space."""

from dataclasses import replace
from typing import Any

import numpy as np

from .axes import axes_in_file
from .choosing import holds_times
from .names import AXES, RADAR_AXES, dimension_role, meaning
from .options import Options
from .stored import Arrays, Index, Stored

COLOUR_NOTE = "colour is converted to grey"
_LUMA = np.array([299, 587, 114])


def grey(pixels: np.ndarray) -> np.ndarray:
    """Return the luma of pixels whose last axis is RGB(A), or grey with alpha."""
    if pixels.shape[-1] < 3:
        return pixels[..., 0].astype(np.float32)
    return (pixels[..., :3] @ _LUMA / 1000).astype(np.float32)


def upright(pixels: np.ndarray, orientation: Any, row_axis: int = 0) -> np.ndarray:
    """Turn and mirror a picture as its orientation in TIFF and EXIF, from 1 to 8, says."""
    pixels = pixels.swapaxes(row_axis, row_axis + 1) if orientation in (5, 6, 7, 8) else pixels
    pixels = np.flip(pixels, row_axis) if orientation in (3, 4, 7, 8) else pixels
    return np.flip(pixels, row_axis + 1) if orientation in (2, 3, 6, 7) else pixels


def selected(frames: Stored, arrays: Arrays, options: Options, notes: list[str]) -> Stored:
    """Apply ``select`` and ``sensor`` to the frames, and to the arrays that share their axes."""
    choices = {_axis_named(key, frames): value for key, value in (options.select or {}).items()}
    clocks = [
        name
        for name, stored in arrays.items()
        if (meaning(name).role == "time" or name == options.time)
        and stored.rank == 2
        and stored.shape == frames.shape[:2]
        and not any(stored.dimensions)
    ]
    if options.sensor is not None:
        if len(frames.shape) < 3:
            raise ValueError(f"frames of shape {frames.shape} have no sensor {options.sensor}")
        others = [i for i, name in enumerate(frames.dimensions) if dimension_role(name) == "other"]
        choices[next((axis for axis in others if axis not in choices), 0)] = options.sensor
    if clocks and 0 not in choices:
        count = frames.shape[0]
        raise ValueError(f"there are {count} sensors; choose one with --sensor 0 to {count - 1}")
    for axis in sorted(choices, reverse=True):
        position = _position(choices[axis], frames, axis, arrays)
        shown = frames.dimensions[axis] or f"axis {axis}"
        notes.append(f"of {frames.shape[axis]} along {shown}, only number {position} is read")
        arrays |= {name: arrays[name].take(0, position) for name in clocks if axis == 0}
        frames = _take(frames, arrays, axis, position)
    return frames


def _axis_named(key: str, frames: Stored) -> int:
    names, count = [name.lower() for name in frames.dimensions], len(frames.shape)
    if key.lower() in names:
        return names.index(key.lower())
    if key.lstrip("-").isdecimal() and -count <= int(key) < count:
        return int(key) % count
    raise ValueError(f"--select names {key!r}, but the frames are {described(frames)}")


def _position(value: str | int, frames: Stored, axis: int, arrays: Arrays) -> int:
    """Take a whole number as a place from 0, and other text as one of the axis's labels."""
    name, count = frames.dimensions[axis], frames.shape[axis]
    if str(value).isdecimal() and int(value) < count:
        return int(value)
    for stored in _along(name, arrays).values():
        if stored.dtype.kind in "OSU" and value in (labels := stored.load().astype(str).tolist()):
            return labels.index(value)
    raise ValueError(f"there is no {name or 'sensor'} {value}; they are numbered 0 to {count - 1}")


def _along(dimension: str, arrays: Arrays) -> Arrays:
    return {n: each for n, each in arrays.items() if dimension and each.dimensions == (dimension,)}


def _take(frames: Stored, arrays: Arrays, axis: int, position: int) -> Stored:
    dimension = frames.dimensions[axis]
    for name, stored in arrays.items():
        if dimension and dimension in stored.dimensions:
            arrays[name] = stored.take(stored.dimensions.index(dimension), position)
    return frames.take(axis, position)


def described(frames: Stored) -> str:
    """Return a shape with its names, as in "40 time x 2 channel x 32 y x 32 x"."""
    pairs = zip(frames.shape, frames.dimensions, strict=True)
    return " x ".join(f"{length} {name}".strip() for length, name in pairs)


def in_time_and_space(frames: Stored, arrays: Arrays, options: Options, notes: list[str]) -> Stored:
    """Rename each dimension "time", one of `AXES`, or "" if that is not known. No other is left."""
    roles = _roles(frames, arrays)
    if options.time_axis is not None and -len(roles) <= options.time_axis < len(roles):
        roles = ["" if role == "time" else role for role in roles]
        roles[options.time_axis] = "time"
    for axis in reversed(range(len(roles))):
        if roles[axis] == "colour" and options.axis_count != len(roles) - 1:
            frames = _in_grey(frames, axis, notes)
            del roles[axis]
        elif roles[axis] == "other" and frames.shape[axis] == 1:
            frames = _take(frames, arrays, axis, 0)
            del roles[axis]
    # A lone axis of sensors is a network's frame, and --axes may say what any axis is.
    if "other" in roles and roles != ["time", "other"] and options.axis_count != len(roles) - 1:
        _refuse(frames, roles)
    roles = ["" if role in ("other", "colour") else role for role in roles]
    for dimension, role in zip(frames.dimensions, roles, strict=True):
        for name, stored in _along(dimension, arrays).items():
            marks = dict(stored.attributes)
            if role == "time":
                is_own, is_timed = name.rpartition("/")[2] == dimension, holds_times(stored)
                marks["is_clock"] = is_timed and (is_own or _rises(stored))  # an exposure does not
                marks["is_counter"] = is_own and not is_timed
            arrays[name] = replace(stored, dimensions=(role,), attributes=marks)
    return replace(frames, dimensions=tuple(roles))


def _rises(vector: Stored) -> bool:
    values = vector.load()
    return bool(np.all(values[1:] > values[:-1]))


def _roles(frames: Stored, arrays: Arrays) -> list[str]:
    roles, claims = [], []  # a claim to be time: by name, by coordinate, or by counting frames
    for name in frames.dimensions:
        role, along = dimension_role(name), _along(name, arrays)
        own = [stored for key, stored in along.items() if key.rpartition("/")[2] == name]
        timed = any(map(holds_times, own)) or any(map(_dates, along.items()))
        if not role and own and not timed:
            role = _role_of_coordinate(own[0]) or role
        if len(frames.shape) == 2 and role in ("y", "z") and not meaning(name).role:
            role = ""  # a profile in height or depth is one in range
        claims.append(3 if role == "time" else 2 if timed and role in (None, "", "scan") else 0)
        claims[-1] = claims[-1] or int(role == "scan")
        vectors = [] if role else axes_in_file(along)  # as for range(gate)
        roles.append(vectors[0].name if vectors else None if claims[-1] else role)
    if claims.count(3) > 1:
        raise ValueError(f"the frames are {described(frames)}; give one recording at a time")
    if any(claims):
        roles[claims.index(max(claims))] = "time"
    if roles.count("y") == 2:  # a height beside y
        roles[[name.lower() for name in frames.dimensions].index("height")] = "z"
    if set(roles) & set(AXES) - {"frequency", "bearing", "elevation"}:  # then it counts channels
        roles = [None if role == "frequency" else role for role in roles]
    # With time and the sensor's own axes accounted for, one more name is not space.
    is_whole = "time" in roles and ({"x", "y"} <= set(roles) or set(roles) & set(RADAR_AXES))
    return [("other" if is_whole else "") if role is None else role for role in roles]


def _dates(item: tuple[str, Stored]) -> bool:
    name, vector = item
    return meaning(name).role == "time" or vector.dtype.kind == "M" or " since " in vector.unit


def _role_of_coordinate(vector: Stored) -> str | None:
    """Tell an axis of unknown name by its CF mark, or by labels that are no places."""
    if (mark := vector.attributes.get("axis", "").lower()) in ("x", "y", "z"):
        return mark
    return "other" if vector.dtype.kind in "OSUT" or vector.unit.endswith("eV") else None


def _refuse(frames: Stored, roles: list[str]) -> None:
    others = [name for name, role in zip(frames.dimensions, roles, strict=True) if role == "other"]
    start = f"the frames are {described(frames)}"
    if not {"time", "z", ""} & set(roles):
        axis = roles.index("other")
        raise ValueError(f"{start}, with no time; if {others[0]} is time, give --time-axis {axis}")
    raise ValueError(
        f"{start}, and {others[0]} is neither time nor space; choose with --select "
        f"{','.join(f'{name}=0' for name in others)}, or name a frame's axes with --axes"
    )


def without_spare_axes(
    frames: Stored, scans: int | None, arrays: Arrays, options: Options, notes: list[str]
) -> Stored:
    """Among unnamed axes, merge colours and drop inner ones of length one."""
    if options.axes is not None:
        return frames
    vectors = {axis.vector.size for axis in axes_in_file(arrays) if axis.vector}
    shape, names = frames.shape, frames.dimensions
    if len(shape) == 4:
        by_custom = scans is None and "matlab" in frames.attributes and not any(names)
        time_last = names[3] == "time" or by_custom or scans == shape[3] != shape[0]
        if time_last and shape[2] in {1, 3} - vectors and min(shape[:2]) > 4 and not names[2]:
            frames = replace(frames, dimensions=(*names[:3], "time"))
            return _in_grey(frames, 2, notes) if shape[2] == 3 else frames.take(2, 0)
        is_first = options.time_axis in (None, 0) and not names[3]
        if is_first and shape[3] in {3, 4} - vectors - {scans} and min(shape[1:3]) > 4:
            frames = _in_grey(frames, 3, notes)
    for axis in reversed(range(1, len(frames.shape))):
        is_spare = frames.dimensions[axis] in ("", *AXES[-3:]) and 1 not in vectors | {scans}
        if is_spare and frames.shape[axis] == 1 < len(frames.shape) - 1 and not options.time_axis:
            frames = frames.take(axis, 0)
    return frames


def _in_grey(frames: Stored, axis: int, notes: list[str]) -> Stored:
    def read(index: Index) -> np.ndarray:
        pixels = frames.values((*index[:axis], slice(None), *index[axis:]))
        return grey(np.moveaxis(pixels, axis, -1))

    notes.append(COLOUR_NOTE)
    return replace(frames.take(axis, 0), dtype=np.dtype(np.float32), read=read)
