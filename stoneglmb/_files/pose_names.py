"""Which arrays or columns say where a moving radar was, by their names."""

from __future__ import annotations

import re
from typing import NamedTuple

from .names import meaning
from .stored import Arrays

_PLATFORM = frozenset(
    [
        "platform",
        "ego",
        "vehicle",
        "car",
        "ship",
        "own",
        "ownship",
        "pose",
        "poses",
        "nav",
        "ins",
        "gps",
    ]
)
_SENSOR = frozenset(("radar", "sensor"))  # these begin the names of a frame's own axes too
_SYNONYMS = {
    "position": "position positions pos location",
    "velocity": "velocity velocities vel",
    "x": "x east easting positionx posx",
    "y": "y north northing positiony posy",
    "z": "z up height altitude positionz posz",
    "vx": "vx velocityx velx",
    "vy": "vy velocityy vely",
    "vz": "vz velocityz velz",
    "speed": "speed",
    "heading": "heading headings yaw",
    "pitch": "pitch",
    "roll": "roll",
    "latitude": "lat latitude",
}
_PARTS = {word: part for part, words in _SYNONYMS.items() for word in words.split()}
_UNMISTAKABLE = ("position", "velocity", "heading", "pitch", "roll")


class Name(NamedTuple):
    """What the name of a column says: ``ego_yaw_deg`` is a platform's heading in deg."""

    part: str | None
    unit: str
    owner: str  # "platform", "sensor" or ""


def pose_name(name: str) -> Name:
    """Interpret the name of an array or a column, whatever its case and punctuation."""
    words = re.findall(r"[^\W_]+|°", re.sub(r"([a-z])([A-Z])", r"\1 \2", name).lower())
    owners = ["platform"] * bool(_PLATFORM & {*words}) + ["sensor"] * bool(_SENSOR & {*words})
    words, owner = [word for word in words if word not in _PLATFORM | _SENSOR], [*owners, ""][0]
    if (said := meaning("_".join(words))).role == "time":
        return Name("time", said.unit or "", owner)
    for count in (2, 1):
        if part := _PARTS.get("".join(words[:count])):
            unit = "/".join(words[count:])
            # What is in brackets is a unit, known or not. Any other word names something else.
            if (
                not unit
                or name.endswith((")", "]"))
                or meaning("_".join(["x", *words[count:]])).role
            ):
                return Name(part, unit, owner)
    return Name(None, "", owner)


def take_pose_arrays(arrays: Arrays) -> Arrays:
    """Remove and return the arrays of a recording that follow a platform, if there are any."""
    found, names = {}, {key: pose_name(key) for key in arrays}
    for key, (part, _, owner) in names.items():
        stored = arrays[key]
        is_vector = part in ("position", "velocity")
        is_shaped = (
            len(stored.shape) <= 2 and bool({2, 3} & {*stored.shape})
            if is_vector
            else stored.rank <= 1
        )
        if part and is_shaped and (owner == "platform" or part in _UNMISTAKABLE):
            found[key] = stored
    parts = {names[key].part for key in found}
    # A bare position may be a target's, so it needs a heading beside it.
    is_owned = "heading" in parts or any(names[key].owner for key in found)
    changes = any(each.size > 3 for key, each in found.items() if names[key].part != "time")
    if not (is_owned and changes and parts & {"position", "velocity", "x", "vx", "speed"}):
        return {}
    has_other_clock = any(meaning(key).role == "time" for key in arrays.keys() - found.keys())
    for key in found:
        if names[key].part != "time" or has_other_clock:
            del arrays[key]
    return found
