import contextlib
import math
import os
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from stoneglmb._base.quiet import quietly
from stoneglmb._jobs import to_files
from stoneglmb._jobs.errors import describe
from stoneglmb._jobs.executors import open_executor, run_all


def test_every_executor_gives_the_serial_outcomes():
    serial = list(run_all(math.factorial, range(9)))
    assert serial[4] == (4, 24)
    for context in (ThreadPoolExecutor(2), open_executor(jobs=2), open_executor(jobs=1)):
        with context as executor:
            assert sorted(run_all(math.factorial, range(9), executor)) == serial


def test_a_dead_local_worker_is_one_clear_error():
    with pytest.raises(OSError, match="worker process died"), open_executor(jobs=2) as executor:
        list(run_all(os._exit, [1, 1, 1], executor))


def test_a_local_job_that_fails_or_kills_its_worker_loses_no_other():
    jobs = ["1", "__import__('os')._exit(1)", "2", "1 / 0", "3", "__import__('os')._exit(2)", "4"]
    with open_executor(jobs=2) as executor:
        outcomes = dict(run_all(eval, jobs, executor, describe))
    assert [outcomes[job] for job in jobs[::2]] == [1, 2, 3, 4]
    assert outcomes[jobs[3]] == "unexpected ZeroDivisionError: division by zero"
    assert all("worker process died" in outcomes[job] for job in jobs[1::4])


@pytest.mark.parametrize("error", [KeyError("a\nb"), SystemExit(3), BaseException(), OSError("x")])
def test_whatever_a_file_raises_is_one_line_of_its_report(error, monkeypatch):
    def fail(job):
        warnings.warn("a doubt", stacklevel=1)
        raise error

    monkeypatch.setattr(to_files, "track_to_files", fail)
    report = to_files.track_and_report(None)
    assert len(report.error.splitlines()) == 1
    assert report.warnings == ["a doubt"]


def test_each_thread_reports_its_own_warnings(monkeypatch):
    together = threading.Barrier(3, timeout=60)

    def track(job):
        for quiet in range(3):  # Each in turn is quiet while the others warn.
            with quietly() if job == quiet else contextlib.nullcontext():
                together.wait()
                warnings.warn(f"job {job} in round {quiet}", stacklevel=1)
                warnings.warn("the same for all", stacklevel=1)
                together.wait()
        return to_files.Report()

    monkeypatch.setattr(to_files, "track_to_files", track)
    with ThreadPoolExecutor(3) as executor:
        for job, report in run_all(to_files.track_and_report, range(3), executor):
            own = {f"job {job} in round {quiet}" for quiet in range(3) if quiet != job}
            assert set(report.warnings) == {*own, "the same for all"}
