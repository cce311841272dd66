"""From the raw samples of an FMCW radar to tracks: two FFTs, then `stoneglmb.track`."""

import numpy as np

import stoneglmb

LIGHT, CARRIER, BANDWIDTH = 3e8, 24e9, 200e6  # m/s, Hz, and Hz swept while sampling
CHIRPS, SAMPLES = 16, 64  # in a frame, and in a chirp
CHIRP_SECONDS, FRAME_SECONDS = 0.5e-3, 0.1
WALKERS = [(10.0, 1.5), (35.0, -2.5)]  # range at the start (m), and range rate (m/s)


def record(frames=50, seed=0):
    """Stand in for the radar: return complex samples of shape (frames, chirps, samples)."""
    rng, shape = np.random.default_rng(seed), (frames, CHIRPS, SAMPLES)
    seconds = np.arange(frames)[:, None] * FRAME_SECONDS + np.arange(CHIRPS) * CHIRP_SECONDS
    frequency = CARRIER + BANDWIDTH * np.arange(SAMPLES) / SAMPLES
    samples = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    for amplitude, start, rate in [(0.25, *walker) for walker in WALKERS]:
        delay = 2 * (start + rate * seconds[..., None]) / LIGHT
        samples += amplitude * np.exp(2j * np.pi * frequency * delay)
    return samples + 20 * np.exp(2j * np.pi * frequency * 2 * 40 / LIGHT)  # a wall at 40 m


def range_doppler(samples):
    """Return a recording: power by scan, range rate and range, with each axis's cell centres."""
    samples = samples - samples.mean(axis=0)  # what never moves, such as the wall
    window = np.outer(np.hanning(CHIRPS), np.hanning(SAMPLES))  # against sidelobes
    spectra = np.fft.fftshift(np.fft.fft2(samples * window), axes=1)
    doppler_hz = np.fft.fftshift(np.fft.fftfreq(CHIRPS, CHIRP_SECONDS))
    return {
        "frames": np.abs(spectra) ** 2,
        "time": np.arange(len(samples)) * FRAME_SECONDS,
        # If receding targets come out negative with your radar, name this axis "doppler".
        "range_rate": doppler_hz * LIGHT / (2 * CARRIER),
        "range": np.arange(SAMPLES) * LIGHT / (2 * BANDWIDTH),
    }


if __name__ == "__main__":
    result = stoneglmb.track(range_doppler(record()), smooth=True)
    print(result)
    for track in result.tracks:
        (first, _), (last, rate) = track[0].mean.ravel(), track.mean.ravel()
        print(f"track {track.id}: from {first:.1f} m to {last:.1f} m, at {rate:.1f} m/s")
