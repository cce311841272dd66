"""The whole tracker on the close-target scenario, beside its peers, on one thread."""

import itertools
import time

from measuring import print_table
from numpy_radar import NumpyRadar
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.types.detection import Detection

import stoneglmb as sg
from stoneglmb._studies.detections import threshold_frame
from stoneglmb._studies.tuning import tuning_for

SCANS = 30  # the first half, by the end of which all seven targets are there


def seconds_per_scan(tracker):
    start = time.perf_counter()
    for _ in itertools.islice(tracker, SCANS):
        pass
    return (time.perf_counter() - start) / SCANS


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


def rows():
    scenario = sg.Scenario("close")
    ours = min(seconds_per_scan(scenario.tracker(threads=1)) for _ in range(3))
    yield "stoneglmb", 1e3 * ours, 1
    in_numpy = scenario.tracker("printed")
    in_numpy.model = NumpyRadar(scenario.model)
    peers = {
        "Stone Soup: threshold, EKF and GNN": [with_stock_parts(scenario) for _ in range(3)],
        "The same, gated first in NumPy": [scenario.tracker("detections") for _ in range(3)],
        "The printed filter, on our compiled likelihood": [scenario.tracker("printed")],
        "The printed filter, in NumPy": [in_numpy],
    }
    for name, trackers in peers.items():
        theirs = min(map(seconds_per_scan, trackers))
        yield name, 1e3 * theirs, theirs / ours


def main():
    print_table("The whole tracker", ["Tracker", "ms a scan", "Ratio"], rows())
