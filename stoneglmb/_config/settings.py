"""Every key of a config: how its value is read, and the comment that a saved config gives it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from .._files.limits import MAX_CELLS
from .._files.options import CHOICES, checked_options
from .._filter.false_tracks import FalseTracks
from . import values
from .transition import MODES
from .values import choice, flag, interval, list_of, number, or_none, per_axis, per_cell, whole

VERSION = 1


class Setting(NamedTuple):
    """One key of a section."""

    read: values.Reader
    meaning: str


_ANY, _POSITIVE, _NOT_NEGATIVE, _SHARE = number(), number(0, above=True), number(0), number(0, 1)
_SITE = values.record(mean=list_of(_ANY), sigma=list_of(_NOT_NEGATIVE), probability=_SHARE)


def _centres(value: Any) -> Any:
    if isinstance(value, Mapping):
        return values.by_name(_ANY)(value)
    return or_none(values.one_or(values.text, list_of(_ANY)))(value)


def _axes(value: Any) -> Any:
    if isinstance(value, Mapping):
        return values.by_name(_centres)(value)
    return values.one_or(values.text, list_of(values.text))(value)


def _cells(value: Any) -> Any:
    if not isinstance(value, Mapping):
        return or_none(list_of(_ANY))(value)
    even = values.record(start=_ANY, step=_ANY, cells=whole(1))(value)
    if even["cells"] > MAX_CELLS:
        raise ValueError(f"must have at most {MAX_CELLS:,} cells")
    return even


def _selection(value: Any) -> Any:
    return checked_options({"select": value}).select


def _pixel_size(value: Any) -> Any:
    return checked_options({"pixel_size": value}).pixel_size


def _response(value: Any) -> Any:
    if isinstance(value, Mapping) and any(map(values.is_list, value.values())):
        return values.record(distance=list_of(_NOT_NEGATIVE), value=list_of(_ANY))(value)
    return values.record(peak=_ANY, half_distance=_POSITIVE, exponent=_POSITIVE)(value)


def _modes(value: Any) -> Any:
    shares = values.by_name(_NOT_NEGATIVE)(value) if isinstance(value, Mapping) else {}
    if not any(shares.values()) or not set(shares) <= set(MODES):
        raise ValueError(f"must be {{mode: share, ...}}, with modes among {', '.join(MODES)}")
    return shares


def _curve(value: Any) -> Any:
    pairs = list_of(list_of(_ANY, 2))(value)
    FalseTracks.of(pairs)
    return pairs


def _array(value: Any) -> Any:
    def refuse(_: Any) -> None:
        raise ValueError

    try:
        return per_cell(refuse)(value)
    except ValueError:
        raise ValueError("must be the name of a .npy file") from None


_ADDITIVE = {
    "background": Setting(per_cell(_ANY), "a cell's value with no target"),
    "noise_sigma": Setting(per_cell(_POSITIVE), "standard deviation of a cell's noise"),
}

_SPOTS = {
    "psf_sigma": Setting(per_axis(_POSITIVE), "width of the point spread, in each axis's unit"),
    "snr_db": Setting(
        values.number_or_interval(number(-60, 100)), "known, or [low, high] to estimate it"
    ),
    "snr_drift_db": Setting(_NOT_NEGATIVE, "how far an estimated SNR wanders in a second"),
    "correlation": Setting(number(1), "how many cells and scans count as one independent"),
    "mismatch": Setting(_SHARE, "share of a target's power that does not follow the point spread"),
    "blinking": Setting(number(0, 0.99), "probability that a target is not seen in a scan"),
    "clutter_density": Setting(number(0, 0.1), "blips that last one scan, in each cell"),
    "unrest": Setting(_NOT_NEGATIVE, "share of a target's power in its halo or limbs"),
    "unrest_sigma": Setting(or_none(per_axis(_POSITIVE)), "how far that reaches along each axis"),
    "extent": Setting(
        or_none(per_axis(_NOT_NEGATIVE)), "sigma of the largest body; null for points"
    ),
}

# The keys of the sensor section, for each kind of sensor.
SENSORS = {
    "radar": {
        "background": _ADDITIVE["background"],
        "noise_power": Setting(per_cell(_POSITIVE), "mean linear power of a noise-only cell"),
        "level_tracking": Setting(flag, "follow a noise level that changes from scan to scan"),
        "interference_db": Setting(or_none(_POSITIVE), "skip scans whose level jumps this far"),
        "noise_modes": Setting(or_none(_array), "patterns in which the noise swells"),
        "pedestal": Setting(flag, "count as noise whatever is too wide to be an echo"),
        "pulses": Setting(number(1, 1000), "pulses summed in a cell"),
        "clutter_shape": Setting(or_none(number(1, above=True)), "smaller is a heavier tail"),
        **_SPOTS,
        "psf_growth": Setting(_SHARE, "the width in range is hypot(psf_sigma, this * range)"),
        "psf_skirt": Setting(
            or_none(values.record(share=_SHARE, width=number(1))), "a wider foot under an echo"
        ),
        "swerling": Setting(choice(0, 1, 2, 3, 4), "0: steady echoes; 1 to 4: fluctuating"),
        "overlap": Setting(choice("random_phase", "power", "in_phase"), "how echoes add in a cell"),
        "doppler_bin_size": Setting(or_none(_ANY), "closing speed of one unit of Doppler, m/s"),
        "wavelength": Setting(or_none(_POSITIVE), "of the carrier, m, if Doppler is in Hz"),
        "doppler_period": Setting(or_none(_POSITIVE), "with which Doppler folds, in its unit"),
        "antenna_spacing": Setting(or_none(_POSITIVE), "of an array, in wavelengths"),
        "windows": Setting(
            or_none(values.by_name(values.one_or(values.text, list_of(_ANY)))),
            "of each axis's FFT: a name or the samples",
        ),
        "state": Setting(choice("world", "frame"), "track in x and y, or along the frame's axes"),
        "position": Setting(list_of(_ANY), "x, y and perhaps z of the radar, m"),
        "heading": Setting(_ANY, "direction of zero bearing, rad from the x axis"),
        "pitch": Setting(_ANY, "how far that direction points up, rad"),
        "roll": Setting(_ANY, "turn about that direction, rad"),
        "bearing_times": Setting(
            or_none(list_of(_ANY)), "of each bearing, s after the scan's time"
        ),
    },
    "image": {
        "dark": Setting(flag, "targets are darker than the background"),
        **_ADDITIVE,
        "haze_sigma": Setting(or_none(_POSITIVE), "each frame's blur of this width is subtracted"),
        "level_tracking": Setting(flag, "follow a noise level that changes from scan to scan"),
        "background_tracking": Setting(flag, "fit the background's place and gain to each frame"),
        "silhouette": Setting(or_none(_POSITIVE), "patches this far above the noise are bodies"),
        "fluctuation": Setting(_SHARE, "how much a target's brightness varies between frames"),
        "mask": Setting(or_none(per_cell(flag)), "true where a pixel is usable"),
        "psf": Setting(_array, "a target's image; psf_sigma then only guides the calibration"),
        "psf_oversampling": Setting(whole(1), "samples of psf to a pixel"),
        **_SPOTS,
    },
    "network": {
        "response": Setting(_response, "what one target adds to a reading, by its distance"),
        "positions": Setting(list_of(list_of(_ANY)), "of each sensor, if the axes do not say"),
        **_ADDITIVE,
    },
}

SECTIONS = {
    "file": {
        "frames": Setting(values.text, "the array that holds the frames"),
        "time": Setting(
            values.one_or(values.text, list_of(_ANY)), "the scans' times, or their array"
        ),
        "time_axis": Setting(whole(-32), "the axis along which scans follow each other"),
        "time_unit": Setting(choice(*CHOICES["time_unit"]), "unit of the scans' times"),
        "interval": Setting(_POSITIVE, "seconds from one scan to the next"),
        "axes": Setting(_axes, "what each axis of a frame measures"),
        "bearing_unit": Setting(choice(*CHOICES["bearing_unit"]), "rad or deg"),
        "units": Setting(choice(*CHOICES["units"]), "power, amplitude or db"),
        "sensor": Setting(whole(0), "which sensor of several"),
        "decimal": Setting(choice(*CHOICES["decimal"]), "the decimal mark: point or comma"),
        "select": Setting(_selection, "one channel, position or camera of several"),
        "pixel_size": Setting(_pixel_size, "file, or the size of a pixel"),
    },
    "stream": {
        "axes": Setting(values.by_name(_cells), "of live frames; a file gives its own"),
        "interval": Setting(_POSITIVE, "seconds between live frames that come with no times"),
        "units": Setting(choice(*CHOICES["units"], "complex"), "what their cells hold"),
        "extras": Setting(values.by_name(_cells), "what else the recording said of them"),
        "moving": Setting(flag, "they need the poses of a platform"),
    },
    "sensor": {
        "kind": Setting(choice(*SENSORS), " or ".join(SENSORS)),
        **{key: setting for kind in SENSORS.values() for key, setting in kind.items()},
    },
    "preparation": {
        "fitted": Setting(
            lambda name: Path(values.text(name)), "holds what was found for each cell"
        ),
        "first_frame": Setting(whole(0), "checksum of the recording that it was found from"),
        "exposure": Setting(flag, "fit the background's gain and offset, or phase, to each frame"),
        "fixed_pattern": Setting(
            per_cell(_ANY), "what is left of the background once it is fitted"
        ),
        "running_rate": Setting(_SHARE, "weight of a scan in the running background; 0 for none"),
        "running_share": Setting(or_none(per_cell(_SHARE)), "how much of that is subtracted"),
        "dead_value": Setting(or_none(_ANY), "a cell that holds this is missing"),
        "bodies": Setting(flag, "redraw each clear body as one spot"),
        "every_body": Setting(flag, "even one that is hardly larger than the point spread"),
        "either_sign": Setting(flag, "and each clear thing of the other sign than the targets'"),
        "body_noise": Setting(per_cell(_POSITIVE), "variance against which a body is outlined"),
        "whitening": Setting(flag, "take out noise that is shared between pixels"),
        "whitening_gains": Setting(per_cell(_POSITIVE), "of each term of the cosine transform"),
        "whitening_share": Setting(per_cell(_SHARE), "how far each pixel is whitened"),
        "local_level": Setting(flag, "follow the noise level of each neighbourhood in each scan"),
        "usual_noise": Setting(per_cell(_POSITIVE), "the noise of each place, over the sensor's"),
        "typical_level": Setting(_POSITIVE, "the local level that the usual noise shows"),
    },
    "motion": {
        "process_noise": Setting(_NOT_NEGATIVE, "variance that a velocity gains in a second"),
        "turning_noise": Setting(_NOT_NEGATIVE, "the same in the modes that turn"),
        "diffusion": Setting(_NOT_NEGATIVE, "variance that a position gains in a second"),
        "modes": Setting(or_none(_modes), f"share of the targets that are {', '.join(MODES)}"),
        "switching": Setting(_NOT_NEGATIVE, "how often in a second a target draws its mode afresh"),
        "turn_rate": Setting(_POSITIVE, "of the modes left and right, in rad/s"),
        "calm": Setting(_SHARE, "scale of the process noise between manoeuvres; 1 is Gaussian"),
        "survival": Setting(number(0, 1, above=True), "probability of lasting one second"),
        "region": Setting(or_none(values.by_name(interval(_ANY))), "targets end outside it"),
    },
    "birth": {
        "rate": Setting(_NOT_NEGATIVE, "new targets a second, anywhere in view"),
        "initial": Setting(_NOT_NEGATIVE, "targets expected in the first scan"),
        "per_cells": Setting(or_none(_POSITIVE), "rate and initial are for this many cells"),
        "velocity_sigma": Setting(_POSITIVE, "spread of a new target's velocity along each axis"),
        "velocity_mean": Setting(or_none(list_of(_ANY)), "its mean along each axis of the state"),
        "speeds": Setting(or_none(interval(_NOT_NEGATIVE)), "at which faint targets are sought"),
        "grid_bytes": Setting(whole(0), "the most memory for that search; 0 turns it off"),
        "sites": Setting(list_of(_SITE), "places where targets appear; probability per second"),
    },
    "filter": {
        "particles": Setting(whole(1), "particles per target"),
        "jitter": Setting(_SHARE, "spread given to resampled particles"),
        "hypotheses": Setting(whole(1), "hypotheses kept per group of targets"),
        "group_size": Setting(whole(1), "most labels in a group"),
        "joint": Setting(flag, "update targets that share cells together"),
        "split_tolerance": Setting(_SHARE, "dependence that splitting a group may discard"),
        "report_above": Setting(_SHARE, "existence at which a track starts"),
        "drop_below": Setting(_SHARE, "existence at which a track ends"),
        "false_track_rate": Setting(or_none(_POSITIVE), "a second; it replaces report_above"),
        "false_tracks_live": Setting(_curve, "[strength, rate] pairs, as measured on decoys"),
        "false_tracks_smoothed": Setting(_curve, "the same for smoothed tracks"),
    },
}
