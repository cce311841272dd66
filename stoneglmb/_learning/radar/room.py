"""Room for error, as far as a radar's strong echoes show that it is needed.

The evidence cannot choose these terms: it would rather give each part of a body its own label.
"""

from collections.abc import Callable

import numpy as np

from ..draft import Draft
from .bodies import fit_bodies
from .echoes import Echoes
from .noise import is_passive
from .unrest import STRONG

# A part must be masked in every scan, also when it flashes while the body fades, or it gets a
# label. So the unrest that was measured is raised and widened by these, and is at least the first.
UNREST_MARGIN, UNREST_REACH = 10.0, 1.3
# The blips, in each cell, that stand for the parts that flash brighter still.
UNREST_BLIPS = 1e-3
# A label masks by its own power, so none may be fainter than this share of such a body.
FAINTEST_BODY = 0.06
# A clear peak is this many deviations of the noise high. Faint targets give a few.
CLEAR, FEWEST_CLEAR, CLEAR_SHARE = 30, 3, 0.05
# A line array's beam is twice as wide at 60° from broadside: an extent of this many widths.
BEAM_EXTENT = 1.8
# A body's cells fade together, and over several scans: so many count as one, for a single pulse.
BODY_CORRELATION = 3.0
# The largest extent over that of most bodies, and their unrest if they show no other.
EXTENT_MARGIN, BODY_UNREST = 1.5, 0.3
BODY_LIFE = 300  # scans
# That of echoes that follow the point spread. More would hide a neighbour that can be resolved.
POINT_UNREST = 0.01
WITH_FEET = 100  # times the noise: an echo whose feet show
# Noise is white below this correlation, and speckle is smooth from this many pulses.
WHITE, SMOOTH_PULSES = 1.5, 8
# Of the labels that reach an existence p, the share 1 - p is false, or more if the model is wrong.
# Faint targets in white noise leave it no room to be. A fading echo needs patience.
REPORT_ABOVE, REPORT_FAINT_ABOVE, DROP_BELOW = 0.9, 0.75, 0.3


def settle_room(draft: Draft, echoes: Echoes, correlation: Callable[[], float]) -> float:
    """Settle the terms that the echoes call for, and return the least SNR that those allow."""
    values, least = draft.values, _settle_unrest(draft, echoes)
    plain = not (values["sensor.level_tracking"] or values["sensor.clutter_shape"])
    if not is_passive(draft):
        _settle_bodies(draft, echoes, correlation, plain)
        if not (values["sensor.pedestal"] or has_unsteady_feet(draft, lambda: echoes)):
            draft.settle("sensor.unrest", POINT_UNREST)
    pulses = values["sensor.pulses"]
    faint = plain and _is_faint(echoes, pulses) and correlation() < WHITE
    # Blips bound a label's evidence. That costs faint targets some, and in speckle a label beside
    # a peak would get as much as one on it.
    if faint or (values.get("sensor.mismatch", 0) > 0.5 and pulses < SMOOTH_PULSES):
        draft.settle("sensor.clutter_density", 0.0)
    draft.settle("filter.report_above", REPORT_FAINT_ABOVE if faint else REPORT_ABOVE)
    draft.settle("filter.drop_below", DROP_BELOW)
    return least


def has_unsteady_feet(draft: Draft, echoes: Callable[[], Echoes]) -> bool:
    """Where the level is unsteady, so are a strong echo's feet, and their mean says too little."""
    return bool(draft.values["sensor.level_tracking"] and echoes().strongest() > WITH_FEET)


def _settle_unrest(draft: Draft, echoes: Echoes) -> float:
    """Mask the stray peaks round strong targets, if any. Return the least SNR that this allows."""
    given = {"sensor.unrest", "sensor.unrest_sigma"} & set(draft.values)
    if given or not (found := echoes.unrest(draft.steps)):
        return 0.0
    sizes = draft.cell_sizes
    reach = UNREST_REACH * found.sigma * list(sizes.values())
    draft.settle("sensor.unrest", UNREST_MARGIN * max(found.share, 1.0))
    draft.settle("sensor.unrest_sigma", dict(zip(sizes, reach.tolist(), strict=True)))
    draft.settle("sensor.clutter_density", UNREST_BLIPS)
    draft.fixed.add("sensor.clutter_density")
    return FAINTEST_BODY * found.power


def _is_faint(echoes: Echoes, pulses: float) -> bool:
    """Tell whether no peak is clear enough to show a misfit, or to be mistaken for proof."""
    heights = echoes.heights * pulses**0.5
    few = np.sum(heights > CLEAR) < max(FEWEST_CLEAR, CLEAR_SHARE * len(heights))
    return bool(few and heights.max(initial=0) < STRONG)


def settle_sources(draft: Draft) -> None:
    """Model a passive sensor: its targets give noise, and its beams widen as they are steered."""
    psf = draft.values["sensor.psf_sigma"]
    draft.settle("sensor.mismatch", 1.0)
    draft.settle("sensor.extent", {name: BEAM_EXTENT * width for name, width in psf.items()})
    # Two sources that cross would pass for the feet of one.
    draft.settle("sensor.pedestal", False)
    draft.settle("sensor.psf_skirt", None)


def _settle_bodies(
    draft: Draft, echoes: Echoes, correlation: Callable[[], float], plain: bool
) -> None:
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
    spreads = fit_bodies(echoes.power, echoes.peaks, widths, pulses, correlation, plain=plain)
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
    # A body fades as it turns and recedes. So the faintest seen in a sample is no limit, and the
    # end of a track there is no death.
    draft.settle("motion.survival", float(np.exp(-min(1 / (BODY_LIFE * draft.pace), 700))))
    draft.fixed |= {"sensor.snr_db", "motion.survival"}
    # Blips bound each label's evidence, so a body's misfit would be worth as much as the body.
    draft.settle("sensor.clutter_density", 0.0)
