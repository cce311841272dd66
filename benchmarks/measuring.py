"""Timing, scoring and tables."""

import time
import timeit

import numpy as np
from scipy.optimize import linear_sum_assignment


def best_time(function):
    """Return the CPU seconds that one call takes, at best."""
    calls = max(int(0.01 / timeit.timeit(function, number=1)), 1)
    return min(timeit.repeat(function, timer=time.process_time, number=calls, repeat=21)) / calls


def ospa(true, found, cutoff):
    """Return the OSPA distance, of order 1, between two sets of positions (k, 2)."""
    errors = np.linalg.norm(true[:, None] - found, axis=2).clip(0, cutoff)
    total = errors[linear_sum_assignment(errors)].sum() + cutoff * abs(len(true) - len(found))
    return total / max(len(true), len(found), 1)


def print_table(title, header, rows):
    """Print each row as soon as it is measured."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = [
            f"{float(f'{cell:.3g}'):g}" if isinstance(cell, float) else str(cell) for cell in row
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
