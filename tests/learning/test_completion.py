import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import stoneglmb
from stoneglmb._config import dump_config, load_config, preset
from stoneglmb._files import read_recording
from stoneglmb._learning import complete, sample

TIME = np.arange(200) / 10
RANGE = np.arange(100) * 0.5


def profiles(scale=1.0):
    rng = np.random.default_rng(0)
    field = (rng.standard_normal((200, 100)) + 1j * rng.standard_normal((200, 100))) / 2**0.5
    field += 10 * np.exp(-0.5 * ((RANGE - 5 - 2 * TIME[:, None]) / 0.8) ** 2)
    return {"frames": scale * np.abs(field) ** 2, "time": TIME, "range": RANGE}


def video(peak):
    rng = np.random.default_rng(0)
    y, x = np.mgrid[:48, :64]
    frames = 100 + 0.2 * x + 2 * rng.standard_normal((40, 48, 64))
    for scan, frame in enumerate(frames):
        frame += peak * np.exp(-0.5 * ((x - 10 - scan) ** 2 + (y - 5 - scan) ** 2) / 1.5**2)
    return frames.round().astype(np.uint8)


def completed(source, config=None, **options):
    return complete(load_config(config or {}), read_recording(source, **options))


@pytest.mark.parametrize("scale", [1, 1e-18])
def test_a_radar_is_found(scale):
    config, notes = completed(profiles(scale))
    sensor = config["sensor"]
    assert (sensor["kind"], sensor["pulses"], sensor["clutter_shape"]) == ("radar", 1, None)
    assert sensor["psf_sigma"]["range"] == pytest.approx(0.8, rel=0.08)
    np.testing.assert_allclose(sensor["noise_power"] / scale, 1, atol=0.15)
    assert sensor["correlation"] == 1
    assert 2 < config["birth"]["velocity_sigma"] < 4
    assert 3 <= len(notes) <= 6


@pytest.mark.parametrize("peak", [12, -12])
def test_a_camera_is_found(peak):
    config, _ = completed(video(peak))
    sensor = config["sensor"]
    assert (sensor["kind"], sensor["dark"]) == ("image", peak < 0)
    assert sensor["psf_sigma"] == pytest.approx({"y": 1.5, "x": 1.5}, rel=0.1)
    assert sensor["noise_sigma"] == pytest.approx(2, rel=0.05)
    assert sensor["snr_db"][0] < 20 * np.log10(6) < sensor["snr_db"][1]
    assert config["birth"]["velocity_sigma"] == pytest.approx(1, rel=0.05)


def test_given_values_are_kept_and_not_reported():
    config, notes = completed(profiles(), {"sensor": {"psf_sigma": 1.23456, "correlation": 7}})
    assert config["sensor"]["psf_sigma"] == {"range": 1.23456}
    assert config["sensor"]["correlation"] == 7
    assert "correlation" not in " ".join(notes)


@pytest.mark.parametrize("source", [profiles(), video(-12)], ids=["radar", "image"])
def test_a_saved_config_completes_to_the_same(source, tmp_path):
    result = stoneglmb.track(source, particles=200)
    result.save_config(tmp_path / "saved.yaml")
    first = result._config
    second, _ = completed(source, tmp_path / "saved.yaml")
    np.testing.assert_equal(second.sections, first.sections)


def test_a_saved_config_has_no_frame_prepared_to_complete_it(tmp_path, monkeypatch):
    stoneglmb.track(video(10), particles=200).save_config(tmp_path / "found.yaml")
    monkeypatch.delattr(sample.Sample, "frames")
    assert len(stoneglmb.track(video(10), config=tmp_path / "found.yaml").tracks) == 1


@pytest.mark.parametrize("blur", [0, 1.5])
def test_decoys_are_spared_only_in_white_noise(blur):
    frames = video(20) + 0.0
    frames += blur and 20 * gaussian_filter(
        np.random.default_rng(1).normal(size=frames.shape), blur
    )
    (low, often), (high, seldom) = completed(frames)[0]["filter"]["false_tracks_live"][-2:]
    is_true_model = (low, high) == (0, 1) and often / seldom == pytest.approx(np.e, rel=0.02)
    assert is_true_model == (not blur)


def test_saved_maps_serve_only_their_own_recording_and_settings(tmp_path):
    path, frames = tmp_path / "saved.yaml", video(12)
    stoneglmb.track(frames, particles=200).save_config(path)

    def level(source):
        return np.mean(completed(source, path)[0]["sensor"]["background"])

    saved = level(frames)
    brighter = np.concatenate([frames[:1], frames[1:] + 30])
    assert level(brighter) == saved  # its first frame is the same
    assert level(frames + 30) == pytest.approx(saved + 30, abs=0.1)
    text = path.read_text()
    path.write_text(text.replace("local_level: true", "local_level: false"))
    assert level(brighter) == pytest.approx(saved + 30, abs=0.2)
    path.write_text(text)
    (tmp_path / "saved.fitted.npz").unlink()
    assert level(brighter) == pytest.approx(saved + 30, abs=0.2)
    np.savez(tmp_path / "saved.fitted.npz", frames=frames)
    with pytest.raises(ValueError, match="would be replaced"):
        stoneglmb.track(frames, config=path, particles=200).save_config(path)


@pytest.mark.parametrize("scale", [1, 1e-18])
def test_a_preset_calibrates_nothing_but_follows_the_files_scale(monkeypatch, scale):
    monkeypatch.delattr(sample.Sample, "frames")
    source = {
        "frames": np.random.default_rng(0).exponential(2 * scale, (5, 100, 30)),
        "range": RANGE,
        "bearing": np.linspace(0, 1, 30),
        "psf_sigma": [1, 0.1],
    }
    config, _ = completed(source, preset("close"))
    assert config["sensor"]["noise_power"] / scale == pytest.approx(2, rel=0.05 * (scale != 1))


def test_what_the_data_cannot_tell_names_its_option():
    noise = np.random.default_rng(0).exponential(size=(60, 30, 16))
    _, notes = completed(noise[:, :, 0])
    assert "sensor.psf_sigma" in " ".join(notes)
    assert "birth.velocity_sigma" in " ".join(notes)
    with pytest.raises(ValueError, match="--axes range,doppler"):
        completed(noise)
    with pytest.raises(ValueError, match="--units amplitude"):
        completed(np.sqrt(noise), axes=["range", "doppler_bin"])


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        ({"kind": "image"}, "sensor.kind is image"),
        ({"dark": True}, "sensor.dark does not apply"),
        ({"psf_sigma": [1, 2]}, "one width for each of: range"),
        ({"noise_power": 1e-6}, "noise is near 1"),
        ({"noise_power": np.ones(7)}, r"shape \(100,\)"),
    ],
)
def test_a_config_that_contradicts_the_file(sensor, message):
    with pytest.raises(ValueError, match=message):
        completed(profiles(), {"sensor": sensor})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [0.0, 5.0, np.nan])
@pytest.mark.parametrize("shape", [(1, 30), (2, 30), (30, 40), (2, 9, 9), (30, 20, 20)])
def test_featureless_frames_complete_to_a_valid_config(value, shape, tmp_path):
    config, _ = completed(np.full(shape, value), time_axis=0)
    (tmp_path / "saved.yaml").write_text(dump_config(config))
    assert load_config(tmp_path / "saved.yaml")["sensor"]["correlation"] == 1
    for key in ("noise_power", "noise_sigma"):
        assert np.all(np.greater(config["sensor"].get(key, 1), 0))
