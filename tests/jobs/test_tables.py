"""The table in each layout, and the animation."""

import io

import av
import numpy as np
import pandas as pd
import pytest
from PIL import Image, ImageColor, ImageSequence

import stoneglmb
from stoneglmb._cli import main
from stoneglmb._jobs.rows import row_type, state_rows, states_of
from stoneglmb._jobs.tables import Columns
from stoneglmb._plots.style import COLOURS

SCANS = 12
CONFIG = """
sensor: {kind: image, dark: false, background: 0, noise_sigma: 1, psf_sigma: 0.6, snr_db: 15,
  haze_sigma: none}
motion: {process_noise: 0.001, diffusion: 0, survival: 0.99}
birth: {rate: 0.01, initial: 1, velocity_sigma: 0.5}
"""


@pytest.fixture
def spots(tmp_path, monkeypatch):
    """Two spots that move right by a pixel a scan, in pixels of 0.5 from (100, 50)."""
    monkeypatch.chdir(tmp_path)
    y, x, t = np.arange(24)[:, None], np.arange(32), np.arange(SCANS)[:, None, None]
    frames = sum(6 * np.exp(-((x - 8 - t) ** 2 + (y - row) ** 2) / 2.88) for row in (6, 17))
    frames += np.random.default_rng(0).normal(size=frames.shape)
    np.savez("a.npz", frames=frames, y=50 + y.ravel() / 2, x=100 + x / 2)
    (tmp_path / "c.yaml").write_text(CONFIG)
    return lambda flags: main(f"track a.npz --config c.yaml --quiet {flags}".split())


def test_layouts(spots):
    result = stoneglmb.track("a.npz", config="c.yaml")
    renamed = result.to_pandas().rename(columns={"scan": "frame", "track": "particle"})
    assert result.to_pandas(layout="trackpy").equals(renamed)
    napari = result.to_pandas(layout="napari")
    assert list(napari) == ["track_id", "t", "y", "x"]
    assert napari.equals(napari.sort_values(["track_id", "t"]))
    np.testing.assert_allclose(napari.x, 8 + napari.t, atol=0.6)
    np.testing.assert_allclose(sorted(napari.groupby("track_id").y.mean()), [6, 17], atol=0.3)
    for layout in ("trackpy", "napari"):
        assert spots(f"--layout {layout} --out command.csv") == 0
        result.to_csv("call.csv", layout=layout)
        for name in ("command.csv", "call.csv"):
            pd.testing.assert_frame_equal(
                pd.read_csv(name), result.to_pandas(layout=layout), check_dtype=False, rtol=1e-4
            )
    with pytest.raises(ValueError, match="'trackpy' or 'napari'"):
        result.to_pandas(layout="other")


def test_extent_and_modes_reach_the_table_and_the_states():
    rows = np.zeros(2, row_type(2, has_extent=True, modes=2))
    rows["reported"], rows["snr_db"], rows["extent"] = True, np.nan, [1.5, 2]
    rows["mode_probabilities"] = [[0.25, 0.75], [1, 0]]
    file = io.BytesIO()
    Columns(("a", "b"), False, np.zeros(1), has_extent=True, modes=2).write_csv(file, rows)
    header, first, _ = file.getvalue().decode().split()
    assert (header[-21:], first[-14:]) == (",extent,mode_0,mode_1", ",1.5,0.25,0.75")
    states = states_of(rows, [pd.Timestamp(2024, 1, day) for day in (1, 2)])
    assert state_rows(states, 2).tobytes() == rows.tobytes()
    table = stoneglmb.to_pandas([type("Track", (), {"id": 0, "states": states})])
    assert table.iloc[0, -3:].to_dict() == {"extent": 1.5, "mode_0": 0.25, "mode_1": 0.75}


def ring(picture):
    """Return the rightmost column that has the first track's colour."""
    distances = np.abs(np.asarray(picture.convert("RGB"), int) - ImageColor.getrgb(COLOURS[0]))
    return np.flatnonzero((distances.sum(axis=2) < 130).any(axis=0)).max(initial=0)


@pytest.mark.parametrize("name", ["tracks.gif", "tracks.mp4"])
def test_an_animation_follows_the_spots_and_replaces_only_its_own_kind(name, spots):
    assert spots(f"--plot {name}") == spots(f"--plot {name}") == 0
    if name.endswith("gif"):
        with Image.open(name) as file:
            places = [ring(picture) for picture in ImageSequence.Iterator(file)]
    else:
        with av.open(name) as file:
            places = [ring(frame.to_image()) for frame in file.decode(video=0)]
    assert len(places) == SCANS
    assert np.all(np.diff(places) > 0)
