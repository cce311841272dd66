"""One `BirthAnywhere`'s grids of faint targets, for each sensor that stands still."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from .._base.geometry import FieldOfView
from .intensity import Kinematics
from .sheets import Sheets


@dataclass(frozen=True, eq=False)
class Gathered:
    """The grids in the coordinates of one view. There are none if it cannot have any."""

    view: FieldOfView
    motion: Kinematics  # that they were laid for
    sheets: tuple[Sheets, ...]
    # The sensor's plans, with what they were made from. They are never stored, but made again.
    plans: dict[Any, Any] = field(default_factory=dict)

    def grown(self, seconds: float, survival: float, born: float) -> Gathered:
        """Return the grids after an interval."""
        sheets = tuple(each.grown(seconds, survival, born) for each in self.sheets)
        return replace(self, sheets=sheets) if sheets else self
