"""How a `Result` finds its frames again, to draw them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._config import Config, build
from .._config.fitted import checksum
from .._files import Recording, read_recording
from .prepared import PreparedFrames


@dataclass(frozen=True, eq=False)
class Origin:
    """A recording's path or its arrays, and how it was read. A file is opened again when needed."""

    source: Any
    options: Mapping[str, Any]
    checksum: int | None = None  # of the first frame
    poses: np.ndarray | None = None

    @classmethod
    def of(cls, source: Any, options: Mapping[str, Any], recording: Recording) -> Origin:
        """Note where a `recording` came from."""
        if isinstance(source, (str, os.PathLike)):
            source = os.path.abspath(source)
        if not isinstance(options.get("time"), (str, type(None))):
            options = {**options, "time": np.array(options["time"])}  # which can be pickled
        return cls(source, options, checksum(recording), recording.poses)

    def prepared(self, config: Config, time: np.ndarray, source: Any) -> tuple[Recording, Any]:
        """Return the recording after the tracker's stages, and its model. `source` overrides."""
        if source is None:
            source = self.source
            if source is None:
                raise ValueError(
                    "a stream's result, or one that was pickled or copied, keeps no frames; "
                    "give the recording that was tracked as source="
                )
            if isinstance(source, str) and not os.path.exists(source):
                raise FileNotFoundError(f"{source} is gone; give its new place as source=")
        recording = read_recording(source, poses="none", **self.options)
        if len(recording) != len(time) or self.checksum not in (None, checksum(recording)):
            raise ValueError(
                f"the frames of {recording.name} are not the ones that were tracked; "
                "give those as source="
            )
        recording = replace(recording, time=time, poses=self.poses)
        setup = build(config, recording)
        if setup.tracker.preparation:
            frames: Any = PreparedFrames(setup, recording)
            recording = replace(recording, frames=frames)
        return recording, setup.model

    def __getstate__(self) -> dict[str, Any]:
        # Frames would make a pickle thousands of times larger, and some cannot be pickled at all.
        return {**vars(self), "source": self.source if isinstance(self.source, str) else None}
