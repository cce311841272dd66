"""Track the targets in a recording. What no preset or config gives is found from the data."""

from __future__ import annotations

import argparse

from .arguments import add_executor_arguments, whole_number

_FILE_OPTIONS: dict[str, dict] = {
    "frames": {"metavar": "NAME", "help": "the array of frames; in a folder, a pattern of files"},
    "time": {"metavar": "NAME", "help": "the array or column of times"},
    "time_axis": {"metavar": "N", "type": int, "help": "the axis of scans: 0 first, -1 last"},
    "time_unit": {"metavar": "UNIT", "help": "s, ms, us, ns, min, h, day or datenum"},
    "interval": {"metavar": "SECONDS", "type": float, "help": "between scans, ignoring any times"},
    "axes": {
        "metavar": "AXIS,...",
        "help": "a frame's axes in order, of range, doppler, range_rate, doppler_bin, bearing, "
        "x, y and z; each as NAME, NAME=ARRAY or NAME=START:STEP",
    },
    "bearing_unit": {"choices": ("rad", "deg"), "type": str.lower, "help": "of the bearing axis"},
    "units": {"choices": ("power", "amplitude", "db"), "type": str.lower, "help": "of the cells"},
    "sensor": {"metavar": "N", "type": whole_number(0), "help": "one of a file's several sensors"},
    "decimal": {"choices": ("point", "comma"), "help": "the decimal mark of a CSV file"},
    "select": {"metavar": "AXIS=N,...", "help": "one channel, position or camera of several"},
    "pixel_size": {"metavar": "SIZE", "help": "file, or a size"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.usage = "%(prog)s FILE [FILE ...] --out CSV [--preset NAME | --config YAML] [options]"
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help=".npz, .npy, MATLAB, HDF5, NetCDF, TIFF, CSV, or a folder of images",
    )
    add = parser.add_argument_group(
        "results (with several files, each names a folder)"
    ).add_argument
    add("--out", metavar="CSV", help="the tracks: a row for each track in each scan")
    add("--plot", metavar="PNG", help="a picture of the tracks over the data")
    add("--save-config", metavar="YAML", help="every setting that was used, to edit")
    add("--checkpoint", metavar="FILE", help="save the run as it goes; resume if FILE exists")
    add(
        "--checkpoint-every",
        type=whole_number(1),
        metavar="SCANS",
        help="between checkpoints (default: a few seconds' worth)",
    )
    add("--quiet", action="store_true", help="print only warnings and errors")

    group = parser.add_argument_group("tracking")
    add = group.add_mutually_exclusive_group().add_argument
    add("--preset", choices=("separable", "close"), help="the settings of a scenario of the paper")
    add("--config", metavar="YAML", help="any of the settings")
    add = group.add_argument
    add("--smooth", action="store_true", help="whole trajectories, from all the data")
    add("--lag", type=whole_number(0), metavar="SCANS", help="smooth with this many later scans")
    add("--moving-only", action="store_true", help="leave out the tracks that stand still")
    add("--seed", type=whole_number(0), default=0, metavar="N", help="default: 0")
    add("--particles", type=whole_number(1), metavar="N", help="for each label (default: 1000)")
    add("--threads", type=whole_number(0), metavar="N", help="default: OpenMP's setting")

    add = parser.add_argument_group("reading, where the file leaves it open").add_argument
    for name, details in _FILE_OPTIONS.items():
        add("--" + name.replace("_", "-"), **details)
    add_executor_arguments(parser.add_argument_group("several files"))


def run(args: argparse.Namespace) -> int:
    """Track each file, and return the exit status."""
    if not (args.out or args.plot or args.save_config):
        args.parser.error("give --out CSV")
    from .tracking import track_files

    given = {name: getattr(args, name) for name in _FILE_OPTIONS}
    return track_files(args, {name: value for name, value in given.items() if value is not None})
