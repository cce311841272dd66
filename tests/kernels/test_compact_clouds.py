"""The kernel in which a compact cloud shares one patch of an image, against a NumPy twin."""

import numpy as np
import pytest

import stoneglmb as sg

pytestmark = pytest.mark.usefixtures("variant")
SHAPE = (40, 50)


def signal(state, axes, sigma, snr_db):
    peak = 10 ** ((state[4] if np.ndim(snr_db) else snr_db) / 10)
    reach = np.sqrt(np.log(max(peak / 0.03, 400)))
    down, across = (axes["y"] - state[2]) / sigma, (axes["x"] - state[0]) / sigma
    factors = [np.exp(-0.5 * each**2) * (np.abs(each) <= reach) for each in (down, across)]
    return np.sqrt(peak) * np.outer(*factors)


def twin(frame, states, *model):
    total = sum((signal(state, *model) for state in states), np.zeros(SHAPE))
    return np.sum(total * (frame - total / 2))


@pytest.mark.parametrize("snr_db", [4, 25, (0, 20)])
@pytest.mark.parametrize(
    ("place", "sigma", "spread", "step"),
    [
        pytest.param((20.3, 17.8), 1.2, 0.6, 1, id="usual"),
        pytest.param((0.2, 39.1), 1.2, 1.0, 1, id="corner"),
        pytest.param((-30, 20), 1.2, 0.6, 1, id="outside"),
        pytest.param((20.3, 17.8), 0.35, 0.3, 1, id="narrow"),
        pytest.param((20.3, 17.8), 3.0, 0.6, 1, id="broad"),
        pytest.param((20.3, 17.8), 1.2, 7.0, 1, id="a-patch-for-each-particle"),
        pytest.param((1.0, 38.5), 0.7, 30.0, 1, id="patches-off-every-edge"),
        pytest.param((20.3, 17.8), 2.6, 15.0, 0.5, id="patches-on-fine-pixels"),
        pytest.param((-10.3, -8.1), 0.7, 0.3, -0.5, id="descending"),
    ],
)
def test_a_cloud_alone_and_among_companions(place, sigma, spread, step, snr_db):
    rng = np.random.default_rng(0)
    axes = {"y": step * np.arange(SHAPE[0]), "x": step * np.arange(SHAPE[1])}
    model, size = (axes, sigma, snr_db), 4 + np.ndim(snr_db)
    centre = np.array([place[0], 0, place[1], 0, 10])[:size]
    cloud = rng.normal(centre, np.array([spread, 1, spread, 1, 3])[:size], (37, size))
    near, far = centre + sigma, centre + 9 * sigma * np.eye(size)[0]
    frame = signal(centre, *model) + rng.normal(size=SHAPE)
    evaluator = sg.ImageModel(axes, sigma, snr_db=snr_db)._observe(frame, 4).evaluator
    # The ratio is a difference of float32 sums, each about as large as the spot's energy.
    close = {"rtol": 3e-4, "atol": 0.01 + 2e-5 * np.sum(signal(centre, *model) ** 2)}

    alone = [twin(frame, [state], *model) for state in cloud]
    offsets = np.ascontiguousarray((cloud - centre).T, np.float32)
    np.testing.assert_allclose(evaluator.weigh_cloud(centre.astype(float), offsets), alone, **close)
    beside = [twin(frame, [state, near, far], *model) for state in cloud]
    beside = np.array(beside) - twin(frame, [near, far], *model)
    np.testing.assert_allclose(evaluator.conditional([cloud], [[near, far]])[0], beside, **close)
    others = rng.permutation(cloud) + sigma
    pairs = np.stack([cloud, others], axis=1)
    joint = [twin(frame, pair, *model) for pair in pairs]
    np.testing.assert_allclose(evaluator.log_ratio(pairs), joint, **close)


@pytest.mark.parametrize("shape", [(3, 10), (4, 0)])
def test_a_cloud_of_the_wrong_shape_is_refused(shape):
    model = sg.ImageModel({"y": range(8), "x": range(8)}, 1.0, snr_db=5)
    evaluator = model._observe(np.zeros((8, 8)), 4).evaluator
    with pytest.raises(ValueError, match="offsets"):
        evaluator.weigh_cloud(np.zeros(4), np.zeros(shape, np.float32))
