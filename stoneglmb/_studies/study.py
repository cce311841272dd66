"""A Monte Carlo study, kept in a folder so that it can be resumed and extended."""

from __future__ import annotations

import json
import zipfile
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, replace
from importlib import metadata
from pathlib import Path

import numpy as np

from .._base.declaring import whole_number
from .._filter.belief import MOST_PARTICLES
from .._jobs.executors import run_all
from .._jobs.output import replacing
from .names import METHODS, PAPER_SNR_DB, SWEEP_DB
from .trials import Outcome, Trial, run_trial

_SETTINGS = "study.json"


@dataclass(frozen=True)
class Study:
    """Which runs to make, and where to keep them. Run number i has the seed ``seed + i``."""

    scenario: str
    folder: Path
    runs: int
    sweep_runs: int = 0  # at each SNR of the sweep
    methods: tuple[str, ...] = tuple(METHODS)
    seed: int = 0
    particles: int = 1000

    def __post_init__(self) -> None:
        # Refused now, before a folder is tied to settings that cannot run.
        whole_number(self.particles, "particles", 1, MOST_PARTICLES)
        whole_number(self.seed, "seed", 0, 2**62)

    def trials(self, snr_db: float = PAPER_SNR_DB) -> list[Trial]:
        """Return the runs at one SNR."""
        count = self.runs if snr_db == PAPER_SNR_DB else self.sweep_runs
        return [
            Trial(self.scenario, self.seed + run, snr_db, self.particles, self.methods)
            for run in range(count)
        ]

    @property
    def snrs(self) -> tuple[float, ...]:
        """The SNRs that have runs, ascending."""
        return SWEEP_DB if self.sweep_runs else (PAPER_SNR_DB,)

    def claim_folder(self) -> None:
        """Make the folder, or check that what it holds is from a study with the same settings."""
        path, settings = self.folder / _SETTINGS, self._settings()
        if path.exists():
            _check_same(path, settings)
        elif self.folder.is_file():
            raise OSError(f"{self.folder} is a file; --out needs a folder")
        elif self.folder.is_dir() and any(self.folder.glob("[!.]*")):
            raise ValueError(f"{self.folder} holds files that are no study's; give another --out")
        else:
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(path) as draft:
                draft.write_text(json.dumps(settings, indent=2) + "\n", encoding="utf-8")
        (self.folder / "runs").mkdir(exist_ok=True)

    def pending(self) -> list[Trial]:
        """Return the runs that are still to do, each with only the methods that it lacks."""
        trials = [
            replace(trial, methods=tuple(m for m in self.methods if self._load(trial, m) is None))
            for snr_db in self.snrs
            for trial in self.trials(snr_db)
        ]
        return [trial for trial in trials if trial.methods]

    def run(
        self,
        trials: list[Trial],
        executor: Executor | None = None,
        progress: Callable[[int], None] = lambda done: None,
    ) -> None:
        """Make some runs, saving each as it ends. Workers need no access to the folder."""
        for done, (trial, outcomes) in enumerate(run_all(run_trial, trials, executor), 1):
            for method, outcome in outcomes.items():
                with replacing(self._path(trial, method)) as draft:
                    np.savez(draft, **outcome)  # type: ignore[arg-type]
            progress(done)

    def outcome(self, trial: Trial, method: str) -> Outcome:
        """Return what a finished run gave."""
        if (outcome := self._load(trial, method)) is None:
            raise OSError(f"cannot read {self._path(trial, method)}; run the study again")
        return outcome

    def _load(self, trial: Trial, method: str) -> Outcome | None:
        try:
            with self._path(trial, method).open("rb") as file, np.load(file) as saved:
                return {"estimates": saved["estimates"], **saved}
        except (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            return None

    def _path(self, trial: Trial, method: str) -> Path:
        return self.folder / "runs" / f"{trial.snr_db:g}dB-seed{trial.seed}-{method}.npz"

    def _settings(self) -> dict[str, object]:
        """Return what must not change. More runs and more methods may be added."""
        try:
            version = metadata.version("stoneglmb")
        except metadata.PackageNotFoundError:
            version = "not installed"
        fixed = ("scenario", "seed", "particles")
        return {name: asdict(self)[name] for name in fixed} | {"version": version}


def _check_same(path: Path, settings: dict[str, object]) -> None:
    try:
        saved = dict(json.loads(path.read_bytes()))
    except (TypeError, ValueError):
        raise ValueError(f"{path} is damaged; give another --out") from None
    for name, value in settings.items():
        if saved.get(name) != value:
            raise ValueError(
                f"{path.parent} holds a study with {name} {saved.get(name)}, not {value}; "
                "give the same settings to resume it, or another --out"
            )
