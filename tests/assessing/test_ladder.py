"""The ladder finds a curve's rise wherever it is, and makes up no figure if there is none."""

import pytest
from scipy.special import expit

from stoneglmb._assessing.ladder import half_found, next_rungs


def climbed(share):
    tally = {}
    while rungs := next_rungs(tally, 0.0, 40):
        tally |= {snr: (round(count * share(snr)), count) for snr, count in rungs.items()}
    return tally


@pytest.mark.parametrize(("half", "width"), [(-17.3, 0.7), (1.5, 0.3), (26.4, 1), (9, 4)])
def test_the_rise_is_resolved(half, width):
    tally = climbed(lambda snr: expit((snr - half) / width))
    assert half_found(tally) == pytest.approx(half, abs=0.3)
    assert len(tally) < 22
    assert all(tally[snr][1] == 40 for snr in tally if abs(snr - half) < 2 * width)


def test_a_curve_that_levels_off_is_not_chased():
    tally = climbed(lambda snr: 0.7 * expit(snr))
    assert max(tally) <= 20
    assert half_found(tally) == pytest.approx(0.92, abs=0.2)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_a_flat_curve_has_no_half(share):
    assert half_found(climbed(lambda snr: share)) is None
