"""Model mismatch: how far a radar's real echoes depart from the textbook."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from ..._sensors.grid import read_axes
from ..._sensors.radar.noise import Pedestal
from ..draft import Draft
from ..spots import CellTrail
from .echo_shape import LARGEST_SHARE
from .echoes import Echoes

_STRONG = 100  # times the noise
# The pedestal takes the wide part of the feet. A skirt that did too would hide faint neighbours.
_SKIRT_ON_A_PEDESTAL = (0.02, 2.5)


def is_glimpsed(
    draft: Draft, echoes: Callable[[], Echoes], trails: Callable[[], list[CellTrail]]
) -> bool:
    """Tell whether strong echoes of unknown shape pass too briefly to measure it.

    They are then allowed the largest skirt, and their evidence is halved, so that none splits.
    """
    if "sensor.psf_sigma" not in draft.assumed or echoes().strongest() < _STRONG:
        return False
    return sum(len(scans) for scans, _ in trails()) < 60


def settle_echo_shape(
    draft: Draft,
    echoes: Callable[[], Echoes],
    trails: Callable[[], list[CellTrail]],
    glimpsed: Callable[[], bool],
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
        if glimpsed():
            return LARGEST_SHARE, 4.0
        widths = np.hypot(echoes().psf_cells[axis], growth * distances)
        return echoes().skirt(trails(), axis, widths)

    def needs_pedestal() -> bool:
        # Where the level is unsteady, so are the feet, and their mean says too little.
        unsteady = draft.values["sensor.level_tracking"] and echoes().strongest() > _STRONG
        return bool(unsteady or ("sensor.psf_skirt" not in draft.values and feet()))

    pedestal = draft.settle("sensor.pedestal", needs_pedestal)

    def skirt() -> dict[str, float] | None:
        if (found := feet()) is None:
            return None
        most = _SKIRT_ON_A_PEDESTAL if pedestal and not glimpsed() else found
        return {"share": min(found[0], most[0]), "width": min(found[1], most[1])}

    draft.settle("sensor.psf_skirt", skirt)

    @cache
    def flattened() -> Echoes:
        if not pedestal:
            return echoes()
        along = read_axes({name: axes[name]}, draft.values["sensor.psf_sigma"], [name])[name]
        under = Pedestal(replace(along, growth=growth), axis + 1).height(echoes().power, 1)
        return Echoes(echoes().power / under, echoes().psf_cells)

    return flattened


def is_textbook(draft: Draft, in_view: Callable[[], float]) -> bool:
    """Tell whether to look boldly: the model needed no mending, and every target is faint.

    Beside clear targets, a bold prior would mostly add long tracks of noise.
    """
    mends = ("level_tracking", "clutter_shape", "psf_growth", "psf_skirt", "pedestal")
    mended = any(draft.values[f"sensor.{key}"] for key in mends)
    return draft.values["sensor.correlation"] < 1.1 and not mended and in_view() < 0.5
