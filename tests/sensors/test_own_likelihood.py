import numpy as np
import pytest

from stoneglmb import Likelihood
from stoneglmb._base.geometry import FieldOfView
from stoneglmb._births.intensity import Undetected
from stoneglmb._sensors.observation import Search


class Given(Likelihood):
    """A scan's data is the single-target log ratio itself, as a function of x and y."""

    def log_ratio(self, data, targets):
        return data(targets[..., 0], targets[..., 2]).sum(axis=1)


def blob(x, y, sigma):
    return np.exp(-(x**2 + y**2) / (2 * sigma**2)) / (2 * np.pi * sigma**2)


def proposed(model, ratio, known=()):
    undetected = Undetected(0.01, (1.0,) * 4, FieldOfView.of_region([(0, 200), (0, 100)], 4))
    observation = model._observe(ratio, 4)
    search = Search(undetected, np.reshape(known, (-1, 4)).astype(float), None, 1000, 0, 1)
    return observation, observation.propose(search)


@pytest.mark.parametrize(
    ("density", "distance"),
    [
        (lambda x, y: blob(x - 70, y - 30, 8), None),
        (lambda x, y: (blob(x - 70, y - 30, 2) + blob(x - 9, y - 90, 2)) / 2, None),
        (lambda x, y: blob(x - 70, y - 30, 0.3), 2),
        (lambda x, y: blob(np.hypot(x - 99, y - 50) - 30, 0, 1) / np.sqrt(2 * np.pi) / 30, None),
    ],
    ids=["broad", "two", "sharp", "ring"],
)
def test_births_carry_the_evidence_once(density, distance):
    """The ratio has a mean of 1000 over the region, so the labels' odds must sum to ten."""
    model = Given()
    model.interaction_distance = distance
    observation, births = proposed(model, lambda x, y: np.log(0.01 + 2e7 * density(x, y)))
    draws = np.random.default_rng(0).uniform(-1, 1, (40_000, 4))
    ratios = observation.evaluator.conditional(
        births.centres[:, None] + draws @ births.factors.transpose(0, 2, 1)
    )
    odds = births.existences / (1 - births.existences) * np.exp(ratios).mean(axis=1)
    assert odds.sum() == pytest.approx(10, rel=0.07)


@pytest.mark.parametrize("level", [0, -np.inf])
def test_a_flat_ratio_gives_out_the_prior_once(level):
    _, births = proposed(Given(), lambda x, y: np.full(x.shape, level))
    assert (births.existences / (1 - births.existences)).sum() == pytest.approx(0.01)


def test_births_avoid_what_a_known_target_explains(load_example):
    model = load_example("merged_detections.py")["MergedDetections"]()
    _, births = proposed(model, np.array([[50, 50], [120, 20]]), known=[50, 0, 50, 0])
    assert births.centres[0, ::2] == pytest.approx([120, 20], abs=2)


@pytest.mark.parametrize(
    ("ratio", "message"), [(lambda x, y: x * np.nan, "NaN"), (lambda x, y: x[:1], "shape")]
)
def test_a_bad_ratio_is_named(ratio, message):
    with pytest.raises(ValueError, match=message):
        proposed(Given(), ratio)


def test_two_targets_outlast_their_merged_detections(load_example):
    example = load_example("merged_detections.py")
    runs = [example["follow"](example["MergedDetections"](), seed) for seed in range(4)]
    lasting = [[len(track) > 50 for track in tracks if len(track) > 4] for tracks in runs]
    # One run in twenty loses a target, and which run that is depends on the CPU's rounding.
    assert lasting.count([True, True]) >= 3


def test_the_four_radars_example_follows_a_simulated_walk(load_example, tmp_path):
    example, rng = load_example("four_radars.py"), np.random.default_rng(0)
    radars, ranges = np.array([[-2, 2], [2, 2], [-2, -2], [2, -2]]), np.linspace(1, 5.3, 60)
    time = np.arange(200) / 30 + np.arange(4)[:, None] / 120
    walk = np.stack([0.3 * time - 1, 0.5 - 0.1 * time], axis=-1)
    behind = ranges - np.linalg.norm(walk - radars[:, None], axis=-1)[..., None]
    power = 1 + (behind > -0.05) * (time > 2)[..., None] * (
        20 + 300 * np.exp(-np.abs(behind) / 0.2)
    )
    frames = rng.exponential(power)
    recording = {"frames": frames, "time": time, "range": ranges, "radar_xy": radars}
    (track,) = example["follow"](recording)
    assert track.state_vector[::2, 0] == pytest.approx(walk[0, -10], abs=0.15)
    example["draw"](recording, [track], tmp_path / "walk.png")
    assert (tmp_path / "walk.png").stat().st_size
