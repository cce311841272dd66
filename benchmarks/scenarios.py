"""Time and score any tracker in one of the paper's scenarios."""

import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from measuring import ospa

import stoneglmb as sg
from stoneglmb._studies.scores import CUTOFF


class Run(NamedTuple):
    ospa: float
    tracks_per_target: float
    ms: float  # of CPU, for each scan
    scans: list  # each one's estimated states, and true state vectors (k, 4)


def run(scenario, steps):
    """Go through `steps`, which yields each time with its tracks."""
    truths = defaultdict(list)
    for state in (state for path in scenario.truths for state in path):
        truths[state.timestamp].append(np.ravel(state.state_vector))
    began = time.process_time()
    estimates = [(when, {track.id: track.state for track in tracks}) for when, tracks in steps]
    ms = 1e3 * (time.process_time() - began) / len(estimates)
    scans = [(list(each.values()), np.reshape(truths[when], (-1, 4))) for when, each in estimates]
    ospas = [ospa(true[:, ::2], positions(states), CUTOFF) for states, true in scans]
    tracks = len({name for _, states in estimates for name in states})
    return Run(np.mean(ospas), tracks / max(len(scenario.truths), 1), ms, scans)


def positions(states):
    return np.reshape([np.ravel(state.state_vector)[[0, 2]] for state in states], (-1, 2))


def warm_up():
    """Pay for the imports and tables that are needed once."""
    scenario = sg.Scenario("close")
    list(sg.GLMBSmoother(scenario.tracker(threads=1)).stream(scenario.scans[:10]))
