import json

import numpy as np
import pytest


class Profiles:
    """Range profiles of two targets, simulated without the package, and their config."""

    def __init__(self, scans=40, seed=0, amplitude=4):
        rng = np.random.default_rng(seed)
        time, cells = np.arange(scans) * 0.5, np.arange(100.0)
        self.truth = np.stack([25 + 10 * np.sin(time / 9), 75 - 10 * np.sin(time / 7)], axis=1)
        echoes = amplitude * np.exp(-0.5 * ((cells - self.truth[..., None]) / 1.2) ** 2).sum(axis=1)
        noise = rng.normal(0, 0.5**0.5, (2, scans, 100))
        frames = ((echoes + noise[0]) ** 2 + noise[1] ** 2).astype(np.float32)
        self.arrays = {"frames": frames, "time": time, "range": cells}
        self.config = {
            "sensor": {
                "kind": "radar",
                "psf_sigma": 1.2,
                "noise_power": 1,
                "snr_db": round(20 * np.log10(amplitude)),
                "swerling": 0,
                "pulses": 1,
                "clutter_shape": None,
                "correlation": 1,
                "mismatch": 0,
                "psf_skirt": None,
                "level_tracking": False,
            },
            "motion": {"process_noise": 0.1, "diffusion": 0, "survival": 0.99},
            "birth": {"rate": 0.01, "initial": 1, "velocity_sigma": 2},
            "filter": {"particles": 200},
        }

    def open_a_gap(self):
        """Hide one target until scan 22, for so long that its track is not reported at scan 20."""
        self.arrays["frames"][16:22, :50] = np.nan
        self.config["motion"]["survival"] = 0.9
        self.config["filter"] |= {"report_above": 0.9, "drop_below": 0.9}

    def save(self, folder, name="a"):
        """Write NAME.npz and config.yaml, and return the former's path."""
        np.savez(folder / f"{name}.npz", **self.arrays)
        (folder / "config.yaml").write_text(json.dumps(self.config))
        return folder / f"{name}.npz"


@pytest.fixture(scope="session")
def make_profiles():
    return Profiles


@pytest.fixture
def profiles():
    return Profiles()
