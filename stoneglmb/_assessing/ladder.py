"""The SNRs at which to plant: a coarse search for the curve's rise, and then rungs across it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

Tally = Mapping[float, tuple[int, int]]  # the targets found and planted, by SNR in dB

# The search takes strides of so many decibels, and plants this many targets at each.
_STRIDE, _SCOUTS = 4.0, 8
# The curve rises between these shares, and gets about so many rungs there.
_FOOT, _TOP, RUNGS = 0.1, 0.9, 8
# The search gives up this far below and above its start.
_BELOW, _ABOVE = 32.0, 48.0
# A curve has levelled off if it gains nothing in this many strides.
_LEVEL = 3


def next_rungs(tally: Tally, start: float, targets: int) -> dict[float, int]:
    """Return how many targets some SNRs should have next, or nothing once the curve is resolved."""
    scouts = min(_SCOUTS, targets)
    if not tally:
        return {start: scouts, start + _STRIDE: scouts}
    snrs = sorted(tally)
    shares = np.array([tally[snr][0] / tally[snr][1] for snr in snrs])
    wanted = {}
    if shares[0] > _FOOT and snrs[0] > start - _BELOW:
        wanted[snrs[0] - _STRIDE] = scouts
    earlier = shares[np.array(snrs) <= snrs[-1] - _LEVEL * _STRIDE].max(initial=0)
    is_level = earlier > 0.5 and shares.max() <= earlier + _FOOT
    if shares.max() < _TOP and not is_level and snrs[-1] < start + _ABOVE:
        wanted[snrs[-1] + _STRIDE] = scouts
    if wanted or shares.max() <= _FOOT:
        return wanted
    rising = _rising(tally)
    high = int(np.argmax(rising >= _TOP * rising[-1]))
    low = max(int(np.argmax(rising > _FOOT)) - 1, 0)
    spacing = 1.0
    while snrs[high] - snrs[low] > RUNGS * spacing and spacing < _STRIDE:
        spacing *= 2
    # Rungs lie on a lattice through the start, so a later round reuses those of an earlier one.
    first, last = np.floor((snrs[low] - start) / spacing), np.ceil((snrs[high] - start) / spacing)
    rungs = (start + spacing * np.arange(first, last + 1)).tolist()
    return {snr: targets for snr in rungs if tally.get(snr, (0, 0))[1] < targets}


def half_found(tally: Tally) -> float | None:
    """Return the SNR at which half are found, or None if the curve does not pass through that."""
    snrs, rising = sorted(tally), _rising(tally)
    if not rising[0] < 0.5 <= rising[-1]:
        return None
    above = int(np.argmax(rising >= 0.5))
    return float(np.interp(0.5, rising[above - 1 : above + 1], snrs[above - 1 : above + 1]))


def _rising(tally: Tally) -> np.ndarray:
    """Return the shares by SNR, pooling any neighbours that fall. That is isotonic regression."""
    pools: list[np.ndarray] = []  # found, planted and rungs
    for snr in sorted(tally):
        pool = np.array([*tally[snr], 1])
        while pools and pools[-1][0] * pool[1] > pool[0] * pools[-1][1]:
            pool = pool + pools.pop()
        pools.append(pool)
    found, planted, rungs = np.transpose(pools)
    return np.repeat(found / planted, rungs)
