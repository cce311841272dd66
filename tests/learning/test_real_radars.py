"""With no config, on FMCW profiles that have one fault of real radars each."""

import numpy as np
import pytest

import stoneglmb
from stoneglmb._config import load_config
from stoneglmb._files import read_recording
from stoneglmb._learning import complete

SCANS, SAMPLES, CELLS = 300, 128, np.arange(80)
TIME = np.arange(SCANS) / 24
PATH = 14 + 1.5 * TIME  # in cells


def spectra(snr_db=None, window=np.hanning, seed=0):
    """Complex profiles with a noise power of one, padded to two cells a bin."""
    rng, weights = np.random.default_rng(seed), window(SAMPLES)
    beat = rng.normal(size=(SCANS, SAMPLES, 2)).view(complex)[..., 0]
    beat /= np.sqrt(2 * np.sum(weights**2))
    if snr_db is not None:
        cycles = PATH[:, None] * np.arange(SAMPLES) / SAMPLES / 2 + rng.random((SCANS, 1))
        beat += 10 ** (snr_db / 20) / weights.sum() * np.exp(2j * np.pi * cycles)
    return np.fft.fft(beat * weights, 2 * SAMPLES)[:, CELLS]


def recording(power):
    return {"frames": power, "time": TIME, "range": CELLS}


def found(power):
    """Return the sensor's calibration. With these given, nothing is learned by tracking."""
    given = {"sensor": {"snr_db": 10}, "motion": {"process_noise": 1}, "birth": {"rate": 0.1}}
    return complete(load_config(given), read_recording(recording(power)))[0]["sensor"]


def assert_one_track(power, **options):
    result = stoneglmb.track(recording(power), particles=400, **options)
    on_path = np.abs(result.rows["range"] - PATH[result.rows["scan"]]) < 2
    assert len(result.tracks) == 1
    assert on_path.sum() > 0.9 * SCANS
    return result


def assert_one_track_again_when_saved(power, folder):
    result = assert_one_track(power)
    result.save_config(folder / "saved.yaml")
    again = assert_one_track(power, config=folder / "saved.yaml")
    np.testing.assert_array_equal(again.rows, result.rows)


def swelling(power):
    """Two bands of clutter that rise and fall together, over a gain that wanders."""
    rng = np.random.default_rng(1)
    bands = np.exp(-(((CELLS - 48) / 6) ** 4)) + np.exp(-(((CELLS - 70) / 5) ** 4))
    swell = np.repeat(rng.normal(size=(SCANS // 10, 1)), 10, axis=0)
    return power * np.exp(1.2 * swell * bands + rng.normal(0, 0.4, (SCANS, 1)))


def test_the_sidelobes_of_no_window_start_no_tracks():
    assert_one_track(np.abs(spectra(35, np.ones)) ** 2)


def test_bursts_of_interference_start_no_tracks(tmp_path):
    power = np.abs(spectra(18)) ** 2
    for scan in (0, 90, 200):
        power[scan : scan + 2] += 8 + 200 * np.cos(CELLS / 5 + scan) ** 8
    assert_one_track_again_when_saved(power, tmp_path)


def test_a_lasting_rise_in_gain_is_not_interference():
    power = np.abs(spectra(18)) ** 2
    power[200:220] *= 10
    assert_one_track(power)


@pytest.mark.xfail(reason="a narrow band that swells tenfold for ten scans gets a track")
def test_clutter_that_swells_starts_no_tracks(tmp_path):
    power = swelling(np.abs(spectra(14)) ** 2)
    assert_one_track_again_when_saved(power, tmp_path)


@pytest.mark.parametrize("seed", range(2))
def test_a_wandering_gain_alone_starts_no_tracks(seed):
    gain = np.exp(np.random.default_rng(seed).normal(0, 0.5, (SCANS, 1)))
    power = gain * np.abs(spectra(seed=seed)) ** 2
    assert not stoneglmb.track(recording(power), particles=400).tracks


def test_with_no_target_the_noise_shows_the_point_spread():
    with_target, without = (found(np.abs(spectra(db)) ** 2)["psf_sigma"] for db in (25, None))
    assert without["range"] == pytest.approx(with_target["range"], rel=0.2)


def test_clear_targets_in_white_noise_get_a_cautious_prior():
    ranges, rng = np.arange(1, 81, 0.5), np.random.default_rng(0)
    radar, time = stoneglmb.RadarModel({"range": ranges}, 0.6, snr_db=12), np.arange(150) / 5
    frames = np.array([radar.simulate([[15 + 1.5 * t, 0], [65 - 1.2 * t, 0]], rng) for t in time])
    rows = stoneglmb.track({"frames": frames, "time": time, "range": ranges}).rows
    lengths = np.sort(np.bincount(rows["track"]))
    assert lengths[-2] > 140
    assert lengths[:-2].sum() < 15


@pytest.mark.xfail(reason="a limb that dwells at the end of its swing is briefly a body of its own")
def test_a_walker_with_swinging_limbs_is_one_track():
    rng, time = np.random.default_rng(0), np.arange(70) / 10
    axes = {"range": np.arange(1, 5, 0.12), "range_rate": np.arange(-1, 2, 0.12)}
    radar = stoneglmb.RadarModel(axes, (0.12, 0.12), snr_db=20, swerling=1)
    frames, path = [], 1.5 + 0.4 * time
    for place, swing in zip(path, 0.8 * np.sin(6 * time), strict=True):
        parts = [[place, 0.4], [place + 0.1, 0.4 + swing], [place - 0.2, 0.4 - swing]]
        frames.append(radar.simulate(parts, rng, snr_db=[32, 24, 24]))
    result = stoneglmb.track({"frames": frames, "time": time, **axes}, particles=400)
    assert len(result.tracks) == 1
    assert np.sum(np.abs(result.rows["range"] - path[result.rows["scan"]]) < 0.2) > 60


def test_a_passive_sonar_holds_two_sources_through_a_crossing():
    rng, time, beams = np.random.default_rng(0), np.arange(60.0), np.arange(0.6, 2.2, 0.02)
    paths = np.array([0.9 + 0.015 * time, 1.9 - 0.012 * time])[..., None]
    shapes = np.exp(-0.5 * ((beams - paths) * np.sin(paths) / 0.04) ** 2)
    frames = rng.gamma(50, (1 + 60 * shapes[0] + 8 * shapes[1]) / 50)
    rows = stoneglmb.track({"frames": frames, "time": time, "bearing": beams}, particles=400).rows
    assert set(rows["track"]) == {0, 1}
    for track in rows[rows["track"] == 0], rows[rows["track"] == 1]:
        assert (np.abs(paths[:, track["scan"], 0] - track["bearing"]) < 0.04).sum(1).max() > 50


ON_A_BASE = pytest.mark.xfail(reason="a wide base that lingers is partly floor, and gets tracks")


@pytest.mark.parametrize("has_base", [False, pytest.param(True, marks=ON_A_BASE)])
def test_an_echo_on_a_pedestal_is_one_track_through_jamming(has_base):
    power = np.abs(spectra(30)) ** 2
    if has_base:
        base = 100 * np.exp(-0.5 * ((CELLS - PATH[:, None]) / 6) ** 2)
        power += base * np.abs(spectra(seed=1)) ** 2
    power[140:160] += 100 * np.abs(spectra(seed=2)[:20]) ** 2
    assert_one_track(power)


def share_held_through_a_fade(seed):
    rng, scans, cells = np.random.default_rng(seed), np.arange(500), np.arange(60)
    path, snr_db = 10 + 0.08 * scans, np.interp(scans, [80, 130, 370, 420], [10, -3, -3, 10])
    echo = 10 ** (snr_db[:, None] / 20) * np.exp(-0.5 * (cells - path[:, None]) ** 2)
    power = np.abs(echo + rng.normal(0, 0.5**0.5, (500, 60, 2)) @ [1, 1j]) ** 2
    rows = stoneglmb.track({"frames": power, "time": scans, "range": cells}, particles=400).rows
    on_path = np.abs(rows["range"] - path[rows["scan"]]) < 3
    return np.bincount(rows["track"][on_path]).max() / len(scans)


def test_a_long_track_is_mostly_held_through_a_deep_fade():
    """A track that ends as the echo fades to -3 dB holds about a quarter of the scans."""
    assert np.mean([*map(share_held_through_a_fade, range(4))]) > 0.7
