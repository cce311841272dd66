"""Videos as real cameras give them: scenery that moves or lasts, and bodies that are no spots."""

import numpy as np
import pytest
from scipy import ndimage

import stoneglmb
from stoneglmb.preparation import Background, Bodies, Frame, fit, prepare
from stoneglmb.preparation._scenery import Scenery

SCANS, SIZE = 20, 56
STEP = np.arange(SCANS)[:, None, None]
Y, X = np.indices((SIZE, SIZE))


def noise(seed=0):
    return np.random.default_rng(seed).normal(size=(SCANS, SIZE, SIZE))


def ground(side=SIZE, blur=1.5):
    rough = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(side, side)), blur)
    return 100 + 20 * rough / rough.std()


def spot(x, y, sigma=1.2):
    return np.exp(-0.5 * ((X - x) ** 2 + (Y - y) ** 2) / sigma**2)


def fish(x, y, heading):
    along = (X - x) * np.cos(heading) + (Y - y) * np.sin(heading)
    across = (Y - y) * np.cos(heading) - (X - x) * np.sin(heading)
    return (abs(along) < 8) & (abs(across) < 2), along


def tracked(frames, **options):
    recording = {"frames": frames, "time": np.arange(SCANS)}
    return stoneglmb.track(recording, particles=300, threads=1, **options)


def is_registered(frames):
    config = {"filter": {"report_above": 0.9}}
    return tracked(frames, config=config)._config["sensor"]["background_tracking"]


def errors(rows, x, y):
    return np.hypot(rows["x"] - np.ravel(x)[rows["scan"]], rows["y"] - np.ravel(y)[rows["scan"]])


@pytest.mark.parametrize("corner", [(0, 0), (3.3, 20.6), (-6.5, 12.2)])
def test_a_frame_is_found_in_its_scene_despite_a_target(corner):
    scene = ground(120)
    frame = 1.2 * ndimage.shift(scene, -np.add(corner, 20))[:SIZE, :SIZE] - 7
    view = Scenery(scene[20:100, 20:100], frame.shape).view(frame + 300 * spot(20, 30) + noise()[0])
    assert view.corner == pytest.approx(corner, abs=0.05)
    assert view.gain == pytest.approx(1.2, abs=0.03)


@pytest.mark.xfail(reason="a flaw at the border of the scene gets a track for one scan")
def test_a_panning_camera_leaves_one_track_and_its_config_gives_the_same(tmp_path):
    scene, x, y = ground(100), 14 + 0.6 * STEP, 30 - 0.3 * STEP
    views = [ndimage.shift(scene, (-0.4 * k, -1.3 * k))[:SIZE, :SIZE] for k in range(SCANS)]
    frames = np.array(views) * (1 + 0.01 * STEP) + 15 * spot(x, y) + noise()  # under the texture
    result = tracked(frames)
    assert len(result.tracks) == 1
    assert len(result.rows) >= SCANS - 2
    assert errors(result.rows, x, y).max() < 0.6
    result.save_config(tmp_path / "pan.yaml")
    assert tracked(frames, config=tmp_path / "pan.yaml").rows.tolist() == result.rows.tolist()


def test_what_resampling_leaves_of_sharp_scenery_gets_no_track():
    rng = np.random.default_rng(0)
    rocks = ndimage.gaussian_filter(rng.standard_t(3, (SIZE, SIZE)), 1.1, mode="wrap")
    rocks *= 250 / np.abs(rocks).max()
    shaken = [ndimage.shift(rocks, by, mode="grid-wrap") for by in rng.normal(0, 0.3, (SCANS, 2))]
    result = tracked(shaken + noise() + 60 * spot(10 + 0.6 * STEP, 25), smooth=True)
    assert "shifted and scaled to each frame" in " ".join(result.assumed)
    assert len(result.tracks) == 1


def test_targets_that_move_together_are_no_moving_scene():
    flock = sum(spot(x + STEP, y) for x in (5, 15, 25) for y in (10, 25, 40))
    assert not is_registered(50 * flock + noise())
    assert not is_registered(ground() + noise())


@pytest.mark.parametrize("seed", range(4))
def test_clouds_on_a_clear_sky_are_a_moving_scene(seed):
    sky = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIZE, 100)), 5)
    clouds = 15 * np.maximum(sky / sky.std(), 0) ** 2
    assert is_registered([clouds[:, 2 * k : 2 * k + SIZE] for k in range(SCANS)] + noise())


def test_a_fixed_pattern_gets_no_track():
    assert len(tracked(noise(2)[0] + 20 * spot(10 + STEP, 20) + noise(), smooth=True).tracks) == 1


def test_the_jumps_of_a_compressed_video_are_its_noise():
    held = np.round(ground(blur=6) + 0.4 * noise()[np.arange(SCANS) // 8])
    result = tracked(held + np.round(20 * spot(10 + 2 * STEP, 20)))
    assert len(result.tracks) == 1
    # Noise of 0.4 with rounding has 0.49, and the median of three such frames takes a little.
    assert 0.3 < result._config["sensor"]["noise_sigma"] < 0.7


@pytest.mark.xfail(reason="cells that are uncovered in fewer than three scans keep the target")
def test_a_target_that_lingers_is_no_part_of_the_ground():
    frames = ground(blur=6) - 80 * fish(np.maximum(20, 6 * STEP - 60), 25, 0.5)[0] + noise()
    median = np.median(frames, axis=0)
    assert abs(median - ground(blur=6)).max() > 70
    (stage,) = fit([Background(standing=0)], frames)
    assert abs(stage.level - ground(blur=6)).max() < 6


@pytest.mark.xfail(reason="the two dark ends of the body each get a track")
def test_a_striped_body_that_turns_is_one_track():
    x, y = 10 + 1.8 * STEP, 15 + STEP
    body, along = fish(x, y, 0.1 * STEP)
    result = tracked(ground() + body * np.where(abs(along) < 3, 70, -60) + noise())
    assert len(result.tracks) == 1
    assert len(result.rows) >= SCANS - 2
    assert errors(result.rows, x, y).max() < 1
    assert result.misfit is None


@pytest.mark.parametrize("signal", [0, 500 * spot(10 + 2 * STEP, 20)], ids=["nothing", "point"])
def test_points_keep_their_template(signal):
    frames = [*map(Frame, signal + noise())]
    assert [*prepare(fit([Bodies(psf_cells=1.2)], frames), frames)][9].values is frames[9].values


@pytest.mark.parametrize("axes", ["x", "yx", "zyx"])
@pytest.mark.parametrize("fill", [0.0, np.nan])
def test_a_frame_with_nothing_in_it_says_nothing(axes, fill):
    options = {"background_tracking": True, "silhouette": 5, "snr_db": 10}
    model = stoneglmb.ImageModel(dict.fromkeys(axes, range(12)), 1, **options)
    frame = np.full([12] * len(axes), fill)
    assert model.log_ratio(frame, np.full((1, 1, 2 * len(axes)), 6.0))[0] <= 0


def spots_on(paths, peak, side=96, sigma=1.0):
    """Return frames with a spot at each of `paths` (scans, spots, xy), or none where it is NaN."""
    x, y = np.nan_to_num(
        np.exp(-0.5 * ((np.arange(side) - paths[..., None]) / sigma) ** 2)
    ).T.swapaxes(0, 1)
    return peak * np.einsum("yns,xns->syx", y, x)


def test_a_fast_and_brief_spot_is_found_beside_a_standing_one():
    paths = np.full((24, 2, 2), np.nan)
    paths[:, 0], paths[4:11, 1] = [80, 12], np.outer(np.arange(7), [12, 9]) + 12
    frames = spots_on(paths, 30) + np.random.default_rng(0).normal(size=(24, 96, 96))
    rows = stoneglmb.track({"frames": frames}, smooth=True).rows
    on = np.linalg.norm(np.c_[rows["x"], rows["y"]] - paths[rows["scan"], 1], axis=1) < 1
    assert np.bincount(rows["track"][on]).max() == 7


def test_a_drifting_field_of_spots_is_tracked_and_its_hot_pixels_are_not():
    rng = np.random.default_rng(0)
    starts = np.mgrid[12:75:15, 12:75:15].reshape(2, -1).T + rng.uniform(-3, 3, (25, 2))
    paths = starts + np.outer(np.arange(16), [0.7, 0.3])[:, None]
    hot = 60 * (rng.random((96, 96)) < 0.002)
    frames = spots_on(paths, 40) + hot + rng.normal(size=(16, 96, 96))
    rows = stoneglmb.track({"frames": frames}, smooth=True).rows
    gaps = np.linalg.norm(np.c_[rows["x"], rows["y"]][:, None] - paths[rows["scan"]], axis=2)
    assert (gaps.min(axis=1) < 1.5).mean() > 0.95
    assert len(rows) > 0.8 * paths[..., 0].size


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("is_body", [False, True])
def test_a_clear_thing_of_the_other_sign_hides_no_faint_target(sign, is_body, tmp_path):
    clear, faint = (8 + 2 * STEP, 12 + 0 * STEP), (12 + 0.9 * STEP, 48 - 0.2 * STEP)
    thing = spot(*clear, 5) > 0.5 if is_body else spot(*clear)
    frames = 100 + noise() + sign * (1.8 * spot(*faint) - 40 * thing)
    result = tracked(frames, smooth=True)
    for path in (clear, faint):
        assert np.bincount(result.rows["track"][errors(result.rows, *path) < 2]).max() >= 18
    # The background is poor where a body has lingered, which may give tracks along its trail.
    assert len(set(result.rows["track"][result.rows["y"] > 30 * is_body])) == 2 - is_body
    result.save_config(tmp_path / "found.yaml")
    again = tracked(frames, smooth=True, config=tmp_path / "found.yaml")
    np.testing.assert_array_equal(again.rows["x"], result.rows["x"])


def test_the_ghost_of_a_wide_body_does_not_turn_the_sign():
    assert len(tracked(100 + noise() - 40 * spot(8 + 2 * STEP, 12, 4), smooth=True).tracks) == 1


def test_a_complete_model_keeps_the_sign_of_its_clear_target():
    clear, faint = (8 + 2 * STEP, 12 + 0 * STEP), (12 + 0.9 * STEP, 48 - 0.2 * STEP)
    config = {
        "sensor": {"snr_db": [0, 35]},
        "motion": {"process_noise": 0.01},
        "birth": {"rate": 0.1},
        "filter": {"false_track_rate": 0.01},
    }
    rows = tracked(100 + noise() + 40 * spot(*clear) - 2.2 * spot(*faint), config=config).rows
    assert np.sum(errors(rows, *clear) < 2) >= 18
