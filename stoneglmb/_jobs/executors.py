"""Independent jobs on any `concurrent.futures` executor: local processes, or a Dask cluster."""

from __future__ import annotations

import contextlib
import functools
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    as_completed,
)
from typing import Any, TypeVar

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_CONNECT_SECONDS = 10
_GRACE_SECONDS = 0.6  # for an interrupted worker to save what it has
_DIED = "a worker process died, perhaps out of memory; try fewer --jobs, or fewer --particles"


def run_all(
    function: Callable[[Job], Outcome],
    jobs: Iterable[Job],
    executor: Executor | None = None,
    failed: Callable[[BaseException], Outcome] | None = None,
) -> Iterator[tuple[Job, Outcome]]:
    """Yield each job with its outcome, as they finish. With no executor they run here, in order.

    An outcome must depend on its job alone, since a cluster runs a job again if its worker dies.
    If a job on an executor raises an error or kills its worker, that ends them all, unless `failed`
    is given to turn the error into the job's outcome.
    """
    if executor is None:
        yield from ((job, function(job)) for job in jobs)
        return
    pending: dict[Future[Outcome], Job] = {}
    suspects = []
    try:
        for job in jobs:
            pending[executor.submit(function, job)] = job
        is_alone = len(pending) == 1
        for future in as_completed(pending):
            job, error = pending.pop(future), future.exception()
            # Dask blames a worker's death on every job that was assigned to that worker.
            is_blamed = type(error).__name__ == "KilledWorker"
            if is_blamed or isinstance(error, BrokenExecutor):
                error = OSError(_DIED)
            if error is None:
                yield job, future.result()
            elif failed is None:
                raise error
            elif is_blamed and not is_alone:
                suspects.append(job)
            else:
                yield job, failed(error)
    except BrokenExecutor:
        raise OSError(_DIED) from None
    finally:
        for future in pending:
            future.cancel()
    for job in suspects:  # One at a time, only the job that is at fault kills its worker.
        yield from run_all(function, [job], executor, failed)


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


class _LocalPool(ThreadPoolExecutor):
    """Fresh processes, which stop promptly when their owner is interrupted or killed.

    The death of a process breaks its whole `ProcessPoolExecutor`. So each thread here passes its
    jobs to a pool of one process, which it replaces if that dies, and no other job is lost.
    """

    def __init__(self, count: int):
        super().__init__(count)
        self._pools: dict[int, ProcessPoolExecutor] = {}  # by thread
        self._starting, self._is_stopping = threading.Lock(), False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        call = functools.partial(function, *args, **kwargs)
        return super().submit(lambda: self._start(call).result())

    def _start(self, call: Callable[[], Any]) -> Future[Any]:
        thread, context = threading.get_ident(), multiprocessing.get_context("spawn")
        with self._starting:
            if self._is_stopping:
                raise CancelledError
            if thread in self._pools:
                with contextlib.suppress(BrokenExecutor):
                    return self._pools[thread].submit(call)
            self._pools[thread] = ProcessPoolExecutor(1, context, _start_worker)
            return self._pools[thread].submit(call)

    def __exit__(self, error: object, *details: object) -> None:
        if error is not None:
            with self._starting:
                self._is_stopping = True
            workers = [w for pool in self._pools.values() for w in (pool._processes or {}).values()]
            for worker in workers:
                worker.terminate()
            deadline = time.monotonic() + _GRACE_SECONDS
            for worker in workers:
                worker.join(max(0, deadline - time.monotonic()))
                worker.kill()
        self.shutdown(cancel_futures=True)
        with ThreadPoolExecutor() as closing:  # Each process takes a moment to exit.
            closing.map(ProcessPoolExecutor.shutdown, self._pools.values())


def _start_worker() -> None:
    # Ctrl-C reaches every process of a terminal. The owner passes it on, once, as SIGTERM.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
