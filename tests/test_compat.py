"""If one of these fails, a private part of Stone Soup has changed: mend ``_base/compat.py``."""

import re
from pathlib import Path

import numpy as np
from stonesoup.base import Base, Property
from stonesoup.models.measurement import nonlinear
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.sensor.radar import RadarBearingRange
from stonesoup.types.array import StateVector, StateVectors
from stonesoup.types.state import State

import stoneglmb
from stoneglmb._base import compat

POLAR = nonlinear.CartesianToBearingRange(4, (0, 2), np.eye(2))


def test_a_property_is_stored_where_we_look():
    class Part(Base):
        size: int = Property(default=3)
        made: int = Property()

    assert vars(Part(1, 2)) == {compat.stored("made"): 1, compat.stored("size"): 2}, __doc__
    compat.fall_back_on_defaults(Part)
    compat.build_on_demand(Part, "made", lambda part: 2 * part.size)
    bare = object.__new__(Part)
    assert (bare.size, bare.made) == (3, 6), __doc__


def test_gaussian_models_are_recognised():
    assert compat.has_gaussian_logpdf(POLAR), __doc__
    assert compat.has_gaussian_logpdf(LinearGaussian(2, (0,), np.eye(1))), __doc__


def test_the_untyped_function_gives_the_public_one_s_numbers():
    states = State(StateVectors(np.arange(12.0).reshape(4, 3) - 6.5))
    measured = compat.untyped_function(POLAR)(states)
    assert np.allclose(np.array(measured, float), POLAR.function(states).astype(float)), __doc__
    if "function" not in vars(type(POLAR)):  # older versions have no faster way
        assert measured.dtype == float, __doc__


def test_a_frozen_sensor_stays_behind():
    options = {"position_mapping": (0, 2), "noise_covar": np.eye(2)}
    sensor = RadarBearingRange(**options, position=StateVector([1, 2]))
    frozen = compat.frozen_sensor(sensor)
    sensor.position = StateVector([5, 5])
    assert np.ravel(frozen.position).tolist() == [1, 2], __doc__


def test_no_other_module_uses_these_parts():
    private = re.compile(r"\b_property_|_AngleNonLinear|stonesoup[\w.]*(\._|\s+import\s.*\b_)")
    files = Path(stoneglmb.__file__).parent.rglob("*.py")
    assert [path.name for path in files if private.search(path.read_text("utf-8"))] == ["compat.py"]
