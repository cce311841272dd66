"""The maps that were fitted to a recording, kept in a file beside its saved config.

They serve that recording and live frames of its sensor. Any other recording gets its own.
"""

from __future__ import annotations

import hashlib
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from .._files import Recording
from .config import Config

FILE, FIRST_FRAME = "preparation.fitted", "preparation.first_frame"
STREAM = "stream."  # begins the name of each member that is no map
_SETTINGS = "stoneglmb"  # the member that holds a digest of the settings that the maps go with


def maps_of(config: Config) -> dict[str, np.ndarray]:
    """Return the settings that were found for each cell."""
    found = {name: value for name, value in config.values.items() if name in config.assumed}
    return {name: value for name, value in found.items() if isinstance(value, np.ndarray)}


def beside(path: str | Path) -> Path:
    """Return where the maps of a config at `path` are kept."""
    return Path(path).with_suffix(".fitted.npz")


def holds_maps(path: Path) -> bool:
    """Say whether a file is one that `write_maps` wrote."""
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return False
    with zipfile.ZipFile(path) as archive:
        return f"{_SETTINGS}.npy" in archive.namelist()


def read_members(path: Path | None) -> dict[str, np.ndarray]:
    """Return all that `write_maps` wrote to a file, or nothing if there is no such file."""
    if path is None or not holds_maps(path):
        return {}
    try:
        with np.load(path) as archive:
            return dict(archive)
    except (OSError, ValueError, zipfile.BadZipFile) as error:
        raise ValueError(f"{path} is damaged ({error}); delete it to fit afresh") from None


def write_maps(config: Config, file: IO[bytes], axes: dict[str, np.ndarray]) -> None:
    """Write a complete config's maps, and any `axes` that are too long for its text."""
    maps = maps_of(config)
    np.savez(file, **{_SETTINGS: _digest(config, maps)}, **maps, **axes)  # type: ignore[arg-type]


def noting_the_recording(config: Config, recording: Recording) -> Config:
    """Return a complete config that knows what its maps were fitted to."""
    if not maps_of(config) or FIRST_FRAME in config.values:
        return config
    values = config.values | {FIRST_FRAME: checksum(recording)}
    return Config.of(values, config.assumed | {FIRST_FRAME})


def with_maps(config: Config, recording: Recording, *, is_live: bool = False) -> Config:
    """Return a saved config with its maps if they serve a recording, and otherwise without."""
    values = config.values
    path, first = values.pop(FILE, None), values.pop(FIRST_FRAME, None)
    bare = Config.of(values, config.assumed - {FIRST_FRAME})
    if not (is_live or (first is not None and first == checksum(recording))):
        return Config.of({k: v for k, v in values.items() if k not in maps_of(bare)}, bare.assumed)
    maps = {k: v for k, v in read_members(path).items() if not k.startswith(STREAM)}
    if maps and (maps.pop(_SETTINGS) != _digest(config, maps) or maps.keys() & values.keys()):
        return bare
    known = {} if first is None or not (maps or maps_of(bare)) else {FIRST_FRAME: first}
    return Config.of(values | maps | known, {*bare.assumed, *maps, *known})


def checksum(recording: Recording) -> int:
    """Return a checksum of the first frame."""
    return zlib.crc32(np.nan_to_num(recording.frames[0]).astype("<f8").tobytes())


def _digest(config: Config, maps: dict[str, np.ndarray]) -> str:
    """Digest the settings that change what a map means. Numbers count alike, whole or not."""

    def plain(value: object) -> object:
        if isinstance(value, dict):
            return sorted((key, plain(item)) for key, item in value.items())
        return float(value) if isinstance(value, int | float) else str(value)

    sensor = ("background", "background_tracking", "noise_sigma", "noise_power", "psf_sigma")
    names = {f"sensor.{name}" for name in sensor} | {
        f"preparation.{k}" for k in config["preparation"]
    }
    own = {k: v for k, v in config.values.items() if k in names - {FILE, FIRST_FRAME, *maps}}
    return hashlib.sha256(repr(plain(own)).encode()).hexdigest()[:16]
