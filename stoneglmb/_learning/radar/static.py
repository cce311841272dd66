"""Static clutter in complex samples: the value that each cell has when nothing moves in it."""

import numpy as np

from ..._config.sensors.radar import read_background
from .. import robust
from ..draft import Draft

_FEWEST_SCANS, _ROUNDS = 8, 5


def settle_background(draft: Draft) -> None:
    """Settle the static clutter, and leave the draft's frames as the power of the rest."""
    frames = draft.recording.frames
    # A given noise power was measured with the clutter in it.
    found = len(draft.scans) >= _FEWEST_SCANS and "sensor.noise_power" not in draft.values
    if not frames.is_complex or not (found or "sensor.background" in draft.values):
        return
    samples = np.stack([frames.samples(scan) for scan in draft.scans])
    given = draft.settle("sensor.background", lambda: value_at_rest(samples))
    if (background := read_background(given, draft.recording.shape)) is not None:
        draft.frames = np.abs(samples - background) ** 2


def value_at_rest(samples: np.ndarray) -> np.ndarray:
    """Return each cell's geometric median over the scans, by Weiszfeld's method.

    A mean would keep some of every strong target that passed, and leave it behind as a ghost.
    """
    real, imaginary = (robust.quantile(part, 0.5) for part in (samples.real, samples.imag))
    centre = np.nan_to_num(real + 1j * imaginary)
    floor = 0.5 * np.nan_to_num(robust.quantile(np.abs(samples - centre), 0.25)) + 1e-150
    for _ in range(_ROUNDS):
        offsets = samples - centre
        weights = np.nan_to_num(1 / np.maximum(np.abs(offsets), floor))
        centre = centre + np.sum(weights * np.nan_to_num(offsets), 0) / (weights.sum(0) + 1e-300)
    return centre
