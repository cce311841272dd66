"""Room for error, as far as a radar's strong echoes show that it is needed.

The evidence cannot choose these terms: it would rather give each part of a body its own label.
"""

from collections.abc import Callable

import numpy as np

from ..draft import Draft
from .bodies import fit_bodies
from .echoes import Echoes

# A part must be masked in every scan, also when it flashes while the body fades, or it gets a
# label. So the unrest that was measured is raised and widened by these, and is at least the first.
UNREST_MARGIN, UNREST_REACH = 3.0, 1.3
# The blips, in each cell, that stand for the parts that flash brighter still.
UNREST_BLIPS = 1e-3
# A body's cells fade together, and over several scans: so many count as one, for a single pulse.
BODY_CORRELATION = 3.0
# The largest extent over that of most bodies, and their unrest if they show no other.
EXTENT_MARGIN, BODY_UNREST = 1.5, 0.3


def settle_unrest(draft: Draft, echoes: Echoes) -> None:
    """Mask the stray peaks round strong targets, if there are any."""
    if {"sensor.unrest", "sensor.unrest_sigma"} & set(draft.values):
        return
    if found := echoes.unrest(draft.steps):
        sizes = draft.cell_sizes
        reach = UNREST_REACH * found.sigma * list(sizes.values())
        draft.settle("sensor.unrest", UNREST_MARGIN * max(found.share, 1.0))
        draft.settle("sensor.unrest_sigma", dict(zip(sizes, reach.tolist(), strict=True)))
        draft.settle("sensor.clutter_density", UNREST_BLIPS)
        draft.fixed.add("sensor.clutter_density")


def settle_bodies(draft: Draft, echoes: Echoes, correlation: Callable[[], float]) -> None:
    """Take echoes as speckle with an extent, if the strong ones do not follow the point spread."""
    sizes, pulses, psf = (
        draft.cell_sizes,
        draft.values["sensor.pulses"],
        draft.values["sensor.psf_sigma"],
    )
    growth = {"range": draft.values["sensor.psf_growth"]}
    widths = [
        np.hypot(psf[name], growth.get(name, 0) * centres).clip(max=64 * sizes[name]) / sizes[name]
        for name, centres in draft.recording.axes.items()
    ]
    spreads = fit_bodies(echoes.power, echoes.peaks, widths, pulses, correlation)
    if spreads is None:
        return
    extent = {
        name: EXTENT_MARGIN * psf[name] * (spread**2 - 1) ** 0.5
        for name, spread in zip(psf, spreads, strict=True)
    }
    draft.settle("sensor.extent", extent)
    draft.settle("sensor.mismatch", 1.0)
    draft.settle("sensor.swerling", 0)
    draft.settle("sensor.correlation", max(correlation(), BODY_CORRELATION * pulses**0.5))
    draft.settle("sensor.unrest", BODY_UNREST)
    # A body fades as it turns and recedes, so the faintest seen in a sample is no limit.
    draft.fixed.add("sensor.snr_db")
    # Blips bound each label's evidence, so a body's misfit would be worth as much as the body.
    draft.settle("sensor.clutter_density", 0.0)
