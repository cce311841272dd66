"""The stage that takes a marker value for a missing cell."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from stonesoup.base import Property

from .._base.declaring import public, replaced
from ._chain import HOME, Frame, Memory, Stage, stacked


@public(positional=0, home=HOME)
class DeadCells(Stage):
    """Takes each cell that holds one `value` as missing, like the zeros outside a sonar's fan."""

    value: float | None = Property(
        default=None,
        doc="It is fitted if some cells always hold one whole number, and the others hardly ever "
        "do. With None, no cell is changed.",
    )

    def fit(self, frames: Sequence[Frame]) -> DeadCells:
        """Return the stage with its `value`, if the frames show one."""
        if self.value is not None or len(frames) < 4:
            return self
        values = stacked(frames)
        # A few blank frames must not hide a dead border.
        usual = values[len(values) // 2 - 1 : len(values) // 2 + 2].real
        usual = np.median(usual, axis=0)
        is_constant = (values == usual).mean(axis=0) > 0.8
        if not 0 < is_constant.mean() < 0.95:
            return self
        value = round(float(np.median(usual[is_constant]).clip(-1e15, 1e15)))
        elsewhere = np.median((values[:, ~is_constant] == value).mean(axis=1))
        is_theirs = np.mean(usual[is_constant] == value) > 0.5 and elsewhere < 0.01
        return replaced(self, value=value) if is_theirs else self

    def apply(self, frame: Frame, memory: Memory) -> Frame:
        """Return the frame with NaN in its dead cells."""
        if self.value is None:
            return frame
        missing = np.array(np.nan, np.result_type(frame.values, np.float32))
        return replace(frame, values=np.where(frame.values == self.value, missing, frame.values))
