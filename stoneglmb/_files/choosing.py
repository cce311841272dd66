"""Which array holds the frames, which of the others belong to it, and which holds its times."""

import fnmatch
import re

from .names import find, in_order, listed, meaning
from .stored import Arrays, Stored, stacked
from .units import unit_named


def choose_frames(arrays: Arrays, option: str | None) -> tuple[str, Stored, Arrays]:
    """Return the frames' name, the frames, and the arrays that may describe them, nearest first."""
    candidates = _candidates(arrays)
    if option is not None and option not in arrays and "*" in option:
        parts = in_order(fnmatch.filter(arrays, option)) or [find(option, list(arrays))]
        name, frames = option, stacked("time", [arrays[part] for part in parts])
    else:
        name = find(option, list(arrays)) if option is not None else _likeliest(arrays, candidates)
        parts, frames = [name], arrays[name]
    others = {n: each for n, each in arrays.items() if n not in parts and each is not frames}
    return name, frames, _own(others, name, frames)


def _own(arrays: Arrays, name: str, frames: Stored) -> Arrays:
    """Leave out what belongs to other frames, or is said again nearer to these."""
    leaf = name.rpartition("/")[2]
    rivals = [
        other
        for other in _candidates(arrays)
        if len(arrays[other].shape) >= max(3, len(frames.shape))
        or meaning(other).role == "frames"
        or other.endswith(f"/{leaf}")
    ]
    groups = {group + "/" for rival in rivals for group in (rival, rival.rpartition("/")[0])}
    foreign = tuple(group for group in groups if not name.startswith(group))
    own: Arrays = {}
    said: dict[str | None, int] = {}  # the nearness of the first array of each role
    for other in sorted(arrays, key=lambda other: -_nearness(other, name)):
        stored, role, near = arrays[other], meaning(other).role, _nearness(other, name)
        fits, is_aside = stored.size in frames.shape, near < other.count("/")
        topic = "clock" if role in ("time", "rate", "interval") else role
        if other.startswith(foreign) or (role == "time" and is_aside and not fits):
            continue
        # Times above the frames' group still beat a mere frame rate within it.
        is_beaten = said.get(role, 0) > near or (is_aside and said.get(topic, 0) > near)
        if role and (fits or role in ("rate", "interval")):
            said = {role: near, topic: near, **said}
        is_link = role and role in [meaning(n).role for n, each in own.items() if each is stored]
        if not is_beaten and not is_link:
            own[other] = stored
    return own


def _nearness(name: str, frames: str) -> int:
    """Count the groups that enclose both an array and the frames."""
    groups = name.split("/")[:-1]
    return sum(groups[:n] == frames.split("/")[:n] for n in range(1, len(groups) + 1))


def _candidates(arrays: Arrays) -> list[str]:
    roles = {name: meaning(name).role for name in arrays}
    return [
        name
        for name, stored in arrays.items()
        if len(stored.shape) >= 2
        and stored.dtype.kind in "biufc"
        and (roles[name] == "frames" or (stored.rank >= 2 and roles[name] in (None, *"xyz")))
        and not name.endswith(("_bnds", "_bounds"))
    ]


def _likeliest(arrays: Arrays, candidates: list[str]) -> str:
    named = [name for name in arrays if meaning(name).role == "frames"]
    exact = [name for name in candidates if name.lower().rpartition("/")[2] == "frames"]
    found = exact or [name for name in candidates if name in named] or candidates or named
    for rank in (3, 2):  # failing all else, a name such as "v" is no bar
        found = found or [name for name in arrays if arrays[name].rank >= rank]
    # An array over only some of another's named axes, such as a dark frame, describes that one.
    spans = {name: set(arrays[name].dimensions) for name in found}
    widest = max(spans.values(), key=len, default=set())
    found = [name for name in found if "" in spans[name] or not spans[name] < widest]
    found = list({id(arrays[name]): name for name in found[::-1]}.values())[::-1]  # less the links
    if len(found) > 1:
        series = {re.sub(r"\d+", "*", name) for name in found}
        is_one_series = len({pattern.rstrip("*") for pattern in series}) == 1
        joined = f", or --frames '{max(series)}' if each is one scan" * is_one_series
        raise ValueError(f"the frames could be any of {listed(found)}; give --frames NAME{joined}")
    if not found:
        shown = listed(list(arrays))
        raise ValueError(f"no array has two or more axes (arrays: {shown}); give --frames NAME")
    return found[0]


def holds_times(stored: Stored) -> bool:
    """Tell whether an array's type or attributes say that it holds times, whatever its name."""
    marks = stored.attributes.get("standard_name"), stored.attributes.get("axis")
    is_timed = unit_named(stored.unit, "s") or " since " in stored.unit.lower()
    return bool(marks[0] == "time" or marks[1] == "T" or stored.dtype.kind in "Mm" or is_timed)


def choose_time(arrays: Arrays, frames: Stored, option: str | None) -> str | None:
    """Return the name of the array of times, if there is one."""
    if option is not None:
        return find(option, list(arrays))
    named = [other for other in arrays if meaning(other).role == "time"]
    # An attribute holds the times only if it has one for each scan, and no array does.
    attributes = [other for other in named if arrays[other].attributes.get("is_attribute")]
    named = [other for other in named if other not in attributes]
    named += [other for other in attributes if arrays[other].size in frames.shape and not named]
    along = [other for other in arrays if arrays[other].dimensions == ("time",)]
    if "time" in frames.dimensions:
        named = [other for other in named if other in along or not any(arrays[other].dimensions)]
    fitting = [other for other in named if arrays[other].size in frames.shape]
    # A lone date is not the scans' times, but something unreadable may well be.
    fitting = fitting or [n for n in named if arrays[n].size > 1 or arrays[n].dtype.hasobject]
    fitting = fitting or [n for n in along if arrays[n].attributes.get("is_clock")]
    fitting = [other for other in fitting if other.lower().rpartition("/")[2] == "time"] or fitting
    if len(fitting) > 1:
        raise ValueError(f"the times could be any of {listed(fitting)}; give --time NAME")
    return fitting[0] if fitting else None
