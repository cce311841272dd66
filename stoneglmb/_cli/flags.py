"""The flags that ``track`` and ``assess`` share. They load quickly, for --help."""

from __future__ import annotations

import argparse
from typing import Any

from .arguments import whole_number

PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg", ".eps", ".tif", ".tiff", ".webp")
_TRACKING = ("preset", "marks", "poses", "smooth", "lag", "seed", "particles", "threads")

_FILE_OPTIONS: dict[str, dict] = {
    "frames": {
        "metavar": "NAME",
        "help": "the array to track, if there are several; for a folder, a pattern of its files "
        "such as 'cam1_*.png'",
    },
    "time": {
        "metavar": "NAME",
        "help": "the array or column of times, if it was not found or the wrong one was",
    },
    "time_axis": {
        "metavar": "N",
        "type": int,
        "help": "the axis along which scans follow each other: 0 first, -1 last. Give it if the "
        "number of scans is wrong",
    },
    "time_unit": {
        "metavar": "UNIT",
        "help": "s, ms, us, ns, min, h, day, datenum, mjd or jd. Give it if the times are not "
        "seconds and the file does not say so",
    },
    "interval": {
        "metavar": "SECONDS",
        "type": float,
        "help": "the time between scans, in place of the file's. Without either, speeds are "
        "per scan",
    },
    "axes": {
        "metavar": "AXIS,...",
        "help": "a frame's axes in order, if the file does not name them: range, doppler, "
        "range_rate, doppler_bin, bearing, elevation, x, y or z; each as NAME, NAME=ARRAY or "
        "NAME=START:STEP",
    },
    "bearing_unit": {
        "choices": ("rad", "deg"),
        "type": str.lower,
        "help": "the unit of bearing and elevation, if the file leaves it in doubt",
    },
    "units": {
        "choices": ("power", "amplitude", "db"),
        "type": str.lower,
        "help": "what a radar's cells hold. Give it unless they are linear power or complex",
    },
    "sensor": {
        "metavar": "N",
        "type": whole_number(0),
        "help": "one sensor, from 0, of an array whose first axis counts them",
    },
    "decimal": {
        "choices": ("point", "comma"),
        "help": "a table's decimal mark, if a number such as 1,500 could be read either way",
    },
    "select": {
        "metavar": "AXIS=N,...",
        "help": "one channel, position or camera of several, counted from 0, as in channel=1",
    },
    "pixel_size": {
        "metavar": "SIZE",
        "help": "report positions in real units, not pixels: 'file' for the size in the "
        "metadata, or a number, or one for each axis",
    },
}


def add_reading(parser: argparse.ArgumentParser) -> None:
    """Declare the flags that say how a file is read."""
    add = parser.add_argument_group("reading, where the file leaves it open").add_argument
    for name, details in _FILE_OPTIONS.items():
        add("--" + name.replace("_", "-"), **details)


def add_tracking(group: argparse._ArgumentGroup) -> None:
    """Declare the flags that choose the settings."""
    add = group.add_mutually_exclusive_group().add_argument
    add("--preset", choices=("separable", "close"), help="the settings of a scenario of the paper")
    add("--config", metavar="YAML", help="the settings that you know; the rest are found")
    add = group.add_argument
    add(
        "--marks",
        metavar="CSV",
        help="a few rough positions of targets, if the wrong things are tracked: columns scan, "
        "track and the coordinates, or points as napari or TrackMate save them",
    )
    add(
        "--poses",
        metavar="CSV",
        help="where a moving radar was, if its file does not say: columns time, x, y, vx, vy and "
        "heading. 'none' ignores the file's",
    )
    add(
        "--smooth",
        action="store_true",
        help="use later scans too. Positions are better and gaps are filled, so give it unless "
        "you want what a live tracker would have said",
    )
    add(
        "--lag",
        type=whole_number(0),
        metavar="SCANS",
        help="smooth with only this many later scans, if --smooth needs too much memory. Try 10",
    )
    add(
        "--seed",
        type=whole_number(0),
        default=0,
        metavar="N",
        help="of the filter's random numbers (default: 0). Doubt a track that another seed lacks",
    )
    add(
        "--particles",
        type=whole_number(1),
        metavar="N",
        help="for each faint target (default: 1000). Raise it if seeds disagree",
    )
    add(
        "--threads",
        type=whole_number(0),
        metavar="N",
        help="the most to use (default: OMP_NUM_THREADS, or all cores). The tracks are the same",
    )


def requested(args: argparse.Namespace) -> dict[str, Any]:
    """Return what these flags ask for, as the keywords of a `Request`."""
    from .._config import load_config

    given = {name: value for name in _FILE_OPTIONS if (value := getattr(args, name)) is not None}
    return {name: getattr(args, name) for name in (*_TRACKING, "moving_only")} | {
        "config": load_config(args.config) if args.config else None,
        "file_options": given,
    }


def inputs_of(args: argparse.Namespace) -> list[str]:
    """Return the files that these flags name, which no result may replace."""
    return [path for path in (args.config, args.marks, args.poses) if path]
