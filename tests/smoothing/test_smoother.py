"""GLMBSmoother on small simulated scenes."""

import copy
import datetime
import gc
import weakref

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
    KnownTurnRate,
)
from stonesoup.models.transition.nonlinear import ConstantTurn, GaussianTransitionModel
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.smoother.kalman import KalmanSmoother
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import KalmanUpdater

import stoneglmb as sg
from stoneglmb._components import delay

START, PIXELS = datetime.datetime(2026, 1, 1), np.arange(40.0)
MOTION = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.002)] * 2)
# Each life is (first scan, last scan, position as a function of seconds).
LIVES = [
    (0, 17, lambda t: (6 + 0.6 * t, 8 + 0.2 * t)),
    (8, 29, lambda t: (34 - 0.5 * t, 32 - 0.1 * t)),
]


def at(seconds):
    return START + datetime.timedelta(seconds=float(seconds))


def camera(snr_db=9.5):
    return sg.ImageModel({"y": PIXELS, "x": PIXELS}, 1.2, snr_db=snr_db)


def film(lives=LIVES, times=range(30), peak=3.0, seed=0, model=None):
    rng, steps = np.random.default_rng(seed), []
    for scan, t in enumerate(times):
        frame = rng.standard_normal((40, 40))
        for x, y in (place(t) for first, last, place in lives if first <= scan <= last):
            frame += peak * np.exp(-((PIXELS - x) ** 2 + (PIXELS[:, None] - y) ** 2) / 2.88)
        steps.append((at(t), {sg.Scan(frame, at(t), model)}))
    return steps


def tracker(model=None, motion=MOTION, sigma=0.5, threads=1, **options):
    birth = sg.BirthAnywhere(0.05, sigma, initial=1)
    predictor = sg.GLMBPredictor(motion, birth=birth, particles=300, threads=threads, **options)
    return sg.GLMBTracker(predictor, sg.GLMBUpdater(model or camera(), threads=threads))


def smoothed(tracker, steps, lag=None):
    stream = sg.GLMBSmoother(tracker, lag=lag).stream(steps)
    return sorted({each for _, alive in stream for each in alive}, key=lambda each: each[0].label)


def check(tracks, lives=LIVES, times=range(30), within=0.35):
    """Each life has one track, with exactly its scans, and near it on average."""
    assert len(tracks) == len(lives)
    for track, (first, last, place) in zip(tracks, lives, strict=True):
        own = times[first : last + 1]
        assert [state.timestamp for state in track] == [at(t) for t in own]
        found = np.array([np.ravel(state.state_vector)[[0, 2]] for state in track])
        assert np.linalg.norm(found - [place(t) for t in own], axis=1).mean() < within


def table(states):
    return [(s.label, s.existence, s.state_vector.tolist(), s.covar.tolist()) for s in states]


def seen(track):
    return [state.timestamp for state in track]


@pytest.mark.parametrize("lag", [None, 6])
def test_tracks_run_from_birth_to_death(lag):
    tracks = smoothed(tracker(), film(), lag)
    check(tracks)
    assert [track.id for track in tracks] == ["0-0", "8-0"]


@pytest.mark.parametrize("lag", [None, 6])
def test_covariances_fit_the_errors_of_targets_that_follow_the_model(lag):
    rng, second = np.random.default_rng(0), datetime.timedelta(seconds=1)
    model = sg.ImageModel({"y": range(200), "x": range(200)}, 1.2, snr_db=6)
    places = np.mgrid[25:180:25, 25:180:25].reshape(2, -1).T
    truth = [np.insert(places.astype(float), [1, 2], rng.normal(0, 0.15, places.shape), axis=1)]
    for _ in range(29):
        kicks = rng.multivariate_normal(np.zeros(4), MOTION.covar(time_interval=second), 49)
        truth.append(truth[-1] @ MOTION.matrix(time_interval=second).T + kicks)
    steps = [(at(t), {sg.Scan(model.simulate(each, rng), at(t))}) for t, each in enumerate(truth)]
    source = tracker(model, sigma=0.15)
    source.predictor.birth = sg.BirthAnywhere(0.05, 0.15, initial=49)
    nees = []
    for state in (state for track in smoothed(source, steps, lag) for state in track):
        errors = (truth[(state.timestamp - START).seconds] - np.ravel(state.state_vector))[:, ::2]
        error = errors[np.hypot(*errors.T).argmin()]
        nees.append(error @ np.linalg.solve(state.covar[::2, ::2], error))
    assert len(nees) > 0.97 * 49 * 30
    # An error lasts for about six scans, so the mean's standard error is 2 / sqrt(245) = 0.13.
    assert np.mean(nees) == pytest.approx(2, abs=0.35)


def test_no_lag_at_all_is_a_filter():
    check(smoothed(tracker(camera(15.6)), film(peak=6), lag=0))


def test_uneven_intervals_and_an_estimated_snr():
    times = np.cumsum(np.random.default_rng(1).uniform(0.3, 1.7, 30))
    tracks = smoothed(tracker(camera((3, 25))), film(times=times, peak=4))
    check(tracks, times=times)
    assert np.mean([state.snr_db for state in tracks[0]]) == pytest.approx(12, abs=1)


def test_a_sixty_decibel_target():
    check(smoothed(tracker(camera(60)), film(LIVES[:1], peak=1000)), LIVES[:1], within=0.002)


def test_a_sixty_decibel_target_is_reached_from_a_track_that_lies_beside_it():
    beside = Track(
        [
            GaussianState([6.7 + 0.6 * t, 0.6, 8 + 0.2 * t, 0.2], 0.003 * np.eye(4), at(t))
            for t in range(18)
        ]
    )
    found = sg.GLMBSmoother(tracker(camera(60))).smooth(beside, film(LIVES[:1], peak=1000))
    # The Cramér-Rao bound is sqrt(2 / pi) / 1000 on each axis: a mean distance of 0.001.
    check([found], LIVES[:1], within=0.002)


def test_a_second_sensor_narrows_the_covariances():
    second = film(seed=1, model=camera((3, 25)))
    both = [(time, a | b) for (time, a), (_, b) in zip(film(), second, strict=True)]
    one, two = smoothed(tracker(), film()), smoothed(tracker(), both)
    check(two)
    assert two[0][9].covar[0, 0] < 0.75 * one[0][9].covar[0, 0]


def test_sensors_at_different_times_and_a_step_with_no_scan():
    times, lives = np.arange(20) / 2, [(0, 19, LIVES[0][2])]
    steps = film(lives, times)
    steps[10] = (steps[10][0], set())
    pairs = [(steps[k + 1][0], steps[k][1] | steps[k + 1][1]) for k in range(0, 10, 2)]
    check(smoothed(tracker(), pairs + steps[10:]), lives, times)


def test_a_turning_target_with_a_nonlinear_model():
    lives = [(0, 29, lambda t: (20 + 8 * np.cos(0.08 * t), 20 + 8 * np.sin(0.08 * t)))]
    turning = tracker(None, ConstantTurn(np.array([2e-3, 2e-3]), 1e-5), [0, 0.5, 0, 0.5, 0.08])
    (track,) = smoothed(turning, film(lives))
    check([track], lives)
    assert track[15].state_vector[4] == pytest.approx(0.08, abs=0.03)


@pytest.mark.parametrize("lag", [None, 8])
def test_modes_of_motion_are_reported(lag):
    def place(t):  # straight, a quarter of a circle, and straight again
        turn = np.clip(t - 12, 0, 6) * np.pi / 12
        return 8 + min(t, 12) + 12 / np.pi * np.sin(turn), 8 + 12 / np.pi * (
            1 - np.cos(turn)
        ) + max(t - 18, 0)

    left = KnownTurnRate(np.array([0.002, 0.002]), np.pi / 12)
    source = tracker(camera(15.6), sg.MotionModes([MOTION, left], switching=0.1), sigma=0.8)
    (track,) = smoothed(source, film([(0, 29, place)], peak=6), lag)
    check([track], [(0, 29, place)], within=0.15)
    turning = np.array([state.mode_probabilities[1] for state in track])
    assert turning[14:18].min() > 0.9
    assert max(turning[3:11].max(), turning[22:28].max()) < 0.1
    again = sg.GLMBSmoother(source).smooth(track)
    check([again], [(0, 29, place)], within=0.15)
    assert again[15].mode_probabilities == track[15].mode_probabilities


@pytest.mark.parametrize("seed", [2, 4])
def test_a_long_turn_in_a_rare_mode_does_not_break_a_track(seed):
    def place(t):  # straight, three quarters of a circle, and straight again
        heading = np.exp(1j * np.clip(t - 8, 0, 9) * np.pi / 6)
        z = 8 + 20j + 1.5 * (min(t, 8) + max(t - 17, 0) * heading) + 9j / np.pi * (1 - heading)
        return z.real, z.imag

    left = KnownTurnRate(np.array([0.03, 0.03]), np.pi / 7)
    modes = sg.MotionModes([MOTION, left], switching=[[0.99, 0.01], [0.2, 0.8]])
    lives, times = [(0, 25, place)], range(26)
    steps = film(lives, times, peak=2.5, seed=seed)
    check(smoothed(tracker(camera(8), modes, sigma=1.2), steps), lives, times)


def test_a_heading_is_followed_across_its_cut():
    class Heading(GaussianTransitionModel):  # x, heading, y and speed
        ndim_state = 4

        def function(self, state, noise=False, *, time_interval, **kwargs):
            x, heading, y, speed = np.asarray(state.state_vector, float)
            moved = np.array(
                [x + speed * np.cos(heading), heading, y + speed * np.sin(heading), speed]
            )
            moved += self.rvs(len(x), **kwargs) if noise else 0
            moved[1] = (moved[1] + np.pi) % (2 * np.pi) - np.pi
            return moved

        def covar(self, **kwargs):
            return np.diag([1e-4, 2e-3, 1e-4, 1e-4])

    def place(t):  # its heading is 2.8 + 0.025 t
        return 36 + 40 * (np.sin(2.8 + t / 40) - np.sin(2.8)), 20 - 40 * (
            np.cos(2.8 + t / 40) - np.cos(2.8)
        )

    birth = sg.LMBBirth([GaussianState([36, 2.8, 20, 1], np.diag([1, 0.04, 1, 0.01]))], 0.03)
    predictor = sg.GLMBPredictor(Heading(), birth=birth, particles=300, angles=[1])
    source = sg.GLMBTracker(predictor, sg.GLMBUpdater(camera(15.6)))
    (track,) = smoothed(source, film([(0, 29, place)], peak=6))
    check([track], [(0, 29, place)], within=0.15)
    headings = np.array([state.state_vector[1, 0] for state in track])
    assert np.abs(np.angle(np.exp(1j * (headings - 2.8 - np.arange(30) / 40)))).max() < 0.1
    assert headings.min() < -2.8
    assert headings.max() > 2.8


def test_two_tracks_on_one_blinking_target_become_one():
    robust = sg.ImageModel(
        {"y": PIXELS, "x": PIXELS}, 1.2, snr_db=(5, 35), blinking=0.3, clutter_density=1e-4
    )
    steps = film(LIVES[:1], peak=15)
    for _, (scan,) in steps[3:16:4]:
        scan.data = np.random.default_rng(1).standard_normal((40, 40))
    halves = [piece(0, range(18), 0.15), piece(0, range(6, 18), -0.15)]
    for track in halves:
        track.states = [
            sg.TargetState(s.mean, s.covar / 20, timestamp=s.timestamp, snr_db=17.5) for s in track
        ]
    found = sg.GLMBSmoother(tracker(robust)).smooth_all(halves, steps)
    check(list(found), LIVES[:1], within=0.1)


def test_evidence_from_before_the_lag_still_counts():
    # Each scan gives about 2.3 nats, so the three of the lag cannot pay for a birth.
    lives = [(0, 29, LIVES[0][2])]
    (track,) = smoothed(tracker(camera(0)), film(lives, peak=1.0), lag=2)
    assert len(track) > 20
    assert track[-1].timestamp == at(29)


def test_point_detections_in_a_region():
    rng, sensor = np.random.default_rng(0), LinearGaussian(4, (0, 2), 0.04 * np.eye(2))
    steps = []
    for t in range(30):
        points = [place(t) + rng.normal(0, 0.2, 2) for a, b, place in LIVES if a <= t <= b]
        points += list(rng.uniform(0, 40, (2, 2)))
        steps.append((at(t), {Detection(point, timestamp=at(t)) for point in points}))
    model = sg.DetectionModel(sensor, detection_probability=0.95, clutter_density=2 / 1600)
    check(smoothed(tracker(model, region=[(0, 40), (0, 40)]), steps))


def test_a_users_likelihood():
    class Camera(sg.Likelihood):
        interaction_distance = 7.0

        def log_ratio(self, data, targets):
            return inner.log_ratio(data, targets)

    inner = camera()
    smoother = sg.GLMBSmoother(tracker(Camera(), region=[(0, 39), (0, 39)]))
    check([smoother.smooth(piece(0, range(5, 9)), film())], LIVES[:1])


def piece(life, scans, shift=0.0):
    places = [np.add(LIVES[life][2](t), shift) for t in scans]
    return Track(
        [
            GaussianState([x, 0, y, 0], np.diag([0.2, 0.3, 0.2, 0.3]), at(t))
            for t, (x, y) in zip(scans, places, strict=True)
        ]
    )


def test_pieces_are_joined_and_duplicates_and_false_tracks_are_dropped():
    steps = film()
    for _, (scan,) in steps[16:21]:
        scan.data[20:] = np.nan
    tracks = [piece(1, range(10, 15)), piece(1, range(23, 28)), piece(0, range(2, 25))]
    tracks += [piece(0, range(5, 9), shift=0.3), piece(0, range(3, 7), shift=12)]
    scans = (scan for _, (scan,) in steps)
    found = sg.GLMBSmoother(tracker()).smooth_all(tracks, scans)
    check(sorted(found, key=lambda track: track[0].label))
    assert len(tracks[0]) == 5


def test_one_track_keeps_its_id_and_is_empty_if_it_was_false():
    smoother, real = sg.GLMBSmoother(tracker()), piece(1, range(15, 20))
    whole = smoother.smooth(real, film())
    check([whole], LIVES[1:])
    assert whole.id == real.id
    assert len(smoother.smooth(real, film(lives=[]))) == 0


def test_without_scans_it_is_the_kalman_smoother():
    sensor, track = LinearGaussian(4, (0, 2), np.eye(2)), Track()
    state = GaussianState(np.zeros(4), np.eye(4), at(-1))
    for t, point in zip(
        [0, 1, 3, 3.5, 6], np.random.default_rng(0).normal(size=(5, 2)), strict=True
    ):
        prediction = KalmanPredictor(MOTION).predict(state, timestamp=at(t))
        state = KalmanUpdater(sensor).update(SingleHypothesis(prediction, Detection(point, at(t))))
        track.append(state)
    ours, theirs = sg.GLMBSmoother(tracker()).smooth(track), KalmanSmoother(MOTION).smooth(track)
    assert seen(ours) == seen(theirs)
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one.state_vector, other.state_vector, atol=1e-5)
        np.testing.assert_allclose(one.covar, other.covar, atol=1e-5)


def test_noise_alone_gives_no_track():
    assert smoothed(tracker(), film(lives=[]), lag=8) == []


def test_a_lagged_estimate_uses_no_later_scan():
    steps, changed = film()[:16], film()[:12] + film(lives=[], seed=5)[12:16]
    first, second = (smoothed(tracker(), each, lag=4)[0] for each in (steps, changed))
    assert table(first.states[:8]) == table(second.states[:8])
    assert table(first.states) != table(second.states)


@pytest.mark.parametrize("lag", [None, 5])
def test_old_frames_are_let_go(lag, monkeypatch):
    monkeypatch.setattr(delay, "MOST_BYTES", 1)
    alive, most, tracks = weakref.WeakSet(), 0, set()
    make = delay.StepMaker.step

    def watched(*args):
        step = make(*args)
        alive.update(step.observations)
        return step

    monkeypatch.setattr(delay.StepMaker, "step", watched)
    gc.collect()
    for _, now in sg.GLMBSmoother(tracker(), lag=lag).stream(film()):
        most, tracks = max(most, len(alive)), tracks | now
    assert most <= (lag or delay.FEWEST_STEPS) + 1
    check(sorted(tracks, key=lambda track: track[0].label))


@pytest.mark.parametrize("lag", [None, 4])
def test_neither_threads_nor_a_resume_change_the_result(lag):
    scans = [scan for _, (scan,) in film()[:16]]

    def run(threads, break_at):
        source, finals = tracker(threads=threads), []
        smoother = sg.GLMBSmoother(source, lag=lag)
        for number, scan in enumerate(scans):
            if number == break_at:
                saved, smoother = (
                    copy.deepcopy(smoother._export()),
                    sg.GLMBSmoother(source, lag=lag),
                )
                smoother._restore(saved, scans.__getitem__)
            finals += smoother._push(scan)
        return [(each.number, table(each.states())) for each in finals + smoother._finish()]

    unbroken = run(1, None)
    assert [number for number, _ in unbroken] == list(range(16))
    assert run(2, 11) == unbroken


def test_bad_input_is_named():
    smoother = sg.GLMBSmoother(tracker())
    with pytest.raises(ValueError, match="lag must be"):
        sg.GLMBSmoother(tracker(), lag=-1)
    with pytest.raises(TypeError, match="GLMBTracker"):
        sg.GLMBSmoother(MOTION)
    with pytest.raises(ValueError, match="needs a detector"):
        smoother.stream()
    with pytest.raises(ValueError, match="time order"):
        smoother.smooth_all([], film()[::-1])
    with pytest.raises(ValueError, match="no scans"):
        smoother.smooth(piece(0, range(3)), iter([]))
