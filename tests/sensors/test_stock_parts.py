"""Each of Stone Soup's measurement models and sensors, against its own single answers."""

import datetime
import inspect

import numpy as np
import pytest
from stonesoup.models.measurement import MeasurementModel, nonlinear
from stonesoup.models.measurement.categorical import MarkovianMeasurementModel
from stonesoup.models.measurement.gas import IsotropicPlume
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.platform import FixedPlatform
from stonesoup.sensor.passive import PassiveElevationBearing
from stonesoup.sensor.radar import radar
from stonesoup.sensor.sensor import SimpleSensor
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.groundtruth import GroundTruthState
from stonesoup.types.state import State

from stoneglmb import DetectionModel
from stoneglmb._sensors.detections.views import View


def concrete(module, base):
    kinds = (each for each in vars(module).values() if inspect.isclass(each))
    own = (each for each in kinds if each.__module__ == module.__name__ and issubclass(each, base))
    return [each for each in own if not inspect.isabstract(each)]


def built(kind, **options):
    return kind(**{name: value for name, value in options.items() if name in kind.properties})


def stock_model(kind):
    planar = "2D" in kind.__name__ or kind is nonlinear.CartesianToBearingRange
    options = {
        "ndim_state": 6,
        "mapping": (0, 2) if planar else (0, 2, 4),
        "noise_covar": np.eye(1),
        "range_res": 0.1,
        "range_rate_res": 0.1,
    }
    if "model_list" in kind.properties:
        height = LinearGaussian(6, (4,), np.eye(1))
        return kind([stock_model(nonlinear.CartesianToBearingRange), height])
    size = built(kind, **options).ndim_meas
    return built(kind, **options | {"noise_covar": 0.09 * np.eye(size)})


class OneAtATime(LinearGaussian):
    def logpdf(self, state1, state2, **kwargs):
        return -np.abs(state1.state_vector[:, 0] - self.function(state2)[:, 0]).sum()


@pytest.mark.parametrize(
    "model",
    [
        *map(stock_model, concrete(nonlinear, MeasurementModel)),
        IsotropicPlume(sensing_threshold=1e-6),
        OneAtATime(6, (0, 2), np.eye(2)),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_model_gives_its_own_density(model):
    plume = isinstance(model, IsotropicPlume)
    truth = np.array([3, 1, 1, 5, 1, 3, 1, 8] if plume else [-30, 1, 2, 1, 10, 1], float)
    states = truth + np.random.default_rng(0).normal(0, 0.1, (6, len(truth)))
    vector = np.array(model.function(State(truth)), float)
    binned = isinstance(model, nonlinear.RangeRangeRateBinning)
    if binned:  # its density is zero but at the very middle of a bin
        model.range_res = model.range_rate_res = 0.25
        vector[2:] = (vector[2:] // 0.25 + 0.5) * 0.25
    detection = Detection(vector, measurement_model=model)
    densities = [np.exp(float(np.ravel(model.logpdf(detection, State(x)))[0])) for x in states]
    found = DetectionModel(clutter_density=1e-3).log_ratio([detection], states[:, None])
    expected = np.log(0.1 + 0.9 * np.array(densities) / 1e-3)
    assert np.ptp(expected) > 1e-4
    assert found == pytest.approx(expected, abs=5e-3 if binned else 1e-5)


def test_a_model_of_categories_is_refused_by_name():
    model = MarkovianMeasurementModel(np.eye(2))
    with pytest.raises(TypeError, match="MarkovianMeasurementModel cannot be used"):
        DetectionModel(model)
    with pytest.raises(TypeError, match="MarkovianMeasurementModel cannot be used"):
        DetectionModel().log_ratio([Detection([1, 0], measurement_model=model)], np.ones((1, 1, 2)))


class NorthOnly(radar.RadarBearingRange):
    def is_detectable(self, state, measurement_model=None):
        return state.state_vector[2, 0] > self.position[1, 0]


@pytest.mark.parametrize(
    "kind",
    [*concrete(radar, SimpleSensor), PassiveElevationBearing, NorthOnly],
    ids=lambda kind: kind.__name__,
)
def test_every_sensor_s_view_is_its_is_detectable(kind):
    solid = "Elevation" in kind.__name__ or kind.__name__.endswith("RangeRate")
    mapping = (0, 2, 4) if solid else (0, 2)
    options = {"ndim_state": 6, "position_mapping": mapping, "mapping": mapping, "rpm": 60}
    options |= {"max_range": 80, "fov_angle": 2, "for_angle": 3, "vertical_extent": 1}
    options |= {"dwell_centre": StateVector([0.7]), "tilt_centre": StateVector([0.2])}
    sensor = built(kind, **options, noise_covar=np.eye(1))
    start = State([10, 0, -20, 0, 5, 0], datetime.datetime(2026, 1, 1))
    mast = FixedPlatform(start, mapping, sensors=[sensor], orientation=StateVector([0, 0, 0.5]))
    sensor.noise_covar = np.eye(sensor.measurement_model.ndim_meas)
    states = np.random.default_rng(0).normal(0, 50, (40, 6))
    expected = [bool(np.all(sensor.is_detectable(GroundTruthState(x)))) for x in states]
    view = View(sensor)
    mast.position = StateVector([500] * len(mapping))
    assert view.contains(states).tolist() == expected
    assert any(expected)
    assert all(expected) == (kind is PassiveElevationBearing)


def test_obstacles_block_a_view():
    shape = pytest.importorskip("stonesoup.platform.shape", reason="it is new in Stone Soup 1.9")
    from stonesoup.platform.base import Obstacle

    square = shape.Shape(shape_data=np.array([[-20, -20, 20, 20], [-20, 20, 20, -20]]))
    wall = Obstacle(shape=square, states=State([30, 0]), position_mapping=(0, 1))
    options = {"position_mapping": (0, 2), "noise_covar": np.eye(2), "obstacles": {wall}}
    sensor = radar.RadarBearingRange(**options, ndim_state=4, position=StateVector([0, 0]))
    states = np.random.default_rng(0).normal(0, 50, (40, 4))
    expected = [bool(sensor.is_detectable(GroundTruthState(x))) for x in states]
    assert View(sensor).contains(states).tolist() == expected
    assert 0 < sum(expected) < 40
