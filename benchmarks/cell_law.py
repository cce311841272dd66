"""What a law of one's own costs: the stock Rician law, built in, as a table and in NumPy.

Run it as ``python benchmarks/cell_law.py``. Five targets cross a cube of 100 x 21 x 40 cells for 40
scans. Each time is the least of a few runs on one thread, and includes making the table.
With ``--numpy`` the whole likelihood in NumPy is timed too, which takes over a minute.
"""

import datetime
import gc
import sys
import time
import warnings

import numpy as np
from scipy import special
from stonesoup.models.transition import linear

import stoneglmb

AXES = {
    "range": np.arange(20.0, 120),
    "doppler": np.arange(-10, 11) / 5,
    "bearing": np.linspace(0, 1.2, 40),
}
WIDTHS, REGION = (1, 0.2, 0.03), [(0, 120), (0, 120)]
STARTS = np.array(
    [[40, 0.5, 10, 0.3], [80, -0.6, 30, 0], [30, 0.2, 60, 0.5], [60, 0, 70, -0.6], [50, 0.4, 40, 0]]
)
MODELS = {  # their options, and the targets' SNR
    "10 dB, known": ({"snr_db": 10}, 10),
    "10 dB, estimated": ({"snr_db": (3, 30)}, 10),
    "13 dB, Swerling 1": ({"snr_db": (6, 30), "swerling": 1}, 13),
    "2 dB, on the grid": ({"snr_db": 2}, 2),
}


def rician(z, signal):
    """Return the log ratio of a steady echo in one cell."""
    x = 2 * np.sqrt(z * signal)
    return np.log(special.i0e(x)) + x - signal


class InNumPy(stoneglmb.Likelihood):
    """The same law at 10 dB, with its geometry and its templates of 5 x 5 x 5 cells."""

    interaction_distance = 12

    def log_ratio(self, data, targets):
        """Sum the law over each target's cells, sharing those that several light."""
        x, vx, y, vy = np.moveaxis(targets, -1, 0)
        distance = np.hypot(x, y)
        places = distance, -(x * vx + y * vy) / distance, np.arctan2(y, x)
        cells, spreads, owned = [], [], []
        for at, centres, width in zip(places, AXES.values(), WIDTHS, strict=True):
            nearest = np.rint((at - centres[0]) / (centres[1] - centres[0])).astype(int)
            near = nearest[..., None] + np.arange(-2, 3)  # (sets, owner, cell)
            cells.append(near.clip(0, len(centres) - 1))
            gaps = (centres[cells[-1]][:, :, None] - at[:, None, :, None]) / width
            owned.append(abs(near[:, :, None] - nearest[:, None, :, None]) <= 2)
            spreads.append(np.exp(-(gaps**2)) * owned[-1] * (near == cells[-1])[:, :, None])
        signal, owners = (
            np.einsum("notr,notd,notb->nordb", *f) for f in (spreads, np.float64(owned))
        )
        z = data[
            cells[0][..., None, None], cells[1][:, :, None, :, None], cells[2][:, :, None, None]
        ]
        return (rician(z, 10 * signal) / owners).sum(axis=(1, 2, 3, 4))


def run(model, frames):
    """Return the seconds that tracking takes, and each scan's positions."""
    motion = linear.CombinedLinearGaussianTransitionModel([linear.ConstantVelocity(1e-3)] * 2)
    birth = stoneglmb.BirthAnywhere(0.05, velocity_sigma=0.5, initial=3)
    region = REGION if isinstance(model, InNumPy) else None
    predictor = stoneglmb.GLMBPredictor(motion, birth=birth, region=region, threads=1)
    tracker = stoneglmb.GLMBTracker(predictor, stoneglmb.GLMBUpdater(model, threads=1), seed=0)
    gc.collect()
    start, places = time.process_time(), []
    for scan, frame in enumerate(frames):
        now = datetime.datetime(2026, 1, 1) + datetime.timedelta(seconds=scan)
        _, tracks = tracker.update_tracker(now, {stoneglmb.Scan(frame, now)})
        places.append(np.reshape([track.mean[::2, 0] for track in tracks], (-1, 2)))
    return time.process_time() - start, places


def compared(name, way, stock, runs):
    """Print one row: the times, and how far the stock estimates are from the others."""
    pairs = zip(stock[0][1], runs[0][1], strict=True)
    gaps = [np.linalg.norm(a[:, None] - b, axis=2).min(axis=1, initial=np.inf) for a, b in pairs]
    base, own = (min(seconds for seconds, _ in each) for each in (stock, runs))
    gap = np.median(np.concatenate(gaps))
    print(f"| {name} | {way} | {base:.2f} | {own:.2f} | {own / base:.1f} | {gap:.3f} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng, steps = np.random.default_rng(0), np.roll(STARTS, -1, axis=1) * [1, 0, 1, 0]
    print("| Targets | Law | Stock (s) | Own (s) | Ratio | Median gap (m) |\n" + "|---" * 6 + "|")
    for name, (options, snr_db) in MODELS.items():
        model = stoneglmb.RadarModel(AXES, WIDTHS, **options)
        frames = [model.simulate(STARTS + k * steps, rng, snr_db=snr_db) for k in range(40)]
        stock = [run(model, frames) for _ in range(4)]
        laws = [lambda z, signal: rician(z, signal) for _ in range(4)]  # each needs a new table
        tabled = [stoneglmb.RadarModel(AXES, WIDTHS, cell_law=law, **options) for law in laws]
        compared(name, "`cell_law`", stock, [run(each, frames) for each in tabled])
        if options == {"snr_db": 10} and "--numpy" in sys.argv:
            compared(name, "NumPy `Likelihood`", stock, [run(InNumPy(), frames)])
