"""What people call the arrays of a recording, and the units they put in the names."""

from __future__ import annotations

import re
from typing import NamedTuple

AXES = ("range", "doppler", "range_rate", "doppler_bin", "bearing", "elevation", "z", "y", "x")
RADAR_AXES = AXES[:6]  # each in its usual order
SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60, "h": 3600, "day": 86400}
TIME_UNITS = tuple(SECONDS)
METRES = {"m": 1, "km": 1e3, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}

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
    "elevation": "elevation elevations el elev",
    "x": "x xs column columns col cols",
    "y": "y ys row rows",
    "z": "z zs",
}
_ROLES = {word: role for role, words in _SYNONYMS.items() for word in words.split()}
_FILLER = "axis|grid|bins?|cells?|cent(?:er|re)s?|vec|vector|values|vals|coords?"
_CLOCKS = "elapsed acquisition acq relative rel absolute abs unix posix gps utc local obs sample"
_DAY_COUNTS = ("datenum", "mjd", "jd")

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

_SPELLINGS = {
    "s": "s sec secs second seconds",
    "ms": "ms msec millis millisecond milliseconds",
    "us": "us µs μs usec microsecond microseconds",
    "ns": "ns nsec nanosecond nanoseconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "day": "d day days",
    "m": "m meter meters metre metres",
    "km": "km kilometer kilometers kilometre kilometres",
    "cm": "cm centimeter centimetre",
    "mm": "mm millimeter millimetre",
    "um": "um µm μm micron microns micrometer micrometre",
    "nm": "nm nanometer nanometre",
    "ft": "ft feet",
    "nmi": "nmi",
    "px": "px pixel pixels",
    "m/s": "mps ms1",
    "km/h": "kmh kph kmph kmh1",
    "kn": "kn kt kts knot knots",
    "hz": "hz khz",
    "rad": "rad radian radians",
    "deg": "deg degs degree degrees °",
    "db": "db dbm dbw dbfs dbsm dbz decibel decibels",
    "power": "w mw watt watts lin linear",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}


class Meaning(NamedTuple):
    """What a name says: ``"Azimuth (deg)"`` has the role bearing and the unit deg."""

    role: str | None
    unit: str | None = None


def meaning(name: str) -> Meaning:
    """Interpret an array's name, ignoring case, punctuation and the group it is in."""
    leaf = re.sub(r"\b(k?m)/([sh])\b", r"\1p\2", name).rpartition("/")[2]
    words = re.findall(r"[^\W_]+|°", re.sub(r"([a-z])([A-Z][a-z])", r"\1 \2", leaf).lower())
    if "".join(words) in _DAY_COUNTS:
        return Meaning("time", "".join(words))
    if len(words) == 1 and len(leaf) > 3 and _UNITS.get(words[0]) in SECONDS:  # "minutes"
        return Meaning("time", _UNITS[words[0]])
    if len(words) > 1 and {"time", "timestamp"} & set(words):  # "elapsed_time_in_ms"
        words = [word for word in words if word not in (*_CLOCKS.split(), "in")]
    for count in range(min(3, len(words))):
        stem, tail = "".join(words[: len(words) - count]), "".join(words[len(words) - count :])
        role = _ROLES.get(stem) or _ROLES.get(re.sub(f"(?:{_FILLER})$", "", stem))
        if role and (not tail or tail in _UNITS):
            return Meaning(role, _UNITS.get(tail))
    return Meaning(None, "db" if words and _UNITS.get(words[-1]) == "db" else None)


def dimension_role(name: str) -> str | None:
    """Return what an axis's name says it is, "" if it is no name, or None if it is unknown."""
    stem = re.sub(r"^(n|num)_|[\W\d_]+|(index|idx|number)$", "", name.lower())
    role = meaning(name).role or meaning(stem).role
    if role == "time" or role in AXES:
        return role
    if not stem:
        return ""
    return _DIMENSION_ROLES.get(stem, _DIMENSION_ROLES.get(stem.removesuffix("s")))


def unit_named(text: str) -> str | None:
    """Return the short name of a unit as a file's attribute spells it."""
    return _UNITS.get(re.sub(r"[^\w°]|_", "", text.lower().replace("/", "p")))


def time_unit_ending(name: str) -> str | None:
    """Return the unit of time that any name ends in, as "since start (ms)" does."""
    *start, last = re.split(r"[\W_]+", name.rstrip(")] "))
    return unit_named(last) if unit_named(last) in SECONDS and (start or len(last) > 1) else None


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
