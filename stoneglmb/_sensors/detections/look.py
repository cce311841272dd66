"""One scan's detections, with what the tracker knows of how they were made."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stonesoup.types.detection import Detection

from .views import View


@dataclass(frozen=True, eq=False)
class Look:
    """Detections, and what their sensor had the chance to detect."""

    detections: tuple[Detection, ...]
    # The sensor saw what is in any of these; with none, everything.
    views: tuple[View, ...] = ()
    # The part of a whole scan that this is, if it is not known which targets that part covers.
    share: float = 1.0
    # For reports: the seconds since their source's last look.
    seconds: float | None = None
    # The scan's time and a transition model, with which each detection is weighed at its own time.
    time: datetime.datetime | None = None
    motion: Any = None
    # Names the sensor, and says if the step came later, so that the parts of a scan can be joined.
    source: str | None = None
    late: bool = False

    def __iter__(self) -> Iterator[Detection]:
        return iter(self.detections)

    def __len__(self) -> int:
        return len(self.detections)
