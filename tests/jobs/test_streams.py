"""Frames that come one at a time, held against the same frames in a file."""

import datetime
import gc
import pickle
import sys
import tracemalloc
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from scipy import ndimage

import stoneglmb

SCANS, START = 36, datetime.datetime(2025, 3, 30, 0, 59, 55)
TIME = 0.25 * np.arange(SCANS)
CELLS = np.arange(32.0)
RANGES = np.linspace(10.1, 70.3, 80).astype(np.float32)  # no start and step give these exactly


def video(rng):
    x, y = (np.exp(-((CELLS - at[:, None]) ** 2) / 3) for at in (5 + 2.4 * TIME, 20 - TIME))
    frames = 100 + rng.normal(0, 20, (32, 32)) + 30 * y[:, :, None] * x[:, None]
    return (frames + rng.normal(0, 4, frames.shape)).astype(np.uint8)


def echoes(rng):
    """Complex range profiles of a walker and a wall."""
    phases = np.exp(2j * np.pi * rng.random((SCANS, 1)))
    walker = 7 * phases * np.exp(-((RANGES - 25 - 2 * TIME[:, None]) ** 2) / 1.5)
    noise = rng.normal(0, 0.5**0.5, (SCANS, len(RANGES), 2)) @ [1, 1j]
    return walker + 40 * np.exp(-((RANGES - 58) ** 2) / 1.5) + noise


@pytest.fixture(scope="module", params=["video", "complex", "decibels"])
def saved(request, tmp_path_factory):
    """A file's frames as it stores them, its tracks, and its saved config."""
    folder, rng = tmp_path_factory.mktemp("saved"), np.random.default_rng(0)
    if request.param == "video":
        frames = video(rng)
        np.savez(folder / "a.npz", movie=frames, t=TIME, x=3 + 0.1 * CELLS, y=0.1 * CELLS)
    elif request.param == "complex":
        frames = echoes(rng)
        np.savez(folder / "a.npz", iq=frames, time=TIME, range=RANGES)
    else:
        frames = 20 * np.log10(abs(echoes(rng)))[:, :60]
        np.savez(folder / "a.npz", power_db=frames, time=TIME, range_km=RANGES[:60] / 1e3)
    result = stoneglmb.track(folder / "a.npz", threads=1)
    result.save_config(folder / "a.yaml")
    assert len(result.rows) > 25
    return frames, result, folder / "a.yaml"


def test_a_files_frames_and_its_config_give_its_tracks(saved):
    frames, result, config = saved
    for stream in (iter(frames), zip(TIME, frames, strict=True)):
        np.testing.assert_array_equal(stoneglmb.track(stream, config=config).rows, result.rows)


def test_each_scans_tracks_come_before_the_next_frame_is_taken(saved):
    frames, result, config = saved
    buffer, taken = np.empty_like(frames[0]), []

    def camera():
        for frame in frames:
            buffer[:] = frame
            taken.append(frame)
            yield buffer

    for scan, (_, tracks) in enumerate(stoneglmb.follow(camera(), config=config, history=3)):
        rows = result.rows[result.rows["scan"] == scan]
        found = {int(track.id): track.state_vector[0, 0] for track in tracks}
        assert found == dict(zip(rows["track"], rows[rows.dtype.names[4]], strict=True))
        assert len(taken) == scan + 1
        assert all(len(track) <= 3 for track in tracks)


def test_a_tracker_is_built_from_a_result_or_its_config(saved):
    frames, result, config = saved
    last = result.rows[result.rows["scan"] == SCANS - 1]
    for settings in (result, config):
        tracker = stoneglmb.build_tracker(settings)
        for seconds, frame in zip(TIME, frames, strict=True):
            time = START + datetime.timedelta(seconds=seconds)
            _, tracks = tracker.update_tracker(time, {stoneglmb.Scan(frame, time)})
        places = sorted(track.state_vector[0, 0] for track in tracks)
        np.testing.assert_allclose(places, sorted(last[last.dtype.names[4]]), rtol=1e-6)


def test_a_config_without_its_maps_says_what_is_missing(saved, tmp_path):
    (tmp_path / "a.yaml").write_text(saved[2].read_text())
    if saved[2].with_suffix(".fitted.npz").exists():
        with pytest.raises(ValueError, match=r"a\.fitted\.npz"):
            stoneglmb.build_tracker(tmp_path / "a.yaml")
    with pytest.raises(ValueError, match=r"no stream\.axes"):
        stoneglmb.build_tracker({"sensor": {"psf_sigma": 1}})
    with pytest.raises(stoneglmb.StreamError, match=r"shape \(7,\), but the config's stream"):
        stoneglmb.track(iter(np.ones((3, 7))), config=saved[2])


def test_the_error_of_a_textured_background_gets_no_tracks_later_on():
    """It is known from 50 frames, and would be summed over 250 more. About one is expected."""
    rng = np.random.default_rng(0)
    scene = 14 * ndimage.gaussian_filter(rng.standard_normal((200, 200)), 2)
    frames = (scene + rng.standard_normal(scene.shape) for _ in range(300))
    result = stoneglmb.track(frames, learn_scans=50, particles=200, threads=1)
    assert len(set(result.rows["track"])) <= 3


def test_with_no_config_it_learns_on_the_first_frames_and_carries_on():
    frames = video(np.random.default_rng(1))
    colour = (np.stack([frame] * 3, axis=-1) for frame in frames)
    result = stoneglmb.track(colour, interval=0.25, learn_scans=24, threads=1)
    assert "first 24 scans" in result.assumed[-1]
    rows = result.rows[result.rows["scan"] >= 24]
    np.testing.assert_allclose(rows["x"], 5 + 2.4 * TIME[24:], atol=0.6)
    assert abs(rows["vx"].mean() - 2.4) < 0.3


@pytest.fixture
def options(profiles):
    return {"config": profiles.config, "axes": "range", "learn_scans": 5, "threads": 1}


@pytest.mark.parametrize("smoothing", [{"lag": 4}, {"smooth": True}], ids=str)
def test_smoothing_a_stream_of_dates(profiles, options, smoothing):
    whole = stoneglmb.track(profiles.arrays, config=profiles.config, **smoothing)
    utc = START.replace(tzinfo=datetime.timezone.utc)  # five seconds before the clocks change
    instants = [utc + datetime.timedelta(seconds=each) for each in profiles.arrays["time"]]
    dates = [each.astimezone(ZoneInfo("Europe/Paris")) for each in instants]
    items = list(zip(dates, profiles.arrays["frames"], strict=True))
    result = stoneglmb.track(items, **options, **smoothing)
    np.testing.assert_array_equal(result.rows["range"], whole.rows["range"])
    np.testing.assert_allclose(
        result.rows["time"] - whole.rows["time"], utc.timestamp(), rtol=1e-15
    )
    if "lag" in smoothing:
        steps = [(t, len(tracks)) for t, tracks in stoneglmb.follow(items, **options, **smoothing)]
        assert steps == list(zip(instants, np.bincount(whole.rows["scan"]), strict=True))


def broken(profiles, scans, fault):
    yield from zip(profiles.arrays["time"][:scans], profiles.arrays["frames"], strict=False)
    if isinstance(fault, BaseException):
        raise fault
    yield fault


@pytest.mark.parametrize("scans", [3, 20])  # while the first frames are held, and later
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (ConnectionError("unplugged"), "its source raised ConnectionError: unplugged"),
        ((99, np.ones(7)), r"the frame has shape \(7,\), not \(100,\)"),
        ((0.5, np.ones(100)), "it is at 0.5 s, after one at"),
        ((START, np.ones(100)), "its time is .* unlike the first"),
        (np.ones(100), "give a time with every frame"),
        (None, "a frame must be an array of numbers, not None"),
        ((99, None), "a frame must be an array of numbers"),
    ],
)
def test_a_fault_is_named_and_the_tracks_so_far_are_kept(profiles, options, scans, fault, message):
    with pytest.raises(stoneglmb.StreamError, match=f"scan {scans}: {message}") as caught:
        stoneglmb.track(broken(profiles, scans, fault), **options)
    assert caught.value.__cause__ is (fault if isinstance(fault, Exception) else None)
    whole = stoneglmb.track(profiles.arrays, config=profiles.config).rows
    kept = pickle.loads(pickle.dumps(caught.value)).result.rows
    np.testing.assert_array_equal(kept, whole[whole["scan"] < scans])
    steps = stoneglmb.follow(broken(profiles, scans, fault), **options, lag=2)
    assert all(next(steps) for _ in range(scans))
    with pytest.raises(stoneglmb.StreamError, match=message):
        next(steps)


@pytest.mark.parametrize("scans", [3, 20])
def test_ctrl_c_ends_a_stream_and_its_tracks_are_smoothed(profiles, options, scans):
    with pytest.warns(UserWarning, match=f"interrupted after {scans} scans"):
        result = stoneglmb.track(
            broken(profiles, scans, KeyboardInterrupt()), **options, smooth=True
        )
    assert (result.scans, result.smoothed, len(result.tracks)) == (scans, True, 2)


def test_what_a_stream_cannot_do_is_refused(options, tmp_path):
    with pytest.raises(stoneglmb.StreamError, match="empty"):
        stoneglmb.track(iter([]))
    with pytest.raises(ValueError, match="save_checkpoint"):
        stoneglmb.track(iter([]), checkpoint=tmp_path / "a.ckpt")
    with pytest.raises(ValueError, match=r"time is for a recording"):
        stoneglmb.track(iter([]), time=[0, 1])


def test_following_takes_flat_memory(profiles, options):
    frames, sizes = profiles.arrays["frames"], {}
    to_and_fro = (frames[abs(scan % 78 - 39)] for scan in range(300))
    steps = stoneglmb.follow(to_and_fro, **options, interval=0.5, history=5, moving_only=True)
    tracemalloc.start()
    for scan, _ in enumerate(steps):
        if scan in (99, 299):
            gc.collect()
            # Python's cache of attribute look-ups keeps up to 4,096 names, and fills slowly.
            getattr(sys, "_clear_internal_caches", sys._clear_type_cache)()
            sizes[scan] = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert sizes[299] - sizes[99] < 200 * frames[0].nbytes / 4
