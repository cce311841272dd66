import datetime
import runpy
from pathlib import Path

import numpy as np
import pytest
from stonesoup.models.transition import linear

import stoneglmb


class Harness:
    """Runs a tracker over steps that are a second apart."""

    start = datetime.datetime(2026, 1, 1)

    def at(self, seconds):
        return self.start + datetime.timedelta(seconds=seconds)

    def tracker(self, model=None, *, axes=2, noise=0.01, speed=1.0, threads=1, **options):
        motion = [linear.ConstantVelocity(noise)] * axes
        predictor = stoneglmb.GLMBPredictor(
            linear.CombinedLinearGaussianTransitionModel(motion),
            birth=stoneglmb.BirthAnywhere(0.01, speed),
            threads=threads,
            **{"particles": 500, **options},
        )
        return stoneglmb.GLMBTracker(predictor, stoneglmb.GLMBUpdater(model, threads=threads))

    def run(self, tracker, steps):
        """Return every track. A step is a frame, or a set of scans or detections."""
        tracks = set()
        for second, step in enumerate(steps):
            time = self.at(second)
            scans = {stoneglmb.Scan(step, time)} if isinstance(step, np.ndarray) else step
            tracks |= tracker.update_tracker(time, scans)[1]
        return tracks

    @staticmethod
    def straight(starts, scans):
        """Return the states (scans, k, d) of targets at constant velocity."""
        states = np.repeat(np.array(starts, float)[None], scans, axis=0)
        states[..., ::2] += states[..., 1::2] * np.arange(scans)[:, None, None]
        return states

    def assert_follows(self, tracks, truth, within):
        """One lasting track ends on each target, and any others last three scans in all."""
        lasting = [track for track in tracks if len(track) > len(truth) / 2]
        assert len(lasting) == truth.shape[1]
        assert sum(len(track) for track in tracks if track not in lasting) <= 3
        assert all(track.timestamp >= self.at(len(truth) - 1) for track in lasting)
        ends = np.array([track.state_vector[::2, 0] for track in lasting])
        errors = np.linalg.norm(ends[:, None] - truth[-1, :, ::2], axis=2)
        assert errors.min(axis=0).max() < within


@pytest.fixture(scope="session")
def harness():
    return Harness()


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "examples"


@pytest.fixture(scope="session")
def load_example(examples):
    return lambda name: runpy.run_path(str(examples / name))
