"""The command as a real process: how it starts, and how it is stopped, killed and spread out."""

import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends signals")
TRACK = "track a.npz --config config.yaml --out out.csv"
RESUMABLE = f"{TRACK} --checkpoint run.ckpt --checkpoint-every 10"
# A shell that runs the tests in the background makes its children ignore Ctrl-C.
COMMAND = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
from stoneglmb._cli import main
sys.exit(main())
"""
DASK_WORKER = """
import stoneglmb._jobs.to_files
from distributed.cli.dask_worker import main
main()
"""
NO_FIGURES = """
from stoneglmb._studies import report
report._figures = lambda *arguments: ()
"""
KILLED_IN_THE_SECOND_WRITE = """
import os, signal, zipfile
close, writes = zipfile.ZipFile.close, []
def close_or_die(archive):
    if archive.mode == "w" and archive.fp:
        writes.append(archive.fp.flush())
        if len(writes) == 2:
            os.kill(os.getpid(), signal.SIGKILL)
    close(archive)
zipfile.ZipFile.close = close_or_die
"""
FULL_DISK = """
import resource, sys
sys.dont_write_bytecode = True
resource.setrlimit(resource.RLIMIT_FSIZE, (15_000, 15_000))
"""
# Each worker loads this. One file kills it, once the others have had time to start beside it.
FATAL_FILE = """
import os, time
from stoneglmb._jobs import to_files
def track_or_die(job, track=to_files.track_to_files):
    time.sleep(0.2 if job.source.endswith("fatal.nc") else 0.4)
    if job.source.endswith("fatal.nc"):
        os._exit(1)
    return track(job)
to_files.track_to_files = track_or_die
"""


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.005)
    return found


def test_help_loads_neither_stone_soup_nor_scipy(python):
    process = python("-X", "importtime", "-m", "stoneglmb", "track", "--help", stdout=-1)
    shown, imported = process.communicate()
    assert "--save-config" in shown
    assert "stonesoup" not in imported
    assert "scipy" not in imported


def test_a_kill_during_a_checkpoint_write_loses_nothing(python, command, profiles, folder):
    profiles.save(folder)
    process = python("-c", KILLED_IN_THE_SECOND_WRITE + COMMAND, *RESUMABLE.split())
    assert process.wait() == -signal.SIGKILL
    assert len(list(folder.glob(".run.*.part.ckpt"))) == 1
    assert not Path("out.csv").exists()
    assert "resumed after 10 scans" in command(RESUMABLE)[1]
    resumed = Path("out.csv").read_text()
    command(TRACK)
    assert resumed == Path("out.csv").read_text()
    assert not list(folder.glob(".*"))


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_the_tracks_so_far(stop, python, make_profiles, folder):
    make_profiles(scans=20_000).save(folder)
    process = python("-c", COMMAND, *RESUMABLE.split())
    wait_for(Path("run.ckpt").exists)
    process.send_signal(stop)
    said = process.communicate()[1].splitlines()[-1]
    assert process.returncode == 130
    assert "so far in out.csv; run the same command to resume" in said
    scans = int(said.split()[2].replace(",", ""))
    assert Path("out.csv").read_text().splitlines()[-1].startswith(f"{scans - 1},")


@pytest.fixture
def lose_a_worker(python, tmp_path_factory):
    """Run a command on a Dask cluster whose one worker is killed at some `moment`, and replaced."""
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}

    def run(program, line, moment, unfinished):
        with (
            distributed.LocalCluster(n_workers=0, protocol="tcp://", **loopback) as cluster,
            distributed.Client(cluster) as client,
        ):
            address, elsewhere = cluster.scheduler_address, tmp_path_factory.mktemp("worker")
            worker = f"{address} --nthreads 1 --no-nanny --no-dashboard"
            worker += " --host 127.0.0.1 --dashboard-address 127.0.0.1:0"
            doomed = python("-c", DASK_WORKER, *worker.split(), stderr=None, cwd=elsewhere)
            client.wait_for_workers(1, timeout=120)
            process = python("-c", program, *line.split(), "--scheduler", address)
            wait_for(moment)
            doomed.kill()
            assert unfinished()
            python("-c", DASK_WORKER, *worker.split(), stderr=None, cwd=elsewhere)
            assert process.wait(timeout=120) == 0

    return run


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_files(
    lose_a_worker, command, make_profiles, folder
):
    names = "abc"
    for seed, name in enumerate(names):
        make_profiles(scans=100, seed=seed).save(folder, name)
    line = f"track {' '.join(f'{name}.npz' for name in names)} --config config.yaml"
    assert command(f"{line} --out serial --jobs 1")[0] == 0
    lose_a_worker(
        COMMAND,
        f"{line} --out spread --checkpoint saved --checkpoint-every 5",
        moment=lambda: list(folder.glob("saved/[a-c].ckpt")),
        unfinished=lambda: len(list(folder.glob("spread/*.csv"))) < len(names),
    )
    for name in names:
        assert Path(f"spread/{name}.csv").read_text() == Path(f"serial/{name}.csv").read_text()


def test_a_dask_cluster_that_loses_a_worker_gives_the_serial_study(lose_a_worker, python, folder):
    line = "study close --runs 4 --sweep-runs 0 --methods default --particles 100"
    assert python("-c", NO_FIGURES + COMMAND, *f"{line} --out serial --jobs 1".split()).wait() == 0

    def runs_in(name):
        return len(list(folder.glob(f"{name}/**/[!.]*.npz")))

    lose_a_worker(
        NO_FIGURES + COMMAND,
        f"{line} --out spread",
        moment=lambda: runs_in("spread"),
        unfinished=lambda: runs_in("spread") < runs_in("serial"),
    )
    assert Path("spread/scores.csv").read_text() == Path("serial/scores.csv").read_text()


def test_bad_files_on_a_threaded_dask_worker_stop_no_other(command, make_profiles, folder):
    distributed = pytest.importorskip("distributed")
    from dask import config

    for name in ("a", "fatal", "b", "c"):
        profiles = make_profiles(scans=20)
        profiles.save(folder)
        arrays = profiles.arrays
        arrays["frames"][3, 4] = np.inf if name == "b" else 1
        xr.Dataset({"frames": (("time", "range"), arrays.pop("frames"))}, arrays).to_netcdf(
            f"{name}.nc"
        )
    Path("empty.nc").touch()
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "preload": [FATAL_FILE]}
    with (
        config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=1, threads_per_worker=5, **options) as cluster,
    ):
        line = "track a.nc fatal.nc empty.nc b.nc c.nc --config config.yaml --out out --quiet"
        status, said = command(f"{line} --scheduler {cluster.scheduler_address}")
    assert status == 1
    assert sorted(path.name for path in folder.glob("out/*")) == ["a.csv", "b.csv", "c.csv"]
    ours = sorted(line.replace(f"{folder}/", "") for line in said if line.startswith("stoneglmb"))
    assert [line.partition(",")[0] for line in ours] == [
        "stoneglmb: 2 of 5 files failed",
        "stoneglmb: error: empty.nc: the file is empty",
        "stoneglmb: error: fatal.nc: a worker process died",
        "stoneglmb: warning: b.nc: infinite cells are read as missing",
    ]


def test_a_full_disk_under_a_video_is_one_line(python, make_profiles, folder):
    pytest.importorskip("av")
    make_profiles(scans=20).save(folder)
    line = "track a.npz --config config.yaml --plot film.mp4 --quiet"
    process = python("-c", FULL_DISK + COMMAND, *line.split())
    assert process.communicate()[1] == "stoneglmb: error: film.mp4: file too large\n"
    assert not list(folder.glob("*film*"))


@pytest.mark.parametrize("flag", ["--out a.csv.gz", "--out a.XLSX", "--save-config a.yaml.xz"])
def test_a_name_that_promises_another_format_is_refused(flag, command, profiles, folder):
    profiles.save(folder)
    status, said = command(f"track a.npz --config config.yaml {flag}")
    assert (status, len(said)) == (1, 1)
    assert "results are not written as" in said[0]
    assert not Path(flag.split()[1]).exists()
