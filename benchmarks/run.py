"""Measure speed and memory, and print Markdown tables.

    python benchmarks/run.py [headline] [ratios] [kernels] [scaling] [random_scenes]

Each ratio is taken side by side in this run. Use an idle machine.
"""

import argparse
import importlib
import os
import platform

SECTIONS = ("headline", "ratios", "kernels", "scaling", "random_scenes")

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    sections = parser.parse_args().sections or SECTIONS
    if not set(sections) <= set(SECTIONS):
        parser.error(f"the sections are {', '.join(SECTIONS)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # must be set before NumPy loads
    from stoneglmb._kernels import runtime

    print(f"{platform.machine()}, {os.cpu_count()} cores, {runtime.variant()}")
    for section in sections:
        importlib.import_module(section).main()
