"""Everything that a user asks of one run."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from .._config import Config, fitted, load_config, preset, streams, with_file_options
from .._files.options import checked_options
from .._learning import Purpose
from .output import PathLike

_LEAST = {"seed": 0, "particles": 1, "threads": 0, "lag": 0, "checkpoint_every": 1}
_LEAST |= {"learn_scans": 1}


@dataclass(frozen=True)
class Request:
    """The arguments of `track`, apart from the source."""

    config: PathLike | Mapping[str, Any] | Config | None = None
    preset: str | None = None
    seed: int = 0
    particles: int | None = None
    threads: int | None = None
    smooth: bool = False
    lag: int | None = None
    moving_only: bool = False
    checkpoint: PathLike | None = None
    checkpoint_every: int | None = None
    marks: Any = None
    poses: Any = None
    learn_scans: int | None = None
    file_options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.config is not None and self.preset is not None:
            raise ValueError("give a preset or a config, not both")
        if self.checkpoint_every is not None and self.checkpoint is None:
            raise ValueError("--checkpoint-every needs --checkpoint FILE")
        for name, least in _LEAST.items():
            value = getattr(self, name)
            if value is None and name != "seed":
                continue
            if not isinstance(value, Integral) or isinstance(value, bool) or value < least:
                raise ValueError(f"{name} must be a whole number from {least}, not {value!r}")
        checked_options(self.file_options, others=[each.name for each in fields(self)])

    @property
    def smoothing(self) -> bool:
        return self.smooth or self.lag is not None

    def purpose(self) -> Purpose:
        """Return what the learning must know of the run."""
        return Purpose(self.smoothing, self.lag, self.moving_only, self.marks, self.threads or 0)

    def given_config(self) -> Config:
        """Return the settings that were given, before any is found from the data."""
        if self.preset is not None:
            config = preset(self.preset)
        else:
            config = load_config({} if self.config is None else self.config)
        # An array of times is data, and has no place in a saved config.
        options = {
            name: _plain(value)
            for name, value in self.file_options.items()
            if name != "time" or isinstance(value, str)
        }
        return with_file_options(config, options)

    def signature(self, config: Config) -> dict[str, Any]:
        """Return, as plain data, every choice that a resumed run must share with its start."""
        sections = (
            {"file": config["file"]} if self.preset else streams.without_stream(config).sections
        )
        settings = {
            f"{section}.{key}": _plain(value, digest=True)
            for section, values in sections.items()
            for key, value in values.items()
            if f"{section}.{key}" != fitted.FILE  # the checkpoint holds the maps
        }
        choices = {
            name: _plain(getattr(self, name)) for name in ("preset", "seed", "particles", "lag")
        }
        return {**choices, "smooth": bool(self.smoothing), **settings}


def _plain(value: Any, *, digest: bool = False) -> Any:
    """Turn arrays and tuples into lists, or with `digest` arrays and files into checksums."""
    if isinstance(value, Mapping):
        return {key: _plain(item, digest=digest) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [_plain(item, digest=digest) for item in value]
    if digest and isinstance(value, (np.ndarray, Path)):
        data = value.read_bytes() if isinstance(value, Path) else value.tobytes()
        return hashlib.sha256(data).hexdigest()[:16]
    return value.tolist() if isinstance(value, (np.ndarray, np.generic)) else value
