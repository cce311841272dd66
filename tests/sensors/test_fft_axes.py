"""Axes as FFTs make them, against real FFTs of simulated samples."""

import datetime
import pickle

import numpy as np
import pytest
from scipy import signal, special
from stonesoup.models.transition import linear

import stoneglmb
from stoneglmb._base.declaring import replaced
from stoneglmb._births.intensity import Undetected
from stoneglmb._sensors.boxes import folded_boxes

SHAPE, PERIOD, INTERVAL = (16, 48, 8), 8.0, 0.2
WINDOWS = {
    "range_rate": signal.get_window("hann", 16),
    "range": signal.get_window("hamming", 48),
    "bearing": signal.windows.hann(10)[1:-1],
}
TAPER = np.einsum("c,s,a->csa", *WINDOWS.values())


def radar(padding=1, **options):
    chirps, samples, antennas = np.multiply(SHAPE, padding)
    axes = {
        "range_rate": PERIOD * np.fft.fftshift(np.fft.fftfreq(chirps)),
        "range": np.arange(samples) / padding,
        "bearing": np.arcsin(2 * np.fft.fftshift(np.fft.fftfreq(antennas))),
    }
    given = {"windows": WINDOWS, "doppler_period": PERIOD, "antenna_spacing": 0.5}
    return stoneglmb.RadarModel(axes, **given | options)


def tone(state, position=(0, 0, 0), velocity=(0, 0, 0), heading=0.0):
    """Return the samples of a point, from its geometry alone. Its peak is the noise's power."""
    offset = np.array([state[0], state[2], 0]) - position
    distance = np.linalg.norm(offset)
    rate = (np.array([state[1], state[3], 0]) - velocity) @ offset / distance
    along_array = offset @ [-np.sin(heading), np.cos(heading), 0] / distance
    cycles = rate / PERIOD, distance / SHAPE[1], along_array / 2
    waves = (np.exp(2j * np.pi * f * np.arange(n)) for f, n in zip(cycles, SHAPE, strict=True))
    return np.einsum("c,s,a->csa", *waves) * np.linalg.norm(TAPER) / TAPER.sum()


def noise(rng):
    return rng.normal(size=(*SHAPE, 2)).view(complex)[..., 0] / 2**0.5


def cube(samples, padding=1):
    spectra = np.fft.fftn(samples * TAPER, np.multiply(SHAPE, padding), (0, 1, 2))
    return np.abs(np.fft.fftshift(spectra, (0, 2))) ** 2 / (TAPER**2).sum()


def tracker_of(model, speed, axes=2, **birth):
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(0.05)] * axes)
    births = stoneglmb.BirthAnywhere(0.05, velocity_sigma=speed, initial=1, **birth)
    predictor = stoneglmb.GLMBPredictor(motion, birth=births)
    return stoneglmb.GLMBTracker(predictor, stoneglmb.GLMBUpdater(model), seed=0)


def follow(tracker, frames, models=None):
    """Return every track that was ever reported."""
    tracks = set()
    for scan, frame in enumerate(frames):
        time = datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=INTERVAL * scan)
        model = models and models[scan]
        tracks |= tracker.update_tracker(time, {stoneglmb.Scan(frame, time, model)})[1]
    return sorted(tracks, key=len)


def course(start, scans):
    steps = np.outer(INTERVAL * np.arange(scans), [start[1], 0, start[3], 0])
    return np.array(start, float) + steps


POSE = {"position": (3, -2, 4), "velocity": (9, 1, 0), "heading": 2.5}
# Past a fold and at the seam of the sines, at the end of the Doppler axis, and from a raised car.
CASES = [([12, 9, 21, 5], {}), ([20, 3.9, 0.5, 0], {}), ([-20, 1, -4, 2], POSE)]


@pytest.mark.parametrize("padding", [1, 2])
@pytest.mark.parametrize(("state", "pose"), CASES)
def test_the_template_is_the_fft_of_a_tone(state, pose, padding):
    power = radar(padding, snr_db=30, **pose).expected([state]) - 1
    exact = 1000 * cube(tone(state, **pose), padding)
    np.testing.assert_allclose(power, exact, rtol=0.01, atol=0.05)


@pytest.mark.parametrize("windows", [WINDOWS, None])
@pytest.mark.parametrize(("state", "pose"), CASES)
def test_the_compiled_ratio_is_the_sum_over_every_cell(state, pose, windows):
    rng, options = np.random.default_rng(1), {"snr_db": 17, "overlap": "power", **pose}
    model = radar(windows=windows, psf_sigma=(0.45, 0.9, 0.2), **options)
    pair = np.array([state, np.add(state, [0.6, 0.5, 0.8, 0.3])])
    frame = model.simulate(pair, rng)
    sets = pair + rng.normal(0, 0.25, (40, 2, 4))
    exact = []
    for each in sets:
        power = model.expected(each) - 1
        x = 2 * np.sqrt(frame * power)
        exact.append((np.log(special.i0e(x)) + x - power).sum() / model._layout.echo.correlation)
    np.testing.assert_allclose(model.log_ratio(frame, sets), exact, atol=0.6, rtol=0.01)


@pytest.mark.parametrize("options", [{"swerling": 1, "blinking": 0.1}, {"clutter_density": 1e-4}])
def test_no_doppler_is_special(options):
    axes = {"range": np.arange(30.0), "range_rate": np.arange(-8, 8) / 2}
    model = stoneglmb.RadarModel(axes, (1, 0.5), snr_db=18, doppler_period=8, **options)
    rng, pair = np.random.default_rng(2), np.array([[15, -0.3], [16, 0.6]])
    frame, sets = model.simulate(pair, rng), pair + rng.normal(0, 0.2, (20, 2, 2))
    for cells in (7, 8, 9, -24):
        moved = model.log_ratio(np.roll(frame, cells, 1), np.add(sets, [0, cells / 2]))
        np.testing.assert_allclose(moved, model.log_ratio(frame, sets), rtol=2e-3, atol=0.02)


def test_nothing_folds_unless_asked_and_nothing_is_seen_behind_an_array():
    frame = cube(10 * tone([20, 9, 0, 0]) + noise(np.random.default_rng(0)))
    assert radar(snr_db=20).log_ratio(frame, [[[20, 9, 0, 0]]]) > 50
    assert radar(snr_db=20, doppler_period=None).log_ratio(frame, [[[20, 9, 0, 0]]]) == 0
    assert radar(snr_db=20).log_ratio(frame, [[[-20, -9, 0, 0]]]) == pytest.approx(0, abs=1e-3)
    assert (radar(snr_db=20).expected([[-20, -9, 0, 0]]) == 1).all()


def test_the_spread_of_a_sine_is_that_of_samples():
    grid = radar(**POSE, pitch=0.2)._layout.grid
    mean, covariance = np.array([-20.0, 1, -4, 2]), np.diag([0.04, 0.01, 0.09, 0.01])
    samples = np.random.default_rng(0).multivariate_normal(mean, covariance, 20_000)
    variances = grid.measured.variances(mean[None], covariance[None])[0]
    np.testing.assert_allclose(variances, grid.measured.coordinates(samples).var(axis=0), rtol=0.04)


@pytest.mark.parametrize("pose", [{}, POSE])
def test_the_boxes_of_all_cells_and_folds_hold_every_birth_once(pose):
    grid, sides = radar(**pose)._layout.grid, np.array([2, 2, 0.25])
    lines = [np.arange(0, n, side) + (side - 1) / 2 for n, side in zip(SHAPE, sides, strict=True)]
    cells = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 3)
    given = grid, [0, 2], cells, sides, Undetected(1.0, (6.0,) * 4, None)
    for clear, copies in ((False, 1), (True, len(lines[0]))):  # a clear peak takes every speed
        centres, factors, shares = folded_boxes(*given, clear, np.random.default_rng(0))
        assert shares.sum() / copies == pytest.approx(1, abs=0.02)
        squares = centres[:, 1::2] ** 2 + (factors[:, 1::2] ** 2).sum(axis=2)
        assert shares @ squares / copies == pytest.approx([36, 36], rel=0.1)


THIN = pytest.mark.xfail(
    reason="two sigmas out in its prior, too few particles have the true speed"
)


@pytest.mark.parametrize("own_speed", [0, -7, pytest.param(7, marks=THIN)])
def test_one_label_with_the_true_speed_through_a_fold_and_far_off_boresight(own_speed):
    rng, states = np.random.default_rng(3), course([8, 9, 16, 1], 16)
    poses = [
        {"position": (own_speed * INTERVAL * scan, 0, 0), "velocity": (own_speed, 0, 0)}
        for scan in range(len(states))
    ]
    states[:, :2] += [[*pose["position"][:1], own_speed] for pose in poses]
    frames = [cube(10 * tone(x, **p) + noise(rng)) for x, p in zip(states, poses, strict=True)]
    model = radar(snr_db=(10, 30), clutter_density=1e-5)
    models = [replaced(model, **pose) for pose in poses]
    (track,) = follow(tracker_of(model, 8), frames, models)
    assert len(track) >= 14
    np.testing.assert_allclose(track.mean[:, 0], states[-1], atol=0.8)


def test_the_grid_finds_a_faint_target_past_the_fold():
    axes = {"range": np.arange(100.0), "range_rate": np.arange(-8, 8) / 2}
    model = stoneglmb.RadarModel(axes, (1, 0.5), snr_db=2, doppler_period=8)
    rng, states = np.random.default_rng(0), course([10, 6, 0, 0], 50)[:, :2]
    tracker = tracker_of(model, 4, axes=1)
    track = follow(tracker, [model.simulate([state], rng) for state in states])[-1]
    assert tracker.state.belief.undetected[0].gathered[0].sheets
    np.testing.assert_allclose(track.mean[:, 0], states[-1], atol=1)


def test_the_grid_finds_a_faint_target_at_the_seam_of_the_sines():
    model = radar()
    axes = {"range": np.arange(40.0), "bearing": model.axes["bearing"]}
    model = stoneglmb.RadarModel(axes, (1, 0.2), snr_db=2, antenna_spacing=0.5)
    rng, states, errors = np.random.default_rng(0), course([10, 0.5, 18, 0.9], 50), []
    for _ in range(6):  # one run's posterior is 2 m wide across the beam
        track = follow(tracker_of(model, 1), [model.simulate([state], rng) for state in states])[-1]
        errors.append(track.mean[::2, 0] - states[-1, ::2])
    assert np.sqrt(np.mean(np.square(errors), axis=0)).max() < 3.5


def test_an_array_that_tracks_bearings_alone():
    beams = {"bearing": np.arcsin(np.arange(-16, 16) / 16)}
    model = stoneglmb.RadarModel(beams, 0.06, snr_db=8, pulses=10, antenna_spacing=0.5)
    rng, states = np.random.default_rng(0), course([1.0, 0.1, 0, 0], 15)[:, :2]
    model.mapping = {"bearing": 0}
    (track,) = follow(tracker_of(model, 0.2, axes=1), [model.simulate([x], rng) for x in states])
    assert track.mean[0, 0] == pytest.approx(states[-1, 0], abs=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_sidelobes_get_no_track(seed):
    rng, ranges = np.random.default_rng(seed), np.arange(64.0)
    places = 20.3 + INTERVAL * np.arange(30)
    tones = 40 * np.exp(2j * np.pi * np.outer(places, ranges) / 64) / 8
    frames = abs(np.fft.fft(tones + rng.normal(size=(30, 64, 2)).view(complex)[..., 0] / 2**0.5))
    counts = []
    for spread in ({"windows": {"range": "boxcar"}}, {"psf_sigma": 0.56}):
        model = stoneglmb.RadarModel({"range": ranges}, snr_db=(8, 35), noise_power=64, **spread)
        counts.append(len(follow(tracker_of(model, 1, axes=1), frames**2)))
    assert counts[0] == 1 < counts[1]


def test_padded_noise_gives_no_track_and_is_simulated_as_it_is():
    rng, window = np.random.default_rng(0), np.outer(np.hanning(32), np.hanning(8))
    axes = {"range": np.arange(128) / 4, "doppler": np.arange(-16, 16) / 4}
    windows = {"range": np.hanning(32), "doppler": np.hanning(8)}
    model = stoneglmb.RadarModel(axes, windows=windows, doppler_period=8, snr_db=(6, 30))
    samples = rng.normal(size=(60, 32, 8, 2)).view(complex)[..., 0] * window
    frames = abs(np.fft.fft2(samples, (128, 32))) ** 2 / 2 / (window**2).sum()
    honest, places = replaced(model, snr_db=0), rng.uniform([3, -4], [29, 4], (200, 1, 2))
    ratios = np.exp([honest.log_ratio(frame, places) for frame in frames])
    assert ratios.mean() == pytest.approx(1, abs=0.1)  # as for any true likelihood ratio
    assert not follow(tracker_of(model, 2, axes=1), frames)
    simulated = np.array([model.simulate([], rng) for _ in frames])
    for axis in (1, 2):
        alike = [np.mean(each * np.roll(each, 3, axis)) for each in (frames - 1, simulated - 1)]
        assert alike[0] == pytest.approx(alike[1], abs=0.06)


def test_a_cropped_fft_is_told_by_the_zeros_that_pad_its_window():
    window = np.pad(np.hanning(64), (0, 64))
    model = stoneglmb.RadarModel({"range": np.arange(50) / 2}, windows={"range": window}, snr_db=0)
    spectrum = np.fft.fft(window * np.exp(2j * np.pi * 11.3 / 64 * np.arange(128)))[:50]
    exact = abs(spectrum / window.sum()) ** 2
    np.testing.assert_allclose(model.expected([[11.3, 0]]) - 1, exact, atol=1e-4)


def test_hertz_with_a_wavelength_are_speeds():
    hertz, options = np.arange(-8, 8) * 50.0, {"snr_db": 15, "unrest": 0.1}
    models = [
        stoneglmb.RadarModel(
            {"range": np.arange(20.0), "doppler": hertz * unit},
            (1, 50 * unit),
            doppler_period=800 * unit,
            unrest_sigma=(3, 100 * unit),
            wavelength=wavelength,
            **options,
        )
        for unit, wavelength in ((1, 0.02), (0.01, None))
    ]
    frames = [model.simulate([[9, 5.2]], 0) for model in models]
    np.testing.assert_allclose(*frames)
    np.testing.assert_allclose(*(m.log_ratio(frames[0], [[[9, 5]]]) for m in models), rtol=1e-5)


def test_a_spectrogram_and_a_pickle():
    model = stoneglmb.RadarModel({"frequency": np.arange(64.0)}, windows={"frequency": "hann"})
    model = pickle.loads(pickle.dumps(model))
    assert model.expected([[20, 3]], snr_db=10)[19:22] == pytest.approx([3.5, 11, 3.5], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"doppler_period": 4}, "period of 4, but the cells span 8"),
        ({"antenna_spacing": 1}, "antenna_spacing gives a period of 1"),
        ({"antenna_spacing": None}, "evenly spaced; for an array's bearings"),
        ({"windows": {"range": "hann"}}, "psf_sigma needs a width for range_rate"),
        ({"windows": {"x": "hann"}}, "windows must map some of the axes"),
        ({"windows": WINDOWS | {"range": "han2"}}, "window of range is 'han2'"),
        ({"windows": WINDOWS | {"range": [1, -1]}}, "window of range must be"),
        ({"wavelength": 0.01}, "wavelength needs a doppler axis"),
        ({"psf_skirt": (0.1, 2)}, "their own sidelobes"),
        ({"bearing_times": np.zeros(8)}, "all bearings at once"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        radar(**options)


def test_windowed_noise_is_as_sure_as_it_should_be_of_a_target_at_its_own_peaks():
    """The mean ratio of noise is one. Rare peaks decide it, so they are drawn more often."""
    rng, model, state = np.random.default_rng(0), radar(snr_db=10), [20.2, 1.1, 3, 0]
    unit = tone(state) * TAPER / np.linalg.norm(tone(state) * TAPER)  # what the target's cell sums
    powers, logs = rng.uniform(0, 25, 1500), []
    for power in powers:
        samples = noise(rng)
        samples += (power**0.5 - np.vdot(unit, samples)) * unit
        logs.append(model.log_ratio(cube(samples), [[state]])[0])
    assert np.log(25 * np.mean(np.exp(logs - powers))) == pytest.approx(0, abs=0.5)
