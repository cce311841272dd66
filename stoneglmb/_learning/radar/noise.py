"""A radar's noise: its floor, and how it changes from scan to scan."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..._config.arrays import per_cell
from ..._config.sensors.radar import read_modes
from .. import robust
from ..draft import Draft
from .echoes import Echoes
from .noise_floor import NoiseFloor
from .noise_law import looks_like_amplitude


def is_passive(draft: Draft) -> bool:
    """Tell whether the sensor only listens: one that sends would measure range or Doppler."""
    return set(draft.recording.axes) <= {"bearing", "elevation"}


def settle_noise(draft: Draft) -> Callable[[], Echoes]:
    """Settle the point spread and the noise's level; return the frames in units of the noise."""
    floor = cache(lambda: _noise_floor(draft))
    guess = [1.5] * len(draft.recording.shape)
    pilot = cache(lambda: Echoes(floor().normalised(floor().power(guess)), guess))
    psf_cells = draft.settle_psf(
        lambda: pilot().fit_psf_cells(), lambda: np.maximum(pilot().psf_of_noise(), 0.8)
    )
    _check_noise_power(draft)
    usual = cache(lambda: floor().power(psf_cells, passive=is_passive(draft)))
    rough = cache(lambda: Echoes(floor().normalised(usual()), psf_cells))
    swings = draft.settle("sensor.level_tracking", lambda: floor().level_swings)
    # The limit is over the floor that is found here, so it would not suit a given one.
    own_floor = swings and "sensor.noise_power" not in draft.values
    draft.settle("sensor.interference_db", lambda: floor().interference_db() if own_floor else None)
    modes = draft.settle("sensor.noise_modes", lambda: rough().modes() if swings else None)
    modes = read_modes(modes, draft.recording.shape)

    def noise_power() -> np.ndarray:
        if modes is None:
            return usual()
        # Swells hide which stretches of a cell are quiet, so the floor is found again without them.
        return usual() * NoiseFloor(rough().power / rough().swells(modes)).power(psf_cells)

    noise = draft.settle("sensor.noise_power", noise_power)
    noise = per_cell("sensor.noise_power", noise, draft.recording.shape)

    @cache
    def levelled() -> Echoes:
        found = Echoes(floor().normalised(noise), psf_cells)
        return found if modes is None else Echoes(found.power / found.swells(modes), psf_cells)

    return levelled


def _noise_floor(draft: Draft) -> NoiseFloor:
    if draft.recording.units is None and looks_like_amplitude(draft.frames):
        raise ValueError(
            f"{draft.recording.name}: the noise looks like amplitude, not power; say which it is "
            "with --units amplitude or --units power (file.units in a config)"
        )
    return NoiseFloor(draft.frames)


def _check_noise_power(draft: Draft) -> None:
    """Hold a single noise power against a few frames, which costs next to nothing."""
    given = draft.values.get("sensor.noise_power")
    if not isinstance(given, float):
        return
    cells = robust.some(draft.recording.sample(3))
    if np.count_nonzero(cells > 0) < 100:
        return
    seen = float(np.median(cells[cells > 0])) / np.log(2)
    decibels = abs(10 * (np.log10(seen) - np.log10(given)))
    if "sensor.noise_power" in draft.assumed:
        draft.assumed.remove("sensor.noise_power")
        if decibels > 1 + 30 / np.sqrt(cells.size):
            del draft.values["sensor.noise_power"]
            draft.settle("sensor.noise_power", seen)
    elif decibels > 20:
        raise ValueError(
            f"sensor.noise_power is {given:g}, but the frames' noise is near {seen:.2g}; "
            "correct it, or set it to auto"
        )
