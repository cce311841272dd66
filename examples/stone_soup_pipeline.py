"""Track 8 dB targets in raw radar frames, inside Stone Soup's own simulators and metrics."""

from datetime import datetime

import numpy as np
from stonesoup.measures import Euclidean
from stonesoup.metricgenerator.manager import MultiManager
from stonesoup.metricgenerator.ospametric import OSPAMetric
from stonesoup.models.transition import linear
from stonesoup.platform import FixedPlatform
from stonesoup.simulator.platform import PlatformDetectionSimulator
from stonesoup.simulator.simple import MultiTargetGroundTruthSimulator
from stonesoup.types.state import GaussianState

import stoneglmb as sg

motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.05)] * 2, seed=1)
origin = GaussianState([0, 0, 0, 0], np.eye(4), datetime(2026, 1, 1))
starts = [[900, 4, -100, 4], [900, 4, 100, -4], [1200, -3, 0, 2]]  # x, vx, y, vy
truth = MultiTargetGroundTruthSimulator(
    motion, origin, number_steps=50, birth_rate=0, death_probability=0, preexisting_states=starts
)
axes = {"range": np.arange(500, 1500, 10), "bearing": np.radians(np.arange(-30, 31))}
radar = sg.RadarSensor(sg.RadarModel(axes, psf_sigma=[10, np.radians(1)], snr_db=8), seed=0)
mast = FixedPlatform(origin, position_mapping=(0, 2), sensors=[radar])

predictor = sg.GLMBPredictor(motion, birth=sg.BirthAnywhere(rate=0.01, velocity_sigma=4))
tracker = sg.GLMBTracker(predictor, sg.GLMBUpdater(), PlatformDetectionSimulator(truth, [mast]))
tracks = {track for _, current in tracker for track in current}
paths = truth.groundtruth_paths

manager = MultiManager([OSPAMetric(c=50, p=1, measure=Euclidean((0, 2)), generator_name="ospa")])
manager.add_data({"tracks": tracks, "groundtruth_paths": paths})
ospa = [scan.value for scan in manager.generate_metrics()["ospa"]["OSPA distances"].value]
print(f"{len(paths)} targets, {len(tracks)} tracks, mean OSPA {np.mean(ospa):.1f} m (cutoff 50 m)")
