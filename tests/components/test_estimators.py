import itertools

import numpy as np
import pytest

import stoneglmb as sg
from stoneglmb._filter.estimate import likeliest_hypothesis
from stoneglmb.densities import LMB, DeltaGLMB, Gaussian, Hypothesis, Particles


@pytest.mark.parametrize("seed", range(10))
def test_the_likeliest_hypothesis_matches_enumeration(seed):
    rng, density, groups = np.random.default_rng(seed), Gaussian([0], [[1]]), []
    for group in range(4):
        sets = [s for n in range(4) for s in itertools.combinations(range(3), n)]
        sets = [sets[i] for i in rng.permutation(8)[:4]]
        weights = rng.dirichlet(np.ones(4))
        groups.append(
            DeltaGLMB(
                Hypothesis(weight, {(group, index): density for index in labels})
                for weight, labels in zip(weights, sets, strict=True)
            )
        )
    wholes = {
        frozenset(label for part in parts for label in part.labels): np.prod(
            [p.weight for p in parts]
        )
        for parts in itertools.product(*(group.hypotheses for group in groups))
    }
    count = np.bincount(list(map(len, wholes)), list(wholes.values())).argmax()
    best = max((labels for labels in wholes if len(labels) == count), key=wholes.get)
    assert {label for part in likeliest_hypothesis(groups) for label in part.labels} == best


def reported(points, density, estimator):
    prior = sg.GLMBState.from_density(density, points.start)
    tracker = points.tracker(prior=prior, estimator=estimator)
    return {track.label: track.state_vector[0, 0] for track in tracker.tracks}


def at(x):
    return Particles([[x, 0, 0, 0]])


def test_the_estimators_differ_where_labels_are_doubtful(points):
    density = LMB({"a": (0.4, at(1)), "b": (0.45, at(2)), "c": (0.3, at(3))})
    assert reported(points, density, "existence") == {}
    assert reported(points, density, "likeliest") == {(0, 1): 2}
    assert reported(points, density, lambda state: state.targets(above=0.35)) == {
        (0, 0): 1,
        (0, 1): 2,
    }


def test_the_likeliest_hypothesis_gives_its_own_means(points):
    alone, both = Hypothesis(0.7, {"a": at(0)}), Hypothesis(0.3, {"a": at(10), "b": at(-10)})
    assert reported(points, DeltaGLMB([alone, both]), "existence") == {(0, 0): pytest.approx(3)}
    assert reported(points, DeltaGLMB([alone, both]), "likeliest") == {(0, 0): pytest.approx(0)}


def test_the_estimator_does_not_change_the_recursion(scene):
    plain, other = scene.running_tracker(), scene.running_tracker(estimator="likeliest")
    assert scene.outcome(plain.state) == scene.outcome(other.state)
    assert scene.misses(other.tracks, scene.states(5)).max() < 10


def test_a_bad_estimator_is_refused_and_changes_nothing(scene):
    with pytest.raises(ValueError, match="estimator must be one of"):
        scene.tracker(estimator="best")
    tracker = scene.running_tracker()
    before, tracker.estimator = tracker.state, lambda state: list(state.existence())
    with pytest.raises(TypeError, match="must return TargetStates"):
        tracker.update_tracker(scene.time(6), scene.scan(6))
    assert tracker.state is before
