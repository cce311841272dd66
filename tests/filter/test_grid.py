"""The grid on which faint targets gather evidence, against sums over all their paths."""

import datetime
import itertools
import pickle

import numpy as np
import pytest
from scipy import special, stats
from stonesoup.models.transition import linear

import stoneglmb as sg
from stoneglmb._births.sheets import Lattice, Sheets
from stoneglmb.preparation import Background

SHAPE, TICKS = (4, 1, 5), np.array([[0, 0, 0], [1, 0, -1], [-2, 0, 1], [0, 0, 3.0]])
TIMES, SURVIVAL = [1.0, 2.0, 2.7, 4.5, 5.0], 0.8


def lattice_of(rng):
    """Its rows end and its columns wrap."""
    places = rng.random(SHAPE, np.float32)
    return Lattice(
        places=places / places.sum(),
        wraps=(False, False, True),
        ticks=TICKS,
        tick_speeds=np.array([0.3, 0, 0.45]),
        born=np.array([[0.4], [0.3], [0.2], [0.1]]),
        wander=np.zeros(3),
        diffusion=np.zeros(3),
        phases=np.array([2, 1, 2]),
        slices=np.zeros(4, int),
        reach=(1, 0, 1),
        near=1.5,
    )


def filtered(lattice, fields, births, most):
    """`fields` hold L at every half node. Yields what each scan returns."""
    sheets = Sheets(np.zeros(lattice.shape, np.float32))
    for seconds, field in zip(np.diff(TIMES, prepend=0), fields, strict=False):
        maps = [field[row::2, None, column::2] for row in (0, 1) for column in (0, 1)]
        sheets = sheets.grown(seconds, SURVIVAL, births)
        sheets, *rest = sheets.updated(lattice, np.float32(maps), most, 1)
        yield sheets, *rest


def every_path(lattice, fields, births):
    """Return the last intensity, and the log evidence Σ (L - 1) over each life's prior mass."""
    intensity, log_evidence = np.zeros(lattice.shape), 0.0
    lives = itertools.product(range(len(fields)), range(len(TICKS)), *map(range, SHAPE[::2]))
    for birth, sheet, row, column in lives:
        speeds = (TICKS[sheet] * lattice.tick_speeds)[::2]
        halves = np.floor(2 * np.outer(TIMES, speeds) + 0.5).astype(int)
        halves += 2 * ([row, column] - halves[birth] // 2)
        mass, ratio = births * lattice.born[sheet, 0] * lattice.places[row, 0, column], 1.0
        for scan in range(birth, len(fields)):
            y, x = halves[scan, 0], halves[scan, 1] % (2 * SHAPE[2])
            lives_on = (0 <= y < 2 * SHAPE[0]) * (SURVIVAL if scan > birth else 1)
            log_evidence += mass * (1 - lives_on) * (ratio - 1)
            if not (mass := mass * lives_on):
                break
            ratio *= fields[scan][y, x]
        else:
            intensity[sheet, y // 2, 0, x // 2] += mass * ratio
            log_evidence += mass * (ratio - 1)
    return intensity, log_evidence


def test_a_small_grid_is_bayes_rule_over_every_path():
    rng = np.random.default_rng(0)
    lattice, fields = lattice_of(rng), rng.lognormal(0, 1, (len(TIMES), 8, 10))
    steps, (intensity, log_evidence) = (
        list(filtered(lattice, fields, 0.5, most=0)),
        every_path(lattice, fields, 0.5),
    )
    np.testing.assert_allclose(steps[-1][0].values, intensity, rtol=1e-5)
    assert sum(step[2] for step in steps) == pytest.approx(log_evidence, rel=1e-5)


def test_a_mode_leaves_the_grid_with_its_mass_and_counts_once():
    rng, fields = np.random.default_rng(0), np.ones((3, 8, 10))
    lattice = lattice_of(rng)
    fields[:, 4, 4] = 20, 20, 50  # a target that stands at the node (2, 2)
    *earlier, (sheets, modes, _) = filtered(lattice, fields, 1e-3, most=5)
    intensity, _ = every_path(lattice, fields, 1e-3)
    assert not any(len(step[1].odds) for step in earlier)
    assert modes.odds == pytest.approx([intensity[0, 2, 0, 2]], rel=0.02)
    assert modes.means[0] == pytest.approx([2, 0, 2, 0, 0, 0], abs=0.03)
    assert sheets.values.sum() + modes.odds.sum() == pytest.approx(intensity.sum(), rel=1e-5)


def at(scan):
    return datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=scan)


def tracker_of(model, rate, noise=1e-3, survival=0.99, **options):
    motion = [linear.ConstantVelocity(noise)] * len(model.axes)
    predictor = sg.GLMBPredictor(
        linear.CombinedLinearGaussianTransitionModel(motion),
        birth=sg.BirthAnywhere(rate, 0.2, initial=rate),
        survival=survival,
        particles=1000,
        threads=1,
    )
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(model, threads=1), **options)


def run(tracker, frames, first=0):
    for scan, frame in enumerate(frames, first):
        tracker.update_tracker(at(scan), {sg.Scan(frame, at(scan))})
    return tracker


def grids_of(tracker):
    (undetected,) = tracker.state.belief.undetected
    return [sheets for each in undetected.gathered for sheets in each.sheets]


@pytest.mark.parametrize("present", [False, True])
def test_the_log_evidence_is_the_sum_over_one_targets_paths(present):
    """Births are so rare that a second target adds nothing."""
    cells, scans, rate, errors = np.arange(60.0), np.arange(26), 2e-4, []
    model = sg.ImageModel({"x": cells}, 1.3, snr_db=0)
    ends, speeds = np.arange(-0.4, 59.5, 0.2), np.linspace(-0.7, 0.7, 71)
    prior = rate * np.outer(np.full(len(ends), 0.2 / 60), 0.02 * stats.norm.pdf(speeds, 0, 0.2))
    echoes = np.exp(-0.5 * ((ends[:, None] - cells) / 1.3) ** 2)
    for seed in range(6):
        rng = np.random.default_rng(seed)
        frames = [
            model.simulate([[25 + 0.15 * t, 0]] * int(present and t >= 5), rng) for t in scans
        ]
        maps = np.array(frames) @ echoes.T - (echoes**2).sum(axis=1) / 2
        logs = [
            np.interp(ends[:, None] - (scans[-1] - t) * speeds, ends, maps[t], -np.inf, -np.inf)
            for t in scans[::-1]
        ]
        ratio = np.logaddexp(0, special.logsumexp(np.cumsum(logs, axis=0), b=prior))
        exact = stats.norm.logpdf(frames).sum() + ratio - rate * len(scans)
        tracker = run(tracker_of(model, rate, noise=1e-7, survival=1), frames)
        assert grids_of(tracker)
        errors.append(tracker.state.log_evidence - exact)
    # A scan is worth 1.15 nats to the target, so none can have been lost or counted twice.
    assert abs(np.mean(errors)) < (0.4 if present else 0.01)


@pytest.mark.parametrize("kind", ["image", "radar"])
def test_a_known_target_breeds_no_labels_beside_it(kind):
    rng, cells = np.random.default_rng(0), np.arange(40.0)
    model = sg.ImageModel({"y": cells, "x": cells}, 1.2, snr_db=(-3, 30))
    if kind == "radar":
        model = sg.RadarModel({"range": cells}, 1.2, snr_db=(0, 30))
    tracker, labels = tracker_of(model, 0.01), set()
    for scan in range(40):
        state = np.array([12 + 0.3 * scan, 0.3, 20, 0])[: 2 * len(model.axes)]
        run(tracker, [model.simulate([state], rng, snr_db=22)], scan)
        # Noise alone gives a few labels that are less likely than this.
        for target in tracker.state.targets(above=0.2):
            if np.linalg.norm((np.ravel(target.state_vector) - state)[::2]) < 6:
                labels.add(target.label)
    assert grids_of(tracker)
    assert len(labels) == len(tracker.tracks) == 1


@pytest.mark.parametrize("way", ["arrays", "pickle"])
def test_a_grid_and_a_running_background_resume_byte_for_byte(way, tmp_path):
    rng, cells = np.random.default_rng(0), np.arange(32.0)
    model = sg.ImageModel({"y": cells, "x": cells}, 1.2, snr_db=(-2, 10))
    frames = [
        50 + 0.005 * t + model.simulate([[6 + 0.4 * t, 0, 15, 0]], rng, snr_db=3) for t in range(30)
    ]

    def fresh():
        stages = [Background(level=50, noise=1, rate=0.05, share=1)]
        return tracker_of(model, 0.05, preparation=stages, false_track_rate=1e-3)

    def as_bytes(tracker):
        return {name: np.asarray(each).tobytes() for name, each in tracker._export().items()}

    whole = run(fresh(), frames)
    assert len(whole.tracks) == 1
    for stop in 1, 2, 13:
        broken, resumed = run(fresh(), frames[:stop]), fresh()
        assert stop == 1 or grids_of(broken)[0].values.any()
        if way == "pickle":
            resumed = pickle.loads(pickle.dumps(broken))
        else:
            np.savez(tmp_path / "saved.npz", **broken._export())
            with np.load(tmp_path / "saved.npz") as saved:
                resumed._restore(saved)
        assert as_bytes(run(resumed, frames[stop:], stop)) == as_bytes(whole)
