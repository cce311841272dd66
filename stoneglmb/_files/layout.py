"""Which axis of the frames is time, and what the others are: by name, or else by length."""

import itertools
from typing import NamedTuple

from .axes import Axis, axes_from_option, axes_in_file
from .dimensions import described
from .names import AXES, RADAR_AXES, listed, meaning
from .options import Options
from .stored import Arrays, Stored, warn

_UNNAMED = {1: ("range",), 2: ("y", "x"), 3: ("z", "y", "x")}


class Layout(NamedTuple):
    """One way to read the stored array's axes."""

    time_axis: int
    axes: tuple[Axis, ...]


def choose_layout(frames: Stored, scans: int | None, arrays: Arrays, options: Options) -> Layout:
    """Match the times and the vectors to the array's axes, by their names and their lengths."""
    time_axes = _possible_time_axes(frames, scans, options.time_axis)
    if options.axes is not None:
        given = tuple(axes_from_option(options.axes, arrays))
        known = list(given)
        layouts = [Layout(t, given) for t in time_axes if _fits(frames, t, given, by_name=False)]
    else:
        # A lone number, such as a height z, is an axis only if the frames have one of that length.
        known = [a for a in axes_in_file(arrays) if not a.fits(1) or 1 in frames.shape]
        given_names = {name for a in known for name in (a.name, meaning(a.source or "").role)}
        named = [name for name in frames.dimensions if name in AXES and name not in given_names]
        known += map(Axis, named)
        layouts = [Layout(t, axes) for t in time_axes for axes in _matches(frames, t, known)]
    if not layouts:
        sizes = (f"{a.source or a.name} ({a.vector.size if a.vector else 'any'})" for a in known)
        raise ValueError(
            f"frames of shape {frames.shape} do not match the scans ({scans or 'any'}) and "
            f"the axes {', '.join(sizes) or 'of 1 to 3 dimensions'}; "
            "name each axis of a frame, in order, with --axes, or fix a spare one with --select"
        )
    return _settle(layouts, frames, timed=scans is not None)


def _possible_time_axes(frames: Stored, scans: int | None, option: int | None) -> list[int]:
    count = len(frames.shape)
    if option is not None and not -count <= option < count:
        raise ValueError(f"--time-axis is {option}, but the frames have shape {frames.shape}")
    names, ends_first = frames.dimensions, [0, count - 1, *range(1, count - 1)]
    # ImageJ calls the frames of a plain stack slices, so z is time if nothing else can be.
    by_name = ([axis for axis in ends_first if names[axis] == name] for name in ("time", "", "z"))
    possible = [option % count] if option is not None else next(filter(None, by_name), [])
    if not possible and scans is None:
        raise ValueError(f"the frames are {described(frames)}, with no time; give --time-axis")
    possible = possible or ends_first
    fitting = [axis for axis in possible if scans in (None, frames.shape[axis])]
    if not fitting:
        raise ValueError(
            f"there are {scans} times for frames of shape {frames.shape}; "
            "give --time NAME or --interval"
        )
    return fitting


def _fits(frames: Stored, time_axis: int, axes: tuple[Axis, ...], *, by_name: bool) -> bool:
    others = [i for i in range(len(frames.shape)) if i != time_axis]
    if len(others) != len(axes):
        return False
    for position, axis in zip(others, axes, strict=True):
        label = frames.dimensions[position]
        misnamed = label in AXES and label not in (axis.name, meaning(axis.source or "").role)
        if not axis.fits(frames.shape[position]) or (by_name and misnamed):
            return False
    return True


def _matches(frames: Stored, time_axis: int, known: list[Axis]) -> list[tuple[Axis, ...]]:
    """Return the ways to name a frame's axes, the usual order first."""
    count = len(frames.shape) - 1
    known = [axis for axis in known if axis.name != frames.dimensions[time_axis]]
    pool = [axis for axis in known if axis.name in RADAR_AXES]
    radar = _orders(frames, time_axis, pool)
    if radar or any(axis.vector and axis.vector.size > 1 for axis in pool):
        return radar or _orders(frames, time_axis, known)
    if count not in _UNNAMED:
        return []
    if not known:
        return [tuple(Axis(name) for name in _UNNAMED[count])]
    # An image's axis with no vector counts pixels.
    present = {axis.name for axis in known}
    pixels = [Axis(name) for name in "zyx"[-count:] if name not in present]
    pool = sorted(known + pixels[: max(0, count - len(present))], key=lambda a: AXES.index(a.name))
    return _orders(frames, time_axis, pool)


def _orders(frames: Stored, time_axis: int, pool: list[Axis]) -> list[tuple[Axis, ...]]:
    fitting = [axis for axis in pool if any(map(axis.fits, frames.shape))][:16]
    orders = itertools.permutations(fitting, len(frames.shape) - 1)
    return [
        axes
        for axes in orders
        if len({axis.name for axis in axes}) == len(axes)
        and _fits(frames, time_axis, axes, by_name=True)
    ]


def _settle(layouts: list[Layout], frames: Stored, *, timed: bool) -> Layout:
    """Take the usual layout where several fit; warn, or refuse if no custom decides."""
    best, shape = layouts[0], frames.shape
    if len({layout.time_axis for layout in layouts}) > 1:
        looks_time_last = len(shape) == 3 and shape[0] == shape[1] != shape[2]
        if not timed and (looks_time_last or frames.attributes.get("matlab")):
            doubt = f"nothing says which axis of shape {shape} is time"
            raise ValueError(f"{doubt}; give --time-axis 0 or -1")
        if timed:
            warn(
                f"several axes of shape {shape} could be time; axis {best.time_axis} is taken "
                "(--time-axis)"
            )
    rivals = [layout.axes for layout in layouts[1:] if layout.time_axis == best.time_axis]
    for axes in rivals:
        if contested := {a.source for a in axes} ^ {a.source for a in best.axes}:
            raise ValueError(
                f"either of {listed(sorted(map(str, contested)))} could be an axis; give --axes "
                + ",".join(f"{a.name}={a.source or ''}" for a in best.axes)
            )
    if rivals and best.axes[0].name in RADAR_AXES:
        order = ",".join(axis.name for axis in best.axes)
        warn(f"axes of equal length are taken in the order {order} (--axes)")
    return best
