"""Model mismatch: how far a radar's real echoes depart from the textbook."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ..._sensors.grid import read_axes
from ..._sensors.radar.noise import Pedestal
from ..draft import Draft
from ..robust import Array
from ..spots import CellTrail
from .echoes import Echoes
from .room import CLEAR, has_unsteady_feet

# Most clear peaks must stand on this many times the noise. Two echoes that cross make a pedestal
# too, and taking that one away would take their power.
_USUAL_PEDESTAL = 2.0
# The pedestal takes the wide part of the feet. A skirt that did too would hide faint neighbours.
_SKIRT_ON_A_PEDESTAL = (0.02, 2.5)


def settle_echo_shape(
    draft: Draft,
    echoes: Callable[[], Echoes],
    trails: Callable[[], list[CellTrail]],
) -> Callable[[], Echoes]:
    """Settle the growth, the pedestal and the skirt; return the frames less their pedestals."""
    axes = draft.recording.axes
    name = "range" if "range" in axes else next(iter(axes))
    axis, distances = list(axes).index(name), np.abs(axes[name]) / draft.cell_sizes[name]
    growth = draft.settle(
        "sensor.psf_growth",
        lambda: min(echoes().growth(trails(), axis, distances), 1.0) if name == "range" else 0.0,
    )

    @cache
    def feet() -> tuple[float, float] | None:
        widths = np.hypot(echoes().psf_cells[axis], growth * distances)
        return echoes().skirt(trails(), axis, widths)

    @cache
    def under() -> Array:
        along = read_axes({name: axes[name]}, draft.values["sensor.psf_sigma"], [name])[name]
        return Pedestal(replace(along, growth=growth), axis + 1).height(echoes().power, 1)

    def needs_pedestal() -> bool:
        if not has_unsteady_feet(draft, echoes):
            return bool("sensor.psf_skirt" not in draft.values and feet())
        peaks, clear = echoes().peaks, echoes().heights > CLEAR
        heights = under()[(peaks.scan[clear], *peaks.cell[clear].T)]
        return bool(heights.size and np.median(heights) > _USUAL_PEDESTAL)

    pedestal = draft.settle("sensor.pedestal", needs_pedestal)

    def skirt() -> dict[str, float] | None:
        if (found := feet()) is None:
            return None
        most = _SKIRT_ON_A_PEDESTAL if pedestal or has_unsteady_feet(draft, echoes) else found
        return {"share": min(found[0], most[0]), "width": min(found[1], most[1])}

    draft.settle("sensor.psf_skirt", skirt)

    @cache
    def flattened() -> Echoes:
        return Echoes(echoes().power / under(), echoes().psf_cells) if pedestal else echoes()

    return flattened
