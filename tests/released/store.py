"""Stores one of everything that a user can store: ``python store.py FOLDER``.

Run it once for each release, with that release installed, and commit the folder beside this file.
The tests open every such folder, so a folder is never stored again.
"""

import contextlib
import datetime
import inspect
import io
import json
import os
import pickle
import re
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import stonesoup
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition import linear
from stonesoup.serialise import YAML
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState

import stoneglmb as sg
from stoneglmb import densities

SCANS, STOPPED_AT, CHECKPOINT_EVERY = 40, 20, 10
SENSORS = ("radar", "image", "network", "detections")
# Each is stopped half way, and leaves a checkpoint.
RUNS = {
    "found": {},
    "configured": {"config": "profiles.yaml"},
    "smoothed": {"config": "profiles.yaml", "smooth": True},
    "lagged": {"config": "profiles.yaml", "lag": 6},
}
STUDY = "study pair --runs 1 --sweep-runs 0 --methods default --particles 100 --jobs 1 --out study"


def time_of(scan):
    return datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=scan)


def truth(scan):
    """The state [x, vx, y, vy] of the one target. A range profile sees its x."""
    return np.array([6 + 0.3 * scan, 0.3, 8, 0])


def step(model, scan):
    if isinstance(model, sg.DetectionModel):
        place = np.random.default_rng(scan).normal(truth(scan)[::2], 0.3)
        return time_of(scan), {Detection(place, time_of(scan))}
    unknown = {"snr_db": 14} if isinstance(model, sg.ImageModel) else {}
    frame = model.simulate([truth(scan)], seed=scan, **unknown)
    return time_of(scan), {sg.Scan(frame, time_of(scan))}


def run(name, **options):
    saving = {"checkpoint": f"{name}.ckpt", "checkpoint_every": CHECKPOINT_EVERY}
    return sg.track("profiles.npz", particles=100, **saving | RUNS[name] | options)


def interface():
    """Return the parameters of each public name and member, as ``name``, ``name=`` or ``*``."""
    found = {}
    for module in (sg, densities):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(thing)
            for base in getattr(thing, "__mro__", ()):
                if base.__module__.startswith("stoneglmb"):
                    members = (each for each in vars(base) if not each.startswith("_"))
                    found |= {f"{path}.{m}": _parameters(getattr(thing, m)) for m in members}
    return found


def _parameters(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return ""
    named = [
        each
        for each in parameters
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD) and each.name[0] != "_"
    ]
    words = [each.name + "=" * (each.default is not each.empty) for each in named]
    words.insert(sum(each.kind != each.KEYWORD_ONLY for each in named), "*")
    return " ".join(words)


def flags():
    from stoneglmb._cli.main import COMMANDS, main

    found = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
            main([command, "--help"])
        lines = re.findall(r"^  (-.*?)(?:  |$)", text.getvalue(), re.MULTILINE)
        found[command] = sorted(set(re.findall(r"(?<!\S)--?[a-z][a-z-]*", " ".join(lines))))
    return found


def models():
    polar = {"range": np.arange(0.0, 30), "bearing": np.linspace(0, np.pi / 2, 24)}
    places = np.indices((5, 4)).reshape(2, -1).T * 6.0
    response = ([0, 3, 6, 12, 24], [20, 12, 6, 2, 0])
    return {
        "radar": sg.RadarModel(polar, (1, 0.07), snr_db=14),
        "image": sg.ImageModel({"y": range(16), "x": range(24)}, 1.2, snr_db=(6, 20)),
        "network": sg.NetworkModel(places, response, noise_sigma=1),
        "detections": sg.DetectionModel(LinearGaussian(4, (0, 2), 0.09 * np.eye(2))),
    }


def new_tracker(model):
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.002)] * 2)
    birth = sg.BirthAnywhere(0.001, 0.3)
    predictor = sg.GLMBPredictor(motion, birth=birth, region=[(0, 24), (0, 16)], particles=200)
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(model))


def store_trackers():
    for name, model in models().items():
        tracker = new_tracker(model)
        for scan in range(STOPPED_AT):
            tracker.update_tracker(*step(model, scan))
        Path(f"{name}_tracker.pickle").write_bytes(pickle.dumps(tracker))
        sg.save_checkpoint(tracker, f"{name}_tracker.ckpt")
        YAML().dump([tracker.predictor, tracker.updater, tracker.state], Path(f"{name}_parts.yaml"))


def store_parts():
    radar = models()["radar"]
    tracker = new_tracker(radar)
    for scan in range(5):
        tracker.update_tracker(*step(radar, scan))
    (track,), (time, (scan,)) = tracker.tracks, step(radar, 5)
    prediction = tracker.predictor.predict(tracker.state, time)
    site = GaussianState(truth(0), np.eye(4))
    parts = {
        "prediction": prediction,
        "update": tracker.updater.update(SingleHypothesis(prediction, scan)),
        "track": track,
        "sensor": sg.RadarSensor(radar, seed=1),
        "smoother": sg.GLMBSmoother(new_tracker(radar), lag=4),
        "births": [
            sg.LMBBirth([site], 0.1),
            sg.PoissonBirth(site, 0.1),
            sg.IIDClusterBirth(site, [0.9, 0.1]),
        ],
    }
    YAML().dump(parts, Path("parts.yaml"))
    scenario = sg.Scenario("pair")
    preset = scenario.tracker(particles=100)
    preset.detector = None  # its scans are large
    parts |= {
        "preset tracker": preset,
        "scenario": sg.Scenario("pair"),
        "density": densities.LMB({"a": (0.7, densities.Gaussian(truth(0), np.eye(4)))}),
        "reader": sg.FrameReader(np.ones((2, 30, 24)), radar, start_time=time_of(0), interval=1),
    }
    Path("parts.pickle").write_bytes(pickle.dumps(parts))


def store_recordings():
    states, seconds = [truth(scan) for scan in range(SCANS)], np.arange(float(SCANS))
    radar = sg.RadarModel({"range": np.arange(40.0)}, 1.2, snr_db=15)
    profiles = [radar.simulate([each[:2]], seed=scan) for scan, each in enumerate(states)]
    np.savez_compressed("profiles.npz", frames=np.float32(profiles), time=seconds, **radar.axes)
    camera = sg.ImageModel({"y": range(16), "x": range(24)}, 1.2, background=50, noise_sigma=2)
    video = [camera.simulate([each], seed=scan, snr_db=18) for scan, each in enumerate(states)]
    np.savez_compressed("video.npz", frames=np.uint8(np.round(video)), time=seconds)
    for name in ("profiles", "video"):
        sg.track(f"{name}.npz").save_config(f"{name}.yaml")
    result = sg.track("profiles.npz", config="profiles.yaml", particles=100)
    result.to_csv("result.csv")
    Path("result.pickle").write_bytes(pickle.dumps(result))


def store_stopped_runs():
    update = sg.GLMBTracker.update_tracker

    def stopping(tracker, time, scans):
        # Learning runs the filter too, so scans are counted from the run's first checkpoint.
        if Path(f"{name}.ckpt").exists():
            if len(taken) == STOPPED_AT - CHECKPOINT_EVERY:
                raise KeyboardInterrupt
            taken.append(time)
        return update(tracker, time, scans)

    for name in RUNS:
        taken = []
        with mock.patch.object(sg.GLMBTracker, "update_tracker", stopping):
            assert run(name).interrupted


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[1]).mkdir()
    os.chdir(sys.argv[1])
    described = {
        "made with": {"numpy": np.__version__, "stonesoup": stonesoup.__version__},
        "names": interface(),
        "flags": flags(),
    }
    Path("interface.json").write_text(json.dumps(described, indent=0) + "\n")
    store_trackers()
    store_parts()
    store_recordings()
    store_stopped_runs()
    subprocess.run([sys.executable, "-m", "stoneglmb", *STUDY.split()], check=True)
    for figure in Path("study").glob("*.png"):
        figure.unlink()
