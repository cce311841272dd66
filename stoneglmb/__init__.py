"""Multi-target track-before-detect with the GLMB filter, for Stone Soup."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._births.models import BirthAnywhere as BirthAnywhere
    from ._births.models import IIDClusterBirth as IIDClusterBirth
    from ._births.models import LMBBirth as LMBBirth
    from ._births.models import PoissonBirth as PoissonBirth
    from ._components.feeder import PreparingFeeder as PreparingFeeder
    from ._components.predictor import GLMBPredictor as GLMBPredictor
    from ._components.reward import GLMBRewardFunction as GLMBRewardFunction
    from ._components.sensor import RadarSensor as RadarSensor
    from ._components.smoother import GLMBSmoother as GLMBSmoother
    from ._components.state import GLMBPrediction as GLMBPrediction
    from ._components.state import GLMBState as GLMBState
    from ._components.state import GLMBUpdate as GLMBUpdate
    from ._components.tracker import GLMBTracker as GLMBTracker
    from ._components.types import Scan as Scan
    from ._components.types import TargetPrediction as TargetPrediction
    from ._components.types import TargetState as TargetState
    from ._components.types import TargetUpdate as TargetUpdate
    from ._components.updater import CapWarning as CapWarning
    from ._components.updater import GLMBUpdater as GLMBUpdater
    from ._diagnosis import MisfitWarning as MisfitWarning
    from ._files.frame_reader import FrameReader as FrameReader
    from ._files.stream import StreamError as StreamError
    from ._jobs.assessment import assess as assess
    from ._jobs.checkpoints import load_checkpoint as load_checkpoint
    from ._jobs.checkpoints import save_checkpoint as save_checkpoint
    from ._jobs.depth import Depth as Depth
    from ._jobs.following import follow as follow
    from ._jobs.one_call import track as track
    from ._jobs.ready_tracker import build_tracker as build_tracker
    from ._jobs.result import Result as Result
    from ._jobs.tables import to_pandas as to_pandas
    from ._learning import learn as learn
    from ._motion.modes import MotionModes as MotionModes
    from ._sensors.detections.model import DetectionModel as DetectionModel
    from ._sensors.image.model import ImageModel as ImageModel
    from ._sensors.likelihood import Likelihood as Likelihood
    from ._sensors.network import NetworkModel as NetworkModel
    from ._sensors.radar.model import RadarModel as RadarModel
    from ._studies.scenario import Scenario as Scenario
    from .preparation._floor import estimate_noise_power as estimate_noise_power

# Names load on first use, because importing Stone Soup takes a second or more.
_HOMES = {
    "BirthAnywhere": "_births.models",
    "CapWarning": "_components.updater",
    "Depth": "_jobs.depth",
    "DetectionModel": "_sensors.detections.model",
    "FrameReader": "_files.frame_reader",
    "GLMBPrediction": "_components.state",
    "GLMBPredictor": "_components.predictor",
    "GLMBRewardFunction": "_components.reward",
    "GLMBState": "_components.state",
    "GLMBSmoother": "_components.smoother",
    "GLMBTracker": "_components.tracker",
    "GLMBUpdate": "_components.state",
    "GLMBUpdater": "_components.updater",
    "IIDClusterBirth": "_births.models",
    "ImageModel": "_sensors.image.model",
    "LMBBirth": "_births.models",
    "Likelihood": "_sensors.likelihood",
    "MisfitWarning": "_diagnosis",
    "MotionModes": "_motion.modes",
    "NetworkModel": "_sensors.network",
    "PoissonBirth": "_births.models",
    "PreparingFeeder": "_components.feeder",
    "RadarModel": "_sensors.radar.model",
    "RadarSensor": "_components.sensor",
    "Result": "_jobs.result",
    "Scan": "_components.types",
    "Scenario": "_studies.scenario",
    "StreamError": "_files.stream",
    "TargetPrediction": "_components.types",
    "TargetState": "_components.types",
    "TargetUpdate": "_components.types",
    "assess": "_jobs.assessment",
    "build_tracker": "_jobs.ready_tracker",
    "estimate_noise_power": "preparation._floor",
    "follow": "_jobs.following",
    "learn": "_learning",
    "load_checkpoint": "_jobs.checkpoints",
    "save_checkpoint": "_jobs.checkpoints",
    "to_pandas": "_jobs.tables",
    "track": "_jobs.one_call",
}

__all__ = sorted([*_HOMES, "densities", "preparation"])


def __getattr__(name: str) -> Any:
    if name in ("densities", "preparation"):
        return importlib.import_module(f".{name}", __name__)
    if name == "__version__":
        from importlib.metadata import version

        return version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
