"""What people call the arrays of a recording, and what the numbers in such names mean."""

import functools
import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from natsort import natsorted, ns

from .units import unit_named

RADAR_AXES = ("range", "doppler", "range_rate", "doppler_bin", "frequency", "bearing", "elevation")
AXES = (*RADAR_AXES, "z", "y", "x")  # each in its usual order

_SYNONYMS = {
    "frames": "frames frame data cube datacube radarcube power amplitude magnitude intensity "
    "images image imgs video movie stack scans measurements profiles rangeprofiles rdm rdmap "
    "maps iq signal flux cdata",
    "time": "time times t timestamp timestamps ts scantime scantimes frametime frametimes "
    "slowtime epoch datetime date dates utc elapsed",
    "interval": "interval dt period scanperiod frameperiod scaninterval frameinterval timestep "
    "timeincrement timeinterval finterval deltat",
    "counter": "scannumber scanindex framenumber frameindex",
    "rate": "fps framerate scanrate framespersecond acquisitionrate imagingrate",
    "time_unit": "timeunit timeunits tunit dtunit dtunits intervalunit intervalunits",
    "bearing_time": "bearingtime bearingtimes",
    "pixel_size": "pixelsize pixelspacing elementsize voxelsize",
    "psf_sigma": "psfsigma sigmapsf",
    "truth": "truth groundtruth gt",
    "mask": "mask",
    "range": "range ranges r rng distance distances dist slantrange",
    "doppler": "doppler dopplers dop dopp dopplervelocity closingspeed closingvelocity",
    "range_rate": "rangerate rangerates rdot",
    "doppler_bin": "dopplerbin dopplerbins dopplerindex dopplerfrequency dopplerfreq fd",
    "velocity": "velocity velocities vel v speed speeds",
    "radial_velocity": "radialvelocity radialspeed vr",
    "bearing": "bearing bearings azimuth azimuths az azi angle angles theta",
    "sine": "sine sines sinbearing sinazimuth sinaz sinangle sintheta",
    "frequency": "frequency frequencies freq freqs",
    "wavelength": "wavelength",
    "elevation": "elevation elevations el elev",
    "x": "x xs column columns col cols",
    "y": "y ys row rows",
    "z": "z zs",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_FILLER = "axis|grid|bins?|cells?|cent(?:er|re)s?|vec|vector|values|vals|coords?"
_CLOCKS = "in elapsed acquisition acq relative rel absolute abs unix posix epoch gps utc gmt local"
_CLOCKS += " obs sample"
_DAY_COUNTS = ("datenum", "mjd", "jd")
_DATE = ("year", "month", "week")  # An array of such a name is a part of a date.

# What an axis may be called, beyond the names of its vector.
_DIMENSIONS = {
    "scan": "frame scan sweep image img step timestep record cpi dwell ping snapshot exposure",
    "x": "width w nx lon longitude easting",
    "y": "height h ny lat latitude northing",
    "z": "depth nz slice plane level lev altitude",
    "colour": "rgb rgba colour color",
    "other": "channel chan ch c position pos camera cam sensor radar band wavelength stokes pol "
    "polarization polarisation antenna rx tx receiver view tile well run trial member lifetime "
    "filter",
    "": "dim phonydim axis q i",  # what libraries call an axis that nobody named
}
_DIMENSION_ROLES = {word: role for role, words in _DIMENSIONS.items() for word in words.split()}


class Meaning(NamedTuple):
    """What a name says: ``"Azimuth (deg)"`` has the role bearing and the unit deg."""

    role: str | None
    unit: str | None = None


@functools.lru_cache(2**12)  # The files of a folder repeat the same keywords.
def meaning(name: str) -> Meaning:
    """Interpret an array's name, ignoring case, punctuation and the group it is in."""
    # What is in brackets at the end is a unit, known or not, less any words that name the clock.
    if split := re.fullmatch(rf"(?i)(.+?) *[(\[](?!{_FILLER}|\d+.$)([^()\[\]]+)[)\]]", name):
        unit = " ".join(word for word in split[2].split() if word.lower() not in _CLOCKS.split())
        if (role := meaning(split[1]).role) in ("time", "interval", "rate", "pixel_size", *AXES):
            return Meaning(role, unit_named(unit) or unit or meaning(split[1]).unit)
    leaf = re.sub(r"\b(k?m)/([sh])\b", r"\1p\2", name).rpartition("/")[2]
    words = re.findall(r"[^\W_]+|°", re.sub(r"([a-z])([A-Z][a-z])", r"\1 \2", leaf).lower())
    if "".join(words) in _DAY_COUNTS:
        return Meaning("time", "".join(words))
    if len(words) == 1 and len(leaf) > 3 and unit_named(words[0], "s") and words[0] not in _DATE:
        return Meaning("time", unit_named(words[0]))  # as in "minutes"
    if len(words) > 1 and {"time", "timestamp"} & set(words):  # "elapsed_time_in_ms"
        words = [word for word in words if word not in _CLOCKS.split()]
    for count in range(min(3, len(words))):
        stem, tail = "".join(words[: len(words) - count]), words[len(words) - count :]
        role = _ROLES.get(stem) or _ROLES.get(re.sub(f"(?:{_FILLER})$", "", stem))
        unit = ("/" if count == 2 and unit_named(tail[0], "m") else "").join(tail)  # as in "cm_s"
        if role and (not tail or unit in _DAY_COUNTS or all(map(unit_named, unit.split("/")))):
            return Meaning(role, unit_named(unit) or unit or None)
    return Meaning(None, unit_named(words[-1], "db") if words else None)


def dimension_role(name: str) -> str | None:
    """Return what an axis's name says it is, "" if it is no name, or None if it is unknown."""
    stem = re.sub(r"^(n|num)_|[\W\d_]+|(index|idx|number)$", "", name.lower())
    role = meaning(name).role or meaning(stem).role
    if role == "time" or role in AXES:
        return role
    if not stem:
        return ""
    return _DIMENSION_ROLES.get(stem, _DIMENSION_ROLES.get(stem.removesuffix("s")))


def time_unit_ending(name: str) -> str | None:
    """Return the unit of time that any name ends in, as "since start (ms)" does."""
    *start, last = re.split(r"[\W_]+", name.rstrip(")] "))
    return unit_named(last, "s") if start or len(last) > 1 else None


def in_order(names: Collection[str]) -> list[str]:
    """Sort as a person would: ``2`` before ``10``, and ``t_0.25`` before ``t_0.5``."""
    return natsorted(names, alg=ns.IGNORECASE | (ns.FLOAT | ns.NOEXP) * has_decimals(names))


def has_decimals(names: Collection[str]) -> bool:
    """Tell whether a point between digits is a decimal mark, and not the start of a count."""
    if any(re.search(r"\d\.\d+\.\d", name) for name in names):
        return False
    found = [re.findall(r"(?<=\d)\.(\d+) ?([^\W\d_]*)", name) for name in names]
    for field in range(max(map(len, found), default=0)):
        digits, units = zip(*{each[field] for each in found if len(each) > field}, strict=True)
        counts, widths = np.sort(np.array(digits, float)), sorted(map(len, digits))
        # Decimals of unequal length do not end in 0, and they range over most of their values.
        if any(len(each) > widths[0] and each.endswith("0") for each in digits):
            return False
        steps = np.diff(counts)
        is_even = len(steps) > 1 and np.mean(steps == steps.min()) > 0.5 and steps.min() > 0
        is_even = is_even and (widths[0] == widths[-1] or np.ptp(steps) == 0)
        if is_even and np.ptp(counts) < 10 ** widths[-1] / 4 and not unit_named(units[0], "s"):
            return False
    return any(found)


def find(name: str, names: list[str]) -> str:
    """Return the one of `names` that a user means, whatever its case or group."""
    if name in names:
        return name
    wanted = name.lower().strip("/")
    matches = [n for n in names if wanted in (n.lower(), n.lower().rpartition("/")[2])]
    if len(matches) != 1:
        raise ValueError(f"no single array is named {name!r}; there are {listed(names)}")
    return matches[0]


def listed(names: list[str]) -> str:
    """Quote a few names for a message."""
    return ", ".join(map(repr, names[:8])) + (", ..." if len(names) > 8 else "") or "none"
