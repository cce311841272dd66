"""Saves a run's settings: the YAML, and beside it the maps that were fitted."""

from __future__ import annotations

import os

from .._config import Config, dump_config, fitted, streams
from .output import Drafts, PathLike, _is_stream


def draft_config(drafts: Drafts, config: Config, path: PathLike) -> None:
    """Write a complete config, to take its place when the `drafts` are committed."""
    short, axes = streams.set_aside(config)
    if (fitted.maps_of(config) or axes) and not _is_stream(path):
        maps = fitted.beside(os.fspath(path))
        if maps.exists() and not fitted.holds_maps(maps):
            raise ValueError(f"{maps} would be replaced by the config's maps; give another name")
        with drafts.of(maps) as draft, draft.open("wb") as file:
            fitted.write_maps(config, file, axes)
        config = Config.of(short.values | {fitted.FILE: maps.name}, config.assumed | {fitted.FILE})
    text = dump_config(config)
    with drafts.of(path) as draft:
        draft.write_text(text, encoding="utf-8")
