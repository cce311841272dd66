"""Checkpoints of a whole run: when to write one, and whether it belongs to this run."""

from __future__ import annotations

import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._config import Config
from .archive import Archive, in_group, read_archive, write_archive
from .output import PathLike

if TYPE_CHECKING:
    from .run import Run

_LEAST_SECONDS = 2.0
_WORK_PER_WRITE = 20  # so that writing takes at most 5 % of the time
_ARRAY = "$array"
_ADVICE = "delete it to start again, or give another --checkpoint"


class Checkpointer:
    """Saves a run from time to time, and restores it."""

    def __init__(self, run: Run, path: PathLike, signature: dict[str, Any]):
        self._run, self.path, self._signature = run, path, signature
        self._saved_scans = 0
        self._due = 0.0
        # It grows with each frame, so a checkpoint vouches for exactly the data that made it.
        recording = run.recording
        self._checksum = 0
        for values in (recording.time, *recording.axes.values()):
            self._add(values)

    def after_scan(self, frame: np.ndarray) -> None:
        """Note one more scan, and save if that is due."""
        self._add(frame)
        every = self._run.request.checkpoint_every
        if self._run.filtered.scans % every == 0 if every else time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        """Write the run as it stands between two scans."""
        run, began = self._run, time.monotonic()
        if run.filtered.scans == self._saved_scans:
            return
        found: dict[str, np.ndarray] = {}
        header = {
            "config": _packed(run.config.sections, found),
            "assumed": sorted(run.config.assumed),
            "notes": list(run.found),
            "kind": "run",
            "scans": run.filtered.scans,
            "checksum": self._checksum,
            "settings": self._signature,
        }
        arrays = in_group("tracker", run.tracker._export()) | in_group("config", found)
        streams = {"filtered": run.filtered.chunks()}
        if run.smoother:
            header["smoothed_scans"], streams["smoothed"] = run.output.scans, run.output.chunks()
            arrays |= in_group("smoother", run.smoother._export())
        write_archive(self.path, header, arrays, streams)
        self._saved_scans, ended = run.filtered.scans, time.monotonic()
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
            run.tracker._restore(archive.arrays("tracker"))
            with archive.stream("filtered") as stream:
                run.filtered.restore(stream, scans)
            if run.smoother:
                run.smoother._restore(archive.arrays("smoother"), run.scan_at)
                with archive.stream("smoothed") as stream:
                    run.output.restore(stream, archive.header["smoothed_scans"])
        self._saved_scans = scans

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
