"""Two threads against one, beside what the machine gives to two separate processes."""

import multiprocessing

import numpy as np
from measuring import print_table
from scaling import Case, in_new_process, run

ROUNDS = 7


def one_round(case):
    """Return the ms a scan on one thread, on two, and for each of two copies that run at once."""
    alone, shared = (in_new_process(case._replace(threads=n))[0].mean() for n in (1, 2))
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        copies = pool.map(run, [case, case], chunksize=1)
    return alone, shared, np.mean([times for times, _, _ in copies])


def main():
    alone, shared, copies = np.transpose([one_round(Case(300)) for _ in range(ROUNDS)])
    rows = {
        "One thread, ms a scan": alone,
        "Two threads, ms a scan": shared,
        "Gain from two threads": alone / shared,
        "Limit: gain from two separate processes": 2 * alone / copies,
    }
    print_table(
        f"300 targets, {ROUNDS} rounds",
        ["", "Median", "Lowest", "Highest"],
        [(name, np.median(row), row.min(), row.max()) for name, row in rows.items()],
    )
