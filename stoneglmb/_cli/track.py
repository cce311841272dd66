"""Track the targets in a recording. What no preset or config gives is found from the data."""

from __future__ import annotations

import argparse
import gc

from .arguments import add_executor_arguments, whole_number
from .flags import add_reading, add_tracking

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
    add_tracking(parser.add_argument_group("tracking"))
    add_reading(parser)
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


def run(args: argparse.Namespace) -> int:
    """Track each file, and return the exit status."""
    if not (args.out or args.plot or args.save_config):
        args.parser.error("give --out CSV")
    gc.disable()  # imports leave no garbage, and looking for it takes a seventh of their time
    from .tracking import track_files

    gc.freeze()
    gc.enable()
    return track_files(args)
