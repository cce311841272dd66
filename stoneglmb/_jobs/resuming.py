"""Checkpoints of a whole run: when to write one, and whether it belongs to this run."""

from __future__ import annotations

import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._config import Config
from .._config.streams import without_stream
from .archive import Archive, in_group, read_archive, write_archive
from .journal import Journal, chunks_of
from .output import PathLike

if TYPE_CHECKING:
    from .run import Run

_LEAST_SECONDS = 2.0
_WORK_PER_WRITE = 20  # so that writing takes at most 5 % of the time
_MOST_COPIED_BYTES = 2**20  # of rows; more than that wait in journals until the last save
_ARRAY = "$array"
_ADVICE = "delete it to start again, or give another --checkpoint"


class Checkpointer:
    """Saves a run from time to time, and restores it."""

    def __init__(self, run: Run, path: PathLike, signature: dict[str, Any]):
        self._run, self.path, self._signature = run, path, signature
        self._saved_scans = 0
        self._due, self._has_journals = 0.0, False
        self._logs = {"filtered": run.ledger.filtered}
        self._logs |= {"smoothed": run.ledger.output} if run.tracking.smoother else {}
        self._journals = {name: Journal(path, name, log) for name, log in self._logs.items()}
        # It grows with each frame, so a checkpoint vouches for exactly the data that made it.
        recording = run.recording
        self._checksum = 0
        for values in (recording.time, *recording.axes.values()):
            self._add(values)
        if recording.poses is not None:
            self._add(recording.poses)

    def after_scan(self, frame: np.ndarray) -> None:
        """Note one more scan, and save if that is due."""
        self._add(frame)
        every = self._run.request.checkpoint_every
        if self._run.ledger.filtered.scans % every == 0 if every else time.monotonic() >= self._due:
            self.save()

    def save(self, *, is_last: bool = False) -> None:
        """Write the run as it stands between two scans. The last save makes one whole file."""
        run, began = self._run, time.monotonic()
        scans, smoother = run.ledger.filtered.scans, run.tracking.smoother
        if scans == self._saved_scans and not (is_last and self._has_journals):
            return
        found: dict[str, np.ndarray] = {}
        header: dict[str, Any] = {
            "config": _packed(without_stream(run.config).sections, found),
            "assumed": sorted(run.config.assumed),
            "notes": list(run.found),
            "kind": "run",
            "scans": scans,
            "checksum": self._checksum,
            "settings": self._signature,
        }
        arrays = in_group("tracker", run.tracking.tracker._export()) | in_group("config", found)
        if smoother:
            header["smoothed_scans"] = run.ledger.output.scans
            arrays |= in_group("smoother", smoother._export())
        size = sum(log.extent[1] * log.dtype.itemsize for log in self._logs.values())
        if size > _MOST_COPIED_BYTES and not is_last:
            header["journals"] = {name: each.catch_up() for name, each in self._journals.items()}
            write_archive(self.path, header, arrays)
        else:
            streams = {name: log.chunks() for name, log in self._logs.items()}
            write_archive(self.path, header, arrays, streams)
            for journal in self._journals.values():
                journal.remove()
        self._saved_scans, self._has_journals, ended = scans, "journals" in header, time.monotonic()
        self._due = ended + max(_LEAST_SECONDS, _WORK_PER_WRITE * (ended - began))

    def load(self) -> None:
        """Put a run that has not started in the saved state."""
        run = self._run
        with read_archive(self.path) as archive:
            _check_choices(archive, self._signature)
            scans = archive.header["scans"]
            for scan in range(min(scans, len(run.recording))):
                self._add(run.recording.frames[scan])
            if self._checksum != archive.header["checksum"]:
                raise ValueError(
                    f"it was made from other data than {run.recording.name}; {_ADVICE}"
                )
            run.tracking.tracker._restore(archive.arrays("tracker"))
            self._load_rows(archive, "filtered", scans)
            if smoother := run.tracking.smoother:
                smoother._restore(archive.arrays("smoother"), run.scan_at)
                self._load_rows(archive, "smoothed", archive.header["smoothed_scans"])
        self._saved_scans, self._has_journals = scans, "journals" in archive.header

    def _load_rows(self, archive: Archive, name: str, scans: int) -> None:
        log = self._logs[name]
        if journals := archive.header.get("journals"):
            log.restore(self._journals[name].read(*journals[name]), scans)
        else:
            with archive.stream(name) as stream:
                log.restore(chunks_of(stream, log), scans)

    def _add(self, values: np.ndarray) -> None:
        self._checksum = zlib.crc32(np.ascontiguousarray(values).data, self._checksum)


def saved_settings(
    path: PathLike, given: Config, signature: dict[str, Any]
) -> tuple[Config, list[str]] | None:
    """Return the config that a run found, and its notes. The first release kept neither."""
    with read_archive(path) as archive:
        _check_choices(archive, signature)
        header = archive.header
        if "config" not in header:
            return None
        sections = _unpacked(header["config"], archive.arrays("config"))
    for name, section in given.sections.items():  # files may have moved, but have not changed
        sections.get(name, {}).update(
            {k: v for k, v in section.items() if isinstance(v, Path) and k != "fitted"}
        )
    return Config(sections, frozenset(header["assumed"])), header["notes"]


def as_first_released(given: Config) -> Config:
    """Rule out what the first release's labels and rows have no place for."""
    sensor, motion = given["sensor"], {"modes": None, **given["motion"]}
    if "response" not in sensor:  # a network has no extent to rule out
        sensor = {"extent": None, **sensor}
    ruled_out = {"sensor": sensor, "motion": motion}
    ruled_out["filter"] = {"false_track_rate": None, **given["filter"]}
    return Config({**given.sections, **ruled_out}, given.assumed)


def _check_choices(archive: Archive, now: dict[str, Any]) -> None:
    if archive.header["kind"] != "run":
        raise ValueError("this checkpoint is of a bare tracker; read it with load_checkpoint()")
    saved = archive.header["settings"]
    for name in {**saved, **now}:
        if saved.get(name) != now.get(name):
            was, wanted = (str(values.get(name, "unset"))[:60] for values in (saved, now))
            raise ValueError(f"it was made with {name} {was}, not {wanted}; {_ADVICE}")


def _packed(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Return settings as JSON, with each array moved to `arrays` and named in its place."""
    if isinstance(value, Mapping):
        return {key: _packed(item, arrays) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_packed(item, arrays) for item in value]
    if isinstance(value, (np.ndarray, np.generic)):
        arrays[name := str(len(arrays))] = np.asarray(value)
        return {_ARRAY: name}
    return None if isinstance(value, Path) else value


def _unpacked(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, dict) and _ARRAY in value:
        return arrays[value[_ARRAY]][()]
    if isinstance(value, dict):
        return {key: _unpacked(item, arrays) for key, item in value.items()}
    return [_unpacked(item, arrays) for item in value] if isinstance(value, list) else value
