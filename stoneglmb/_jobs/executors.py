"""Independent jobs on any `concurrent.futures` executor: local processes, or a Dask cluster."""

from __future__ import annotations

import contextlib
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from typing import TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_GRACE_SECONDS = 0.6  # for an interrupted worker to save what it has


def run_all(
    function: Callable[[Job], Outcome], jobs: Iterable[Job], executor: Executor | None = None
) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job with its outcome, as they finish. With no executor they run here, in order.

    An outcome must depend on its job alone, since a cluster runs a job again if its worker dies.
    """
    if executor is None:
        yield from ((job, function(job)) for job in jobs)
        return
    pending = {}
    try:
        for job in jobs:
            pending[executor.submit(function, job)] = job
        for future in as_completed(pending):
            yield pending.pop(future), future.result()
    except BrokenExecutor:
        raise OSError("a worker process died, perhaps out of memory; try fewer --jobs") from None
    finally:
        # Our own pool cancels for itself, and before Python 3.12 trips over a cancelled future.
        if not isinstance(executor, _LocalPool):
            for future in pending:
                future.cancel()


@contextlib.contextmanager
def open_executor(
    *, jobs: int | None = None, scheduler: str | None = None
) -> Iterator[Executor | None]:
    """Open the Dask cluster at `scheduler`, or `jobs` local processes (by default one per core).

    A single local job needs no other process, so that gives None.
    """
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
    elif (count := jobs or core_count()) == 1:
        yield None
    else:
        with _LocalPool(count) as pool:
            yield pool


def core_count() -> int:
    """Return the number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'stoneglmb[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address} ({error})") from None
    with client:
        yield client.get_executor(pure=False)


class _LocalPool(ProcessPoolExecutor):
    """Fresh processes, which stop promptly when their owner is interrupted or killed."""

    def __init__(self, count: int):
        super().__init__(count, multiprocessing.get_context("spawn"), _start_worker)

    def __exit__(self, error: object, *details: object) -> None:
        if error is not None:
            workers = list((self._processes or {}).values())
            for worker in workers:
                worker.terminate()
            deadline = time.monotonic() + _GRACE_SECONDS
            for worker in workers:
                worker.join(max(0, deadline - time.monotonic()))
                worker.kill()
        self.shutdown(cancel_futures=error is None)


def _start_worker() -> None:
    # Ctrl-C reaches every process of a terminal. The owner passes it on, once, as SIGTERM.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
