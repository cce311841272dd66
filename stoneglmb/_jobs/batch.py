"""Where the results of several recordings go."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from .to_files import ANIMATIONS, FileJob


def jobs_in_folders(pattern: FileJob, sources: Sequence[str]) -> list[FileJob]:
    """Return a job for each source. Each path of `pattern` is a folder, made if need be."""
    for folder in pattern.outputs:
        if os.path.isfile(folder) or (
            folder.endswith((".csv", ".png", *ANIMATIONS)) and not os.path.isdir(folder)
        ):
            raise ValueError(
                f"several files need a folder for their results, and {folder} is not one"
            )
    for folder in pattern.outputs:
        os.makedirs(folder, exist_ok=True)

    def job(source: str, name: str) -> FileJob:
        def within(folder: str | os.PathLike[str] | None, suffix: str) -> str | None:
            return None if folder is None else os.path.join(folder, name + suffix)

        checkpoint = within(pattern.request.checkpoint, ".ckpt")
        return FileJob(
            source,
            replace(pattern.request, checkpoint=checkpoint),
            within(pattern.out, ".csv"),
            within(pattern.plot, ".png"),
            within(pattern.save_config, ".yaml"),
            pattern.layout,
        )

    return list(map(job, sources, _names(sources)))


def _names(sources: Sequence[str]) -> list[str]:
    """Name each result after its file, with its folders and suffix if that is needed to differ."""
    paths = [Path(os.path.abspath(source)) for source in sources]
    stems = [path.name if path.is_dir() else path.stem for path in paths]
    if len({stem.lower() for stem in stems}) == len(stems):
        return stems
    root = os.path.commonpath([path.parent for path in paths])
    return ["_".join(path.relative_to(root).parts) for path in paths]
