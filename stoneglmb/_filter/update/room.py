"""A bound on the labels in a sensor's view, whatever its frames hold."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..._base.constants import ANCHOR_EXISTENCE, BOX_WIDTH
from ..._births.intensity import Births
from ..._sensors.observation import Observation
from ..belief import Belief
from ..glmb import LABEL_LIMIT


def within_room(births: Births, belief: Belief, observation: Observation) -> Births:
    """Return the first of some new labels, or as many as the view has room for.

    A frame cannot tell more targets apart than it has resolution cells. Only a wrong model asks
    for more, as a background that is too low does, and each scan would then take longer than the
    last. However small a frame is, it has room for one full group.
    """
    layout, summary = getattr(observation, "layout", None), belief.summary
    if layout is None or len(summary.existences) + len(births.existences) <= LABEL_LIMIT:
        return births
    sides = np.maximum(BOX_WIDTH * layout.psf_cells, 1)
    room = max(math.prod(np.ceil(layout.grid.shape / sides)), LABEL_LIMIT)
    likely = summary.means[summary.existences > ANCHOR_EXISTENCE]
    if len(likely) + len(births.existences) <= room:
        return births
    kept = slice(max(int(room - layout.grid.view.contains(likely).sum()), 0))
    arrays = ("centres", "factors", "existences", "floors")
    return replace(births, **{name: getattr(births, name)[kept] for name in arrays})
