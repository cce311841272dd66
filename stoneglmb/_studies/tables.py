"""A study's results as tables."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._jobs.output import replacing
from .consistency import Check, Mean
from .designs import DESIGNS
from .names import METHODS, PAPER_SNR_DB
from .scores import Score, score, through_crossing
from .study import Study


class Results(NamedTuple):
    """One method's runs at one SNR."""

    method: str
    snr_db: float
    scores: list[Score]
    crossings: list[tuple[bool, bool]]

    @property
    def ospa(self) -> Mean:
        """The mean over scans and runs."""
        return Mean(*mean_and_error([run.ospa.mean() for run in self.scores]))

    def figures(self) -> dict[str, float]:
        """Return the figures of its row in the table."""
        runs = self.scores
        figures = {
            "ospa": self.ospa.value,
            "ospa_error": self.ospa.error,
            "count_error": np.mean([abs(run.counts - run.true_counts) for run in runs]),
            "tracks_per_target": sum(run.tracks for run in runs)
            / max(sum(run.targets for run in runs), 1),
        }
        if self.crossings:
            figures["both_held"], figures["labels_kept"] = np.mean(self.crossings, axis=0)
        return figures


def collect(study: Study) -> list[Results]:
    """Score every run of a finished study."""
    design, collected = DESIGNS[study.scenario], []
    for snr_db in study.snrs:
        trials = study.trials(snr_db)
        truths = [trial.simulation()._truth for trial in trials]
        for method in study.methods:
            results = Results(method, snr_db, [], [])
            for trial, truth in zip(trials, truths, strict=True):
                estimates = study.outcome(trial, method)["estimates"]
                results.scores.append(score(truth, estimates, design.scans))
                if design.crossing is not None:
                    results.crossings.append(through_crossing(truth, estimates, design.crossing))
            collected.append(results)
    return collected


def mean_and_error(runs: ArrayLike) -> tuple:
    """Return the mean over the first axis and its standard error, which one run does not give."""
    values = np.asarray(runs, float)
    mean = values.mean(axis=0)
    if len(values) < 2:
        return mean, mean * np.nan
    return mean, values.std(axis=0, ddof=1) / len(values) ** 0.5


def write_scores(path: Path, collected: Sequence[Results]) -> None:
    """Save every method's figures at every SNR as CSV."""
    rows = [(r.method, r.snr_db, len(r.scores), *r.figures().values()) for r in collected]
    _write_csv(path, ["method", "snr_db", "runs", *collected[0].figures()], rows)


def write_checks(path: Path, checks: Mapping[str, Sequence[Check]]) -> None:
    """Save the consistency checks as CSV."""
    rows = [(m, c.name, c.labels, c.expected, *c.found) for m in checks for c in checks[m]]
    _write_csv(path, ["method", "check", "labels", "expected", "found", "found_error"], rows)


def score_table(collected: Sequence[Results]) -> str:
    """Return the figures at the paper's SNR as Markdown."""
    header = ["Tracker", "OSPA (m)", "Count error", "Tracks per target"]
    header += ["Both held", "Labels kept"] * bool(collected[0].crossings)
    rows = []
    for results in collected:
        if results.snr_db == PAPER_SNR_DB:
            others = [f"{value:.2f}" for value in list(results.figures().values())[2:]]
            rows.append([METHODS[results.method], _with_error(results.ospa, 1), *others])
    return _markdown([header, *rows])


def check_table(checks: Mapping[str, Sequence[Check]]) -> str:
    """Return each method's consistency checks as Markdown."""
    rows = [["Check", *(f"{METHODS[method]}: found (expected)" for method in checks)]]
    for alike in zip(*checks.values(), strict=True):
        cells = [f"{_with_error(c.found, 3)} ({c.expected:.3f})" if c.labels else "" for c in alike]
        rows.append([alike[0].name, *cells])
    return _markdown(rows)


def _with_error(mean: Mean, digits: int) -> str:
    value = f"{mean.value:.{digits}f}"
    return f"{value} ± {mean.error:.{digits}f}" if np.isfinite(mean.error) else value


def _markdown(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "".join("| " + " | ".join(map(str.ljust, row, widths)) + " |\n" for row in rows)


def _write_csv(path: Path, header: list[str], rows: Sequence[tuple]) -> None:
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows([f"{v:.6g}" if isinstance(v, float) else v for v in row] for row in rows)
