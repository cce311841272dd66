"""Stages that turn raw frames into what a likelihood assumes: targets in even, white noise.

Each stage is fitted once to a sample of frames, and then applied frame by frame. What happens in
one part of a frame, or in one scan, costs sensitivity only there. The usual order is
`DeadCells`, `Registration`, `Background`, `Bodies`, `Whitening`, `LocalLevel` and `Limiter`.
"""

from ._background import Background
from ._bodies import Bodies
from ._chain import Frame, Stage, fit, prepare
from ._dead import DeadCells
from ._level import LocalLevel
from ._limiter import Limiter
from ._registration import Registration
from ._whitening import Whitening

__all__ = [
    "Background",
    "Bodies",
    "DeadCells",
    "Frame",
    "Limiter",
    "LocalLevel",
    "Registration",
    "Stage",
    "Whitening",
    "fit",
    "prepare",
]
