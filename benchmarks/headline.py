"""The README's table: each tracker's accuracy, and the time of those very runs, on one thread."""

import importlib.util

import numpy as np
import scenarios
import videos
from measuring import print_table
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.types.detection import Detection

import stoneglmb as sg
from stoneglmb._studies.detections import threshold_frame
from stoneglmb._studies.tuning import tuning_for

RUNS = 6


def with_stock_parts(scenario):
    """The detection tracker without its shortcut: Stone Soup itself gates every peak."""
    tracker = scenario.tracker("detections")
    associator, measurement = tracker.data_associator, tracker.updater.measurement_model
    lean = associator.hypothesiser
    associator.hypothesiser = DistanceHypothesiser(
        lean.predictor, lean.updater, lean.measure, lean.missed_distance
    )
    threshold = tuning_for("close", scenario.model.snr_db).threshold

    def detections():
        for now, (scan,) in scenario.scans:
            peaks = threshold_frame(scan.data, scenario.model, threshold)[:, [2, 0, 1]] * [1, 1, -1]
            yield now, {Detection(peak, now, measurement) for peak in peaks}

    tracker.detector = detections()
    return tracker


RADAR_TRACKERS = {
    "stoneglmb": lambda scenario: scenario.tracker(threads=1),
    "stoneglmb, smoothed": lambda scenario: sg.GLMBSmoother(scenario.tracker(threads=1)).stream(),
    "The paper's algorithm, on our compiled likelihood": lambda each: each.tracker("printed"),
    "Stone Soup's threshold, EKF and GNN": with_stock_parts,
    "The same, with the peaks gated in NumPy": lambda scenario: scenario.tracker("detections"),
}


def radar_rows():
    runs = {name: [] for name in RADAR_TRACKERS}
    scenarios.warm_up()
    for seed in range(RUNS):  # by turns, so that all meet the same moods of the machine
        scenario = sg.Scenario("close", seed=seed)
        for name, make in RADAR_TRACKERS.items():
            runs[name].append(scenarios.run(scenario, make(scenario))[:3])
    base = np.mean(runs["stoneglmb"], axis=0)[2]
    for name, figures in runs.items():
        ospas, tracks, ms = np.transpose(figures)
        ospa = f"{ospas.mean():.1f} ± {ospas.std(ddof=1) / RUNS**0.5:.1f} m"
        yield name, ospa, f"{tracks.mean():.2f}", ms.mean(), ms.mean() / base


def video_rows():
    video = videos.swarm(1000)
    outcomes = {
        "stoneglmb, with no config": videos.tracked(video, None),
        "With a config made by hand": videos.tracked(video, videos.SWARM),
        "The same, smoothed": videos.tracked(video, videos.SWARM, "--smooth"),
    }
    if importlib.util.find_spec("trackpy"):
        import with_trackpy

        outcomes["trackpy, after a matched filter"] = with_trackpy.tracked(video)
    for name, each in outcomes.items():
        yield name, f"{each.ospa:.2f} px", each.seconds, each.ms


def main():
    header = ["Tracker", "Mean OSPA", "Tracks per target", "ms a scan", "Time, against ours"]
    print_table(f"The close-target scenario at 7 dB, {RUNS} runs", header, radar_rows())
    header = ["Tracker", "Mean OSPA", "The whole job, s", "ms a scan"]
    print_table("A video of 1,000 points at 1.5 noise deviations", header, video_rows())
