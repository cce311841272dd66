import numpy as np
import pytest

from stoneglmb import ImageModel

AXES = {"y": np.arange(40), "x": np.arange(40)}
TARGET = [[[20, 0, 20, 0]]]


@pytest.mark.parametrize("missing", [False, True])
def test_haze_adds_nothing_to_the_evidence(missing):
    model = ImageModel(AXES, 1.5, snr_db=10, haze_sigma=3)
    frame = model.simulate(TARGET[0], 0)
    if missing:
        frame[18:22, 23:26] = np.nan
    assert model.log_ratio(frame, TARGET) > 5
    assert model.log_ratio(frame + 50, TARGET) == pytest.approx(
        model.log_ratio(frame, TARGET), abs=0.01
    )
