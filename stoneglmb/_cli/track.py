"""Track the targets in a recording. What no preset or config gives is found from the data."""

from __future__ import annotations

import argparse

from .arguments import add_executor_arguments, whole_number

EXAMPLES = """\
examples:
  Track a file with no settings, and see what was found:
    stoneglmb track movie.tif --out tracks.csv --plot tracks.png

  Save the settings that were found, edit them, and run again with smoothing:
    stoneglmb track radar.h5 --save-config mine.yaml
    stoneglmb track radar.h5 --config mine.yaml --smooth --out tracks.csv

  Take one channel, in microns, for trackpy, and watch the result:
    stoneglmb track cells.ome.tif --select channel=1 --pixel-size file \\
        --layout trackpy --out tracks.csv --plot tracks.gif

  Say what a bare array holds: dB, cells of 1.5 m, 20 scans a second:
    stoneglmb track echoes.npy --axes range=0:1.5 --units db --interval 0.05 \\
        --out tracks.csv

  Track many files on all cores, so that a stopped run can resume:
    stoneglmb track day1/*.npz --out tracks/ --checkpoint saved/
"""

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


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.usage = "%(prog)s FILE [FILE ...] --out CSV [--preset NAME | --config YAML] [options]"
    parser.description = (__doc__ or "").replace(". ", ".\n")
    parser.epilog, parser.formatter_class = EXAMPLES, argparse.RawDescriptionHelpFormatter
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="NumPy, MATLAB, HDF5, NetCDF, Zarr, FITS, TIFF, video or CSV, or a folder with a "
        "file for each scan",
    )
    _add_results(parser.add_argument_group("results (with several files, each names a folder)"))
    _add_tracking(parser.add_argument_group("tracking"))
    add = parser.add_argument_group("reading, where the file leaves it open").add_argument
    for name, details in _FILE_OPTIONS.items():
        add("--" + name.replace("_", "-"), **details)
    add_executor_arguments(parser.add_argument_group("several files"))


def _add_results(group: argparse._ArgumentGroup) -> None:
    add = group.add_argument
    add("--out", metavar="CSV", help="the tracks: a row for each track in each scan")
    add(
        "--layout",
        choices=("trackpy", "napari"),
        help="name and order the table's columns as that program takes them",
    )
    add(
        "--moving-only",
        action="store_true",
        help="leave out the tracks that stand still, such as stars and stuck particles",
    )
    add(
        "--plot",
        metavar="PICTURE",
        help="the tracks over the data, and the evidence for each, as .png, .pdf or .svg; or "
        "animated as .gif or .mp4. Look at it before you trust the table",
    )
    add("--save-config", metavar="YAML", help="every setting that was used, to edit and reuse")
    add(
        "--checkpoint",
        metavar="FILE",
        help="save a long run as it goes; the same command then resumes it",
    )
    add(
        "--checkpoint-every",
        type=whole_number(1),
        metavar="SCANS",
        help="scans between checkpoints (default: a few seconds' worth)",
    )
    add("--quiet", action="store_true", help="print only warnings and errors")


def _add_tracking(group: argparse._ArgumentGroup) -> None:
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


def run(args: argparse.Namespace) -> int:
    """Track each file, and return the exit status."""
    if not (args.out or args.plot or args.save_config):
        args.parser.error("give --out CSV")
    from .tracking import track_files

    given = {name: getattr(args, name) for name in _FILE_OPTIONS}
    return track_files(args, {name: value for name, value in given.items() if value is not None})
