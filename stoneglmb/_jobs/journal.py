"""A long run's rows beside its checkpoint, so that each save writes only the new ones."""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from .output import PathLike, naming
from .rows import RowLog

_MARK = b"stoneglmb checkpoint rows\n"
_READ_ROWS = 2**14


class Journal:
    """A file that only grows. The checkpoint holds the count and checksum of its rows."""

    def __init__(self, checkpoint: PathLike, name: str, log: RowLog) -> None:
        self.path, self._log = Path(f"{os.path.realpath(checkpoint)}.{name}"), log
        self._rows = self._checksum = 0

    def catch_up(self) -> list[int]:
        """Write the log's new rows, and return the count and the checksum of them all."""
        if not self._rows and self.path.exists() and not self._is_ours():
            raise ValueError(f"{self.path} is in the way of the checkpoint; give another name")
        rows, checksum = self._rows, self._checksum
        with naming(self.path), self.path.open("r+b" if rows else "wb") as file:
            file.write(_MARK)
            file.seek(len(_MARK) + rows * self._log.dtype.itemsize)
            for chunk in self._log.chunks(rows):
                file.write(data := chunk.tobytes())
                rows, checksum = rows + len(chunk), zlib.crc32(data, checksum)
            file.flush()
            os.fsync(file.fileno())
        self._rows, self._checksum = rows, checksum
        return [rows, checksum]

    def read(self, rows: int, checksum: int) -> Iterator[bytes]:
        """Yield the rows that a checkpoint vouches for. Later ones will be written over."""
        if not self._is_ours():
            raise ValueError(
                f"its rows are in {self.path}, which is missing; keep the two together"
            )
        found = 0
        with self.path.open("rb") as file:
            file.seek(len(_MARK))
            for data in chunks_of(file, self._log, rows):
                found = zlib.crc32(data, found)
                yield data
        if found != checksum:
            raise ValueError(f"its rows in {self.path} are damaged; delete both to start again")
        self._rows, self._checksum = rows, checksum

    def remove(self) -> None:
        """Delete the file, once the checkpoint holds the rows itself."""
        if self._is_ours():
            self.path.unlink()
        self._rows = self._checksum = 0

    def _is_ours(self) -> bool:
        if not self.path.is_file():
            return False
        with self.path.open("rb") as file:
            head = file.read(len(_MARK))
        return head == _MARK or not head  # a kill may leave it empty


def chunks_of(file: IO[bytes], log: RowLog, rows: int = 2**62) -> Iterator[bytes]:
    """Yield at most so many whole rows of a log from a file, some thousands at a time."""
    size = log.dtype.itemsize
    while len(data := file.read(min(rows, _READ_ROWS) * size)) >= size:
        rows -= len(data) // size
        yield data[: len(data) // size * size]
