"""A Monte Carlo study, kept in a folder so that it can be resumed and extended."""

from __future__ import annotations

import json
import warnings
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

    def claim_folder(self) -> Study:
        """Make the folder, or check that it holds a study with the same settings.

        Returns the study to carry on with. The runs of two versions are never mixed, so in another
        version's folder that is the part of this study which is finished.
        """
        path, settings = self.folder / _SETTINGS, self._settings()
        if path.exists():
            made_by = _check_same(path, settings)
            if made_by != settings["version"] and any(self.folder.glob("runs/*.npz")):
                return self._finished_part(made_by)
        elif self.folder.is_file():
            raise OSError(f"{self.folder} is a file; --out needs a folder")
        elif self.folder.is_dir() and any(self.folder.glob("[!.]*")):
            raise ValueError(f"{self.folder} holds files that are no study's; give another --out")
        else:
            self.folder.mkdir(parents=True, exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(json.dumps(settings, indent=2) + "\n", encoding="utf-8")
        (self.folder / "runs").mkdir(exist_ok=True)
        return self

    def _finished_part(self, made_by: str) -> Study:
        """Return the methods that have results, with the first runs that they have all finished."""
        first = self.trials()[0]
        methods = tuple(m for m in self.methods if self._load(first, m) is not None)
        origin = f"{self.folder} holds the runs of stoneglmb {made_by}"
        if not methods:
            raise ValueError(f"{origin}, and none of these methods; give another --out")
        lacking = replace(self, methods=methods).pending()
        main = [each.seed - self.seed for each in lacking if each.snr_db == PAPER_SNR_DB]
        sweep = [each.seed - self.seed for each in lacking if each.snr_db != PAPER_SNR_DB]
        part = replace(
            self,
            methods=methods,
            runs=min(main, default=self.runs),
            sweep_runs=min(sweep, default=self.sweep_runs),
        )
        advice = "; for the runs that it lacks, give another --out" * (part != self)
        warnings.warn(f"{origin}, which are reported as they are{advice}", stacklevel=2)
        return part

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
        """Return what all the runs of a folder share. More runs and more methods may be added."""
        try:
            version = metadata.version("stoneglmb")
        except metadata.PackageNotFoundError:
            version = "not installed"
        fixed = ("scenario", "seed", "particles")
        return {name: asdict(self)[name] for name in fixed} | {"version": version}


def _check_same(path: Path, settings: dict[str, object]) -> str:
    """Refuse a study with other settings, and return the version that made it."""
    try:
        saved = dict(json.loads(path.read_bytes()))
    except (TypeError, ValueError):
        raise ValueError(f"{path} is damaged; give another --out") from None
    for name, value in settings.items():
        if name != "version" and saved.get(name) != value:
            raise ValueError(
                f"{path.parent} holds a study with {name} {saved.get(name)!r}, not {value!r}; "
                "give the same settings to resume it, or another --out"
            )
    return str(saved.get("version"))
