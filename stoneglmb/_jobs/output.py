"""Writing files so that they are either all whole or all untouched."""

from __future__ import annotations

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

PathLike = str | os.PathLike[str]

_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".lz4", ".zip", ".7z", ".tar")
_BINARY_TABLES = (".xlsx", ".xls", ".parquet", ".feather", ".h5", ".hdf5", ".nc", ".mat", ".npy")


class Drafts(contextlib.ExitStack):
    """New versions of several files, which take their places only if all are written."""

    def __init__(self) -> None:
        super().__init__()
        self._ready: list[tuple[PathLike, Path, Path]] = []

    @contextlib.contextmanager
    def of(self, path: PathLike) -> Iterator[Path]:
        """Yield a path with the same suffix to write to."""
        if _is_stream(path):
            with naming(path):
                yield Path(path)
            return
        check_writable(path)
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.stem[:200]}.{os.getpid()}.part{target.suffix}")
        self.callback(draft.unlink, missing_ok=True)
        with naming(path, draft):
            yield draft
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
        self._ready.append((path, draft, target))

    def commit(self) -> None:
        """Move every finished draft into its place."""
        for path, draft, target in self._ready:
            with naming(path, draft):
                draft.replace(target)


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a path with the same suffix to write to, and move it to `path` if all goes well."""
    with Drafts() as drafts:
        with drafts.of(path) as draft:
            yield draft
        drafts.commit()


@contextlib.contextmanager
def naming(path: PathLike, draft: Path | None = None) -> Iterator[None]:
    """Put `path` on a system error, such as a full disk, that names no file or only the draft."""
    try:
        yield
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error


def check_writable(path: PathLike) -> None:
    """Fail now, rather than after the work, if `path` cannot be written."""
    target, shown = Path(os.path.realpath(path)), os.fspath(path)
    if target.is_dir():
        raise OSError(f"cannot write {shown}: it is a folder")
    if _is_stream(path):
        return
    if Path(path).stem.lower().endswith((".csv", ".yaml")):
        check_plain_name(path)
    if not target.parent.is_dir():
        raise OSError(f"cannot write {shown}: there is no folder {Path(path).parent}")
    if not os.access(target.parent, os.W_OK) or (
        target.exists() and not os.access(target, os.W_OK)
    ):
        raise OSError(f"cannot write {shown}: permission denied")


def check_plain_name(path: PathLike) -> None:
    """Refuse a name by which other programs would take a result for what it is not."""
    if (suffix := Path(path).suffix.lower()) in (*_COMPRESSED, *_BINARY_TABLES):
        raise ValueError(
            f"cannot write {os.fspath(path)}: results are not written as {suffix} files; "
            "end the name of a table in .csv, and convert or compress it afterwards"
        )


def scratch_beside(path: PathLike | None) -> IO[bytes]:
    """Open a nameless file on the disk of `path`. However the process ends, it leaves no litter."""
    if path is None or _is_stream(path):
        return tempfile.TemporaryFile()
    check_writable(path)
    return tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent)


def _is_stream(path: PathLike) -> bool:
    """Tell a pipe or a device, which is written to but never replaced, from a file."""
    special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    return special or os.fspath(path) == "/dev/stdout"
