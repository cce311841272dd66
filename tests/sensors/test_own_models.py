"""Measurement models that users write, and subclasses of the stock likelihoods."""

import datetime
from collections.abc import Callable
from functools import partial

import numpy as np
import pytest
from stonesoup.base import Property
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import (
    CartesianToBearingRange,
    NonLinearGaussianMeasurement,
)
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.types.detection import CategoricalDetection, CompositeDetection, Detection
from stonesoup.types.state import State

import stoneglmb as sg
from stoneglmb._sensors.detections.fingerprints import fingerprint

START = datetime.datetime(2026, 5, 1)
PLAIN = LinearGaussian(2, (0,), np.eye(1))


class Ruler(NonLinearGaussianMeasurement):
    ndim_meas = 1
    reading: Callable = Property(default=None)

    def function(self, state, noise=False, **kwargs):
        place = state.state_vector[:1, :]
        return self.reading(place) if self.reading else place + self._zero

    def from_zero(self, zero):
        self._zero = zero
        return self


class Adder:
    def __init__(self, zero):
        self.zero = zero

    def add(self, place):
        return place + self.zero


def ruler(reading=None):
    return Ruler(2, (0,), np.eye(1), reading=reading)


def of_local_class(zero):
    class Local(Ruler):
        def function(self, state, noise=False, **kwargs):
            return state.state_vector[:1, :] + zero

    return Local(2, (0,), np.eye(1))


RULERS = {
    "closure": lambda zero: ruler(lambda x: x + zero),
    "default": lambda zero: ruler(lambda x, zero=zero: x + zero),
    "code": lambda zero: ruler((lambda x: x + 50) if zero else (lambda x: x + 0)),
    "partial": lambda zero: ruler(partial(np.add, zero)),
    "method": lambda zero: ruler(Adder(zero).add),
    "attribute": lambda zero: ruler().from_zero(zero),
    "class": of_local_class,
}


def tracker(model):
    birth = sg.BirthAnywhere(0.01, 1, region=[(-200, 200)])
    return sg.GLMBTracker(
        sg.GLMBPredictor(ConstantVelocity(0.01), birth=birth), sg.GLMBUpdater(model)
    )


@pytest.mark.parametrize("make", RULERS.values(), ids=RULERS)
def test_two_models_that_behave_differently_are_two_sensors(make):
    own, models = tracker(sg.DetectionModel()), {zero: make(zero) for zero in (0, 50)}
    for k in range(6):
        time = START + datetime.timedelta(seconds=k)
        own.update_tracker(time, {Detection([7 + zero], time, models[zero]) for zero in models})
    assert [round(track.mean[0]) for track in own.tracks] == [7]


def test_models_that_were_made_alike_are_one_sensors():
    for name in RULERS.keys() - {"class"}:
        assert fingerprint(RULERS[name](50)) == fingerprint(RULERS[name](50)), name
    used, fresh = (CartesianToBearingRange(4, (0, 2), np.eye(2), seed=seed) for seed in (1, None))
    used.function(State([1, 0, 2, 0]), noise=True)  # it now holds a cache
    assert fingerprint(used) == fingerprint(fresh)


def test_a_closure_may_hold_its_own_model():
    model = ruler(lambda x: x * model.ndim_meas)
    assert fingerprint(model) != fingerprint(ruler(lambda x: x * model.ndim_state))


@pytest.mark.parametrize("options", [{}, {"sweep": True}, {"report_interval": 1}])
def test_a_model_is_given_each_detections_time(options):
    class Drifting(Ruler):
        def function(self, state, noise=False, **kwargs):
            return state.state_vector[:1, :] + 20 * (state.timestamp - START).total_seconds()

    own = tracker(sg.DetectionModel(Drifting(2, (0,), np.eye(1)), **options))
    for k in range(1, 8):
        times = {place: START + datetime.timedelta(seconds=k - place / 200) for place in (0, 100)}
        seen = {Detection([place + 20 * (k - place / 200)], times[place]) for place in times}
        own.update_tracker(times[0], seen if options else [sg.Scan(seen, times[0])])
    assert sorted(round(track.mean[0]) for track in own.tracks) == [0, 100]


@pytest.mark.parametrize("in_scan", [False, True])
def test_detections_that_hold_no_position_are_refused_by_name(in_scan):
    category = CategoricalDetection([1.0], START)
    for detection in category, CompositeDetection([Detection([0], START), category]):
        items = sg.Scan([detection], START) if in_scan else detection
        with pytest.raises(TypeError, match=f"a {type(detection).__name__} "):
            tracker(sg.DetectionModel(PLAIN)).update_tracker(START, [items])


STOCK = [
    (sg.RadarModel, ({"range": range(9)}, 1.0), np.ones(9)),
    (sg.ImageModel, ({"x": range(9)}, 1.0), np.zeros(9)),
    (sg.NetworkModel, ([[0.0], [5.0]], lambda distance: 9 * np.exp(-distance)), np.zeros(2)),
    (sg.DetectionModel, (PLAIN,), []),
]


@pytest.mark.parametrize(("stock", "arguments", "data"), STOCK)
def test_a_log_ratio_that_would_be_ignored_is_refused(stock, arguments, data):
    class Tempered:
        def log_ratio(self, data, targets):
            return super().log_ratio(data, targets) / 2

    class Mixed(Tempered, stock):
        pass

    class Renamed(stock):
        pass

    class Wrapping(sg.Likelihood):
        def log_ratio(self, data, targets):
            return mixed.log_ratio(data, targets)

    mixed, patched, scan = Mixed(*arguments), stock(*arguments), sg.Scan(data, START)
    patched.log_ratio = mixed.log_ratio
    for model in mixed, patched:
        with pytest.raises(TypeError, match=r"overrides log_ratio.*cell_law.*subclass Likelihood"):
            tracker(model).update_tracker(START, [scan])
    for model in Renamed(*arguments), Wrapping():  # the second follows the remedy
        (own := tracker(model)).update_tracker(START, [scan])
        assert own.state.timestamp == START
