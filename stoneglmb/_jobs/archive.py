"""The checkpoint format: a zip archive of a JSON header and plain numeric arrays."""

from __future__ import annotations

import contextlib
import glob
import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._files.formats.numpy_files import open_npz
from .._files.limits import MAX_TEXT_BYTES
from .._files.stored import blaming
from .output import PathLike, replacing

VERSION = 1
_FORMAT = "stoneglmb checkpoint"
_HEADER = "header.json"


def write_archive(
    path: PathLike,
    header: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    streams: Mapping[str, Iterable[np.ndarray]] | None = None,
) -> None:
    """Replace the file at `path` in one step, so that a kill leaves the old one or the new."""
    target = Path(os.path.realpath(path))
    for litter in target.parent.glob(
        f".{glob.escape(target.stem)}.*.part{glob.escape(target.suffix)}"
    ):
        if litter.name[len(target.stem) + 2 :].partition(".part")[0].isdigit():
            litter.unlink(missing_ok=True)  # left by a write that was killed
    with replacing(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        text = json.dumps({"format": _FORMAT, "version": VERSION, **header}, indent=1)
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
        for name, chunks in (streams or {}).items():
            with archive.open(f"{name}.bin", "w", force_zip64=True) as member:
                for chunk in chunks:
                    member.write(chunk.tobytes())


class Archive:
    """An open checkpoint whose header has been checked."""

    def __init__(self, path: Path, archive: zipfile.ZipFile):
        self._path, self._zip = path, archive
        self.header: dict[str, Any] = {}
        if _HEADER in archive.namelist():
            with archive.open(_HEADER) as member:
                self.header = json.loads(member.read(MAX_TEXT_BYTES))
        if self.header.get("format") != _FORMAT:
            raise ValueError("this is not a checkpoint")
        if self.header["version"] != VERSION:
            raise ValueError(
                f"the checkpoint has version {self.header['version']!r}, but this stoneglmb reads "
                f"version {VERSION}; upgrade it"
            )
        # Checkpoints are never compressed, so the file's size bounds what reading allocates.
        if sum(member.file_size for member in archive.infolist()) > path.stat().st_size:
            raise ValueError("the checkpoint is damaged, or was repacked")

    def arrays(self, group: str) -> dict[str, np.ndarray]:
        """Return the arrays that `in_group` named."""
        return {
            name.removeprefix(f"{group}/"): np.array(stored.load())
            for name, stored in open_npz(self._path).items()
            if name.startswith(f"{group}/")
        }

    def stream(self, name: str) -> IO[bytes]:
        """Open one of the streams."""
        return self._zip.open(f"{name}.bin")


@contextlib.contextmanager
def read_archive(path: PathLike) -> Iterator[Archive]:
    """Open a checkpoint. Whatever fails inside becomes one line that names the file."""
    check_regular(path)
    with blaming(os.fspath(path)), open(path, "rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError("this is not a checkpoint, or it is cut short")
        with zipfile.ZipFile(file) as archive:
            yield Archive(Path(path), archive)


def check_regular(path: PathLike) -> None:
    """Refuse a device, a pipe or a folder: reading one might never end."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise ValueError(f"{os.fspath(path)} is not a regular file, so it cannot be a checkpoint")


def in_group(group: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Prefix the arrays' names, so that several objects can share an archive."""
    return {f"{group}/{name}": array for name, array in arrays.items()}
