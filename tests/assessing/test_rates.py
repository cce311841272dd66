"""The rate of false tracks that is asked for, against the tracks that noise then gives."""

import numpy as np
import pytest

import stoneglmb


@pytest.mark.parametrize("rate", [0.3, 0.1])
def test_a_high_rate_holds_in_a_long_recording(rate):
    scans = round(40 / rate)
    source = {"frames": np.random.default_rng(0).standard_normal((scans, 24, 24))}
    config = {"filter": {"false_track_rate": rate}}
    rows = stoneglmb.track(source, config=config, time_axis=0).rows
    # The count and its calibration are each known to a sixth, so a factor of two is three errors.
    assert 20 <= len(set(rows["track"])) <= 80
