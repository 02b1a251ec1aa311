"""Doing jobs in processes on this machine."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Job = TypeVar("Job")
Done = TypeVar("Done")
Results = Generator[tuple[Job, Done | None], None, None]
"""Each job as it ends, with what came of it, or with None if its worker was killed."""

KILLED = "its worker was killed, perhaps for want of memory"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_KEPT: ContextVar[list[Any] | None] = ContextVar("kept_workers", default=None)


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Sweeps inside this share their workers, each of which takes a second or more to start."""
    token = _KEPT.set(idle := list[Any]())
    try:
        yield
    finally:
        _KEPT.reset(token)
        for pool in idle:
            pool.shutdown(kill_workers=True)


def on_this_machine(
    work: Callable[[Job], Done], batches: list[list[Job]], workers: int | None
) -> Results[Job, Done]:
    """Each worker is a pool of its own, so that one which is killed takes no other run with it.

    A worker keeps to one batch, whose runs share their history, for as long as others have work.
    """
    import loky

    queue = deque(map(deque, batches))
    busy: dict[Future[Done], tuple[Any, Job, deque[Job]]] = {}
    pools: list[Any] = []
    idle = _KEPT.get()

    def occupy(pool: Any, batch: deque[Job]) -> None:
        if not batch:
            batch = (
                queue.popleft()
                if queue
                else max((x[2] for x in busy.values()), key=len, default=batch)
            )
        if not batch:
            return
        if pool is None:
            pools.append(pool := idle.pop() if idle else _new_worker())
        job = batch.popleft()
        try:
            busy[pool.submit(work, job)] = (pool, job, batch)
        except BrokenExecutor:  # it was killed between two runs
            batch.appendleft(job)
            occupy(None, batch)

    try:
        for _ in range(workers or loky.cpu_count()):
            occupy(None, deque())
        while busy:
            for future in wait(busy, return_when=FIRST_COMPLETED).done:
                pool, job, batch = busy.pop(future)
                killed = isinstance(future.exception(), BrokenExecutor)
                occupy(None if killed else pool, batch)  # first, so that the worker need not wait
                yield job, None if killed else future.result()
        while pools and idle is not None:
            idle.append(pools.pop())
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=True)


def _new_worker() -> Any:
    import loky

    return loky.ProcessPoolExecutor(1, initializer=_serve, initargs=(os.getpid(),), env=_ONE_THREAD)


def _serve(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""
    import psutil

    def follow() -> None:
        try:
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()
