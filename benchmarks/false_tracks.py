"""False tracks that noise gives, over the number that was asked for. It takes about ten minutes.

Each recording has no target and no config but the rate. The decoys see at most 300 of its scans.
"""

import warnings

import numpy as np
from measuring import print_table

import stoneglmb as sg

RATES = (0.3, 0.04, 0.005)  # a scan
EXPECTED = 25  # false tracks in a recording, so a ratio is known to a fifth
SHAPE = (48, 32)


def white(rng, scans):
    return {"frames": rng.standard_normal((scans, *SHAPE), np.float32)}


def speckle(rng, scans):
    return rng.standard_normal((scans, *SHAPE, 2)).view(complex)[..., 0]


def radar(power):
    return {
        "frames": power,
        "range": np.arange(SHAPE[0]) + 100.0,
        "bearing": np.arange(SHAPE[1]) / 120,
    }


def windowed(rng, scans):
    taper = np.outer(*map(np.hanning, SHAPE))
    return radar(np.abs(np.fft.fft2(speckle(rng, scans) * taper)) ** 2)


def k_clutter(rng, scans):
    return radar(np.abs(speckle(rng, scans)) ** 2 * rng.gamma(2, size=(scans, *SHAPE)))


def ratio(recording, rate, smooth):
    """Return the tracks in a recording over those asked for, at a `rate` for each scan."""
    scans = len(recording["frames"])
    config = {"filter": {"false_track_rate": rate}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        source = recording | {"time": np.arange(scans, dtype=float)}
        rows = sg.track(source, config=config, smooth=smooth, threads=1).rows
    return len(set(rows["track"])) / (rate * scans)


def rows():
    kinds = {
        "White, in a video": white,
        "A Hann-windowed FFT": windowed,
        "K clutter of shape 2": k_clutter,
    }
    for name, make in kinds.items():
        rng = np.random.default_rng(0)
        recordings = [make(rng, max(round(EXPECTED / rate), 300)) for rate in RATES]
        for smooth in (False, True):
            ratios = (ratio(*each, smooth) for each in zip(recordings, RATES, strict=True))
            yield name, "smoothed" if smooth else "live", *ratios


if __name__ == "__main__":
    header = ["Noise", "Tracks", *(f"{rate} a scan" for rate in RATES)]
    print_table("False tracks over those asked for", header, rows())
