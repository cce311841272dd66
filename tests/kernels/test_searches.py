"""The peak search, the search for overlaps, and a sensor's coordinates, against NumPy."""

import numpy as np
import pytest
from scipy import ndimage

from stoneglmb._base.geometry import Coordinate, FieldOfView, Pose
from stoneglmb._kernels.neighbours import overlapping_pairs, places_among
from stoneglmb._kernels.peaks import find_peaks


def peaks_of(frame, sigmas, known=(), snrs=(), **options):
    defaults = {"pulses": 0, "threshold": 2, "separations": [1] * frame.ndim, "wanted": 9999}
    known = np.reshape(known, (-1, frame.ndim))
    return find_peaks(frame, sigmas, known, snrs, **{**defaults, "certain": 1e9, **options})


@pytest.mark.usefixtures("variant")
@pytest.mark.parametrize(
    "shape",
    # The last three are large enough to be searched in several bands.
    [(3000,), (60, 70), (20, 21, 22), (100_000,), (300, 310), (50, 40, 41)],
)
def test_peaks_are_the_local_maxima_of_the_matched_filter(shape):
    inner = np.random.default_rng(0).normal(size=shape)
    frame = score = np.pad(inner, 4)  # the kernel lets one row's end leak into the next
    taps = np.exp(-0.5 * np.arange(-2, 3) ** 2 / 1.1**2)
    for axis in range(len(shape)):
        score = ndimage.correlate1d(score, taps / np.linalg.norm(taps), axis, mode="constant")
    expected = np.argwhere((score == ndimage.maximum_filter(score, 3)) & (score > 2))
    expected = expected[np.argsort(-score[tuple(expected.T)])]
    cells, scores = peaks_of(frame, [1.1] * len(shape), threads=2)
    assert len(expected) > 10
    np.testing.assert_array_equal(cells, expected)
    np.testing.assert_allclose(scores, score[tuple(expected.T)], rtol=1e-5)


@pytest.mark.parametrize("pulses", [0, 1])
def test_a_known_target_is_no_peak(pulses):
    echoes = [np.exp(-0.5 * (np.arange(60) - at) ** 2 / 4) for at in (20.3, 45)]
    frame = (
        1 + 400 * echoes[0] ** 2 + 25 * echoes[1] ** 2 if pulses else 20 * echoes[0] + 5 * echoes[1]
    )
    assert peaks_of(frame, [2], pulses=pulses)[0].ravel().tolist() == [20, 45]
    assert peaks_of(frame, [2], [20.3], [400], pulses=pulses)[0].ravel().tolist() == [45]


def test_known_targets_are_taken_out_across_the_borders_of_bands():
    known = np.column_stack([np.arange(5, 395, 3.7), 20 + 13 * (np.arange(106) % 35)])
    down, across = (
        np.exp(-0.5 * (np.arange(size) - at[:, None]) ** 2 / 1.5**2)
        for size, at in zip((400, 500), known.T, strict=True)
    )
    frame = 10 * down.T @ across
    assert len(peaks_of(frame, [1.5, 1.5])[0]) >= len(known)
    assert len(peaks_of(frame, [1.5, 1.5], known, [100] * len(known))[0]) == 0


def test_peaks_keep_apart_and_certain_ones_exceed_the_quota():
    frame = np.zeros(100)
    frame[[10, 13, 40, 60, 80]] = 50, 40, 30, 5, 4
    cells, _ = peaks_of(frame, [0.1], separations=[4], wanted=1, certain=20)
    assert cells.ravel().tolist() == [10, 40, 60]


@pytest.mark.parametrize("axes", [1, 2, 4])
def test_overlaps_match_all_pairs(axes):
    rng = np.random.default_rng(axes)
    centres = rng.uniform(0, 40, (400, axes)) * rng.uniform(0.2, 2, axes)
    extents = rng.lognormal(1, 1.5, centres.shape)
    distances = ((centres[:, None] - centres) ** 2 / (extents[:, None] + extents)).sum(axis=2)
    expected = np.argwhere(np.triu(distances < 1, 1))
    expected = expected[np.argsort(distances[tuple(expected.T)])]
    pairs, found = overlapping_pairs(centres, extents)
    assert len(expected) > 10
    np.testing.assert_array_equal(pairs, expected)
    np.testing.assert_allclose(found, distances[tuple(expected.T)])


@pytest.mark.parametrize("count", [0, 1, 3000])
def test_places_among_codes_are_those_of_a_dictionary(count):
    rng = np.random.default_rng(count)
    every = rng.permutation((np.arange(-5, 60)[:, None] * 2**32 + np.arange(100)).ravel())
    places = {code: place for place, code in enumerate(every[:count].tolist())}
    wanted = rng.permutation(every)
    expected = [places.get(code, -1) for code in wanted.tolist()]
    assert places_among(wanted, every[:count]).tolist() == expected


def test_coordinates_their_variances_and_their_limits():
    limits = {"range": (20, 90), "doppler": (-8, 8), "bearing": (-1.0, 2.0)}
    view = FieldOfView(
        tuple(
            Coordinate(name, *ends, shift=2.5 * (name == "bearing"))
            for name, ends in limits.items()
        ),
        Pose((0, 2), (1, 3), (10, -20), (1, 2)),
    )

    def twin(states):
        x, vx, y, vy = (states - [10, 1, -20, 2]).T
        turn = (np.arctan2(y, x) - 2.5 + np.pi) % (2 * np.pi) - np.pi
        return np.column_stack([np.hypot(x, y), -(x * vx + y * vy) / np.hypot(x, y), turn])

    rng = np.random.default_rng(0)
    states = rng.normal(0, [50, 5, 50, 5], (500, 4))
    np.testing.assert_allclose(view.coordinates(states), twin(states), atol=1e-9)
    low, high = np.array(list(limits.values())).T
    inside = ((twin(states) >= low) & (twin(states) <= high)).all(axis=1)
    np.testing.assert_array_equal(view.contains(states), inside)
    root = rng.normal(size=(4, 4))
    slopes = (
        np.array([twin(states + 1e-6 * step) - twin(states - 1e-6 * step) for step in root.T])
        / 2e-6
    )
    covariances = np.broadcast_to(root @ root.T, (500, 4, 4))
    np.testing.assert_allclose(
        view.variances(states, covariances), (slopes**2).sum(axis=0), rtol=1e-4
    )
