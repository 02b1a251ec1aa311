"""Running jobs in worker processes on this machine."""

import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Generic, NamedTuple, TypeVar

Job = TypeVar("Job")
Done = TypeVar("Done")
Results = Generator[tuple[Job, Done | None], None, None]
"""Each job as it ends, with its result, or with None if its worker was killed."""

KILLED = "its worker was killed, perhaps for want of memory"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_IDLE_WORKERS: ContextVar[list[Any] | None] = ContextVar("idle_workers", default=None)


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Let all the jobs inside this block share their workers, as each takes a second to start."""
    idle_workers: list[Any] = []
    token = _IDLE_WORKERS.set(idle_workers)
    try:
        yield
    finally:
        _IDLE_WORKERS.reset(token)
        for worker in idle_workers:
            worker.shutdown(kill_workers=True)


def on_this_machine(
    work: Callable[[Job], Done], batches: list[list[Job]], workers: int | None
) -> Results[Job, Done]:
    """Call `work` on every job, in so many worker processes: by default, one for each core.

    The runs of a batch share their history. So a worker keeps to one batch, and helps with another
    only when no untouched batch is left.
    """
    import loky

    pool = _WorkerPool(work, batches)
    try:
        for _ in range(workers or loky.cpu_count()):
            pool.start_next_job(worker=None, batch=deque())
        while pool.running:
            for future in wait(pool.running, return_when=FIRST_COMPLETED).done:
                worker, job, batch = pool.running.pop(future)
                # The next job starts first, so that the worker need not wait for our caller.
                if isinstance(future.exception(), BrokenExecutor):
                    pool.start_next_job(worker=None, batch=batch)
                    yield job, None
                else:
                    pool.start_next_job(worker, batch)
                    yield job, future.result()
        pool.keep_workers_if_asked()
    finally:
        pool.shut_down()


class _RunningJob(NamedTuple):
    worker: Any
    job: Any
    rest_of_batch: deque[Any]


class _WorkerPool(Generic[Job, Done]):
    """Worker processes, and the batches of jobs that they take from.

    Each worker is an executor of its own, so that one which is killed takes no other run with it.
    """

    def __init__(self, work: Callable[[Job], Done], batches: list[list[Job]]) -> None:
        self.running: dict[Future[Done], _RunningJob] = {}
        self._work = work
        self._untouched_batches = deque(deque(batch) for batch in batches)
        self._workers: list[Any] = []
        self._idle_workers = _IDLE_WORKERS.get()

    def start_next_job(self, worker: Any, batch: deque[Job]) -> None:
        """Give a worker the next job of its batch, or of another. None stands for a new worker."""
        batch = batch or self._another_batch()
        if not batch:
            return
        if worker is None:
            worker = self._idle_workers.pop() if self._idle_workers else _new_worker()
            self._workers.append(worker)
        job = batch.popleft()
        try:
            future = worker.submit(self._work, job)
        except BrokenExecutor:  # the worker was killed between two jobs
            batch.appendleft(job)
            self.start_next_job(worker=None, batch=batch)
        else:
            self.running[future] = _RunningJob(worker, job, batch)

    def _another_batch(self) -> deque[Job]:
        """An untouched batch, or else the one with the most jobs left. It may be empty."""
        if self._untouched_batches:
            return self._untouched_batches.popleft()
        begun = [each.rest_of_batch for each in self.running.values()]
        return max(begun, key=len, default=deque())

    def keep_workers_if_asked(self) -> None:
        """Inside `keeping_workers`, leave the workers running for the next jobs."""
        if self._idle_workers is not None:
            self._idle_workers += self._workers
            self._workers = []

    def shut_down(self) -> None:
        for worker in self._workers:
            worker.shutdown(kill_workers=True)


def _new_worker() -> Any:
    import loky

    return loky.ProcessPoolExecutor(
        max_workers=1, initializer=_set_up_worker, initargs=(os.getpid(),), env=_ONE_THREAD
    )


def _set_up_worker(parent_id: int) -> None:
    """Make a worker leave Ctrl-C to its parent process, and exit when the parent does."""
    import psutil

    def exit_with_parent() -> None:
        try:
            process = psutil.Process(parent_id)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(1)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()
