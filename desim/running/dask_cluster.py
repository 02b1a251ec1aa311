"""Running jobs on a Dask cluster."""

import warnings
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from queue import Empty, SimpleQueue
from typing import Any

from desim.kernel.errors import InputError, SimulationError
from desim.running.local_workers import Done, Job, Results
from desim.running.recording import versions
from desim.version import __version__

PATIENCE = 3.0
"""The seconds without a result after which desim checks that the cluster still has workers."""


def connect(scheduler: Any, closing: ExitStack) -> Any:
    """A client for a Dask scheduler's address or a cluster. A client is used as it is."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a cluster needs Dask. In desim's folder: pip install '.[cluster]'"
        ) from None
    client = scheduler
    try:
        if not isinstance(scheduler, Client):
            client = closing.enter_context(Client(scheduler, timeout=10, set_as_default=False))
        _check_workers(client)
        client.run_on_scheduler(versions)  # it unpickles each task on its way
    except InputError:
        raise
    except ImportError as error:
        raise InputError(
            f"the Dask scheduler cannot import desim ({error}). Install desim {__version__} there."
        ) from None
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    return client


def lacking(client: Any, module: str) -> int:
    """How many of the workers that have desim do not have this module."""
    return list(client.run(_is_installed, module, on_error="return").values()).count(False)


def _is_installed(module: str) -> bool:
    return find_spec(module) is not None


def on_cluster(
    work: Callable[[Job], Done], batches: list[list[Job]], client: Any
) -> Results[Job, Done]:
    """Call `work` on every job, on the cluster's workers.

    Dask hands a dead worker's jobs to another, and abandons a job whose workers keep dying. Such a
    job may only have been queued beside the one that killed them, so it gets one more try, alone.
    """
    abandoned: list[Job] = []
    yield from _run_jobs(work, [job for batch in batches for job in batch], client, abandoned)
    for job in abandoned:
        abandoned_again: list[Job] = []
        yield from _run_jobs(work, [job], client, abandoned_again)
        if abandoned_again:
            yield job, None


def _run_jobs(
    work: Callable[[Job], Done], jobs: list[Job], client: Any, abandoned: list[Job]
) -> Results[Job, Done]:
    """Yield each job with its result. Jobs that Dask gives up on are added to `abandoned`."""
    from distributed import KilledWorker

    futures: dict[Any, Job] = {}
    try:
        with _cluster_faults():
            usable = _await_workers(client)
            tasks = client.map(work, jobs, pure=False, workers=usable)
            futures |= zip(tasks, jobs, strict=True)
            del tasks  # so that Dask can forget each result once it is here
            for future in _as_completed(futures, _WorkerWatch(client, usable).check):
                job = futures.pop(future)
                try:
                    yield job, future.result()
                except KilledWorker:
                    abandoned.append(job)
    finally:
        if futures and client.status == "running":
            client.cancel(list(futures))


@contextmanager
def _cluster_faults() -> Iterator[None]:
    """Turn a fault of the cluster into desim's own error."""
    try:
        yield
    except (CancelledError, OSError, ImportError) as error:
        raise _cannot_go_on(repr(error)) from error


def _cannot_go_on(why: str) -> SimulationError:
    return SimulationError(f"the cluster cannot go on ({why}). The same command resumes the sweep.")


def _await_workers(client: Any) -> list[str] | None:
    """Wait for the cluster to have a worker. Returns the usable ones' addresses, or None if all."""
    if not client.nthreads():
        watch = _WorkerWatch(client)
        watch.check()
        trivial_task = client.submit(int, pure=False)  # an adaptive cluster then starts a worker
        list(_as_completed([trivial_task], watch.check))
    usable, faults = _check_workers(client)
    if not faults:
        return None
    warnings.warn(f"{len(faults)} of the workers will be left out: {faults[0]}", stacklevel=2)
    return usable


def _as_completed(futures: Collection[Any], while_waiting: Callable[[], None]) -> Iterator[Any]:
    """Yield each future as it ends, and call `while_waiting` when none has ended for a while."""
    ended: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    left = len(futures)
    while left:
        try:
            yield ended.get(timeout=PATIENCE)
            left -= 1
        except Empty:
            while_waiting()


class _WorkerWatch:
    """Watches a cluster's workers, so that desim never waits for them silently or in vain."""

    def __init__(self, client: Any, usable: list[str] | None = None) -> None:
        """`usable` has the addresses of the only workers that get jobs. None means all."""
        self._client = client
        self._usable = usable
        self._last_seen: set[str] | None = None

    def check(self) -> None:
        """If the workers have changed, warn that there are none, or raise if none will do."""
        present = set(self._client.nthreads())
        if present == self._last_seen:
            return
        self._last_seen = present
        if self._usable:
            if present.isdisjoint(self._usable):
                raise _cannot_go_on("the workers that have desim are gone")
        elif not present:
            address = self._client.scheduler.address
            warnings.warn(
                f"the Dask scheduler at {address} has no worker, so desim is waiting for one. "
                f"To start one: dask worker {address} --nthreads 1",
                stacklevel=2,
            )
        else:
            _, faults = _check_workers(self._client)
            if faults:
                raise _cannot_go_on(faults[0])


def _check_workers(client: Any) -> tuple[list[str], list[str]]:
    """The addresses of the workers with this version of desim, and what is wrong with the others.

    Raises if there are workers, but none is usable.
    """
    usable, faults = [], []
    for address, answer in client.run(versions, on_error="return").items():
        if isinstance(answer, OSError):  # the worker has just left
            continue
        if isinstance(answer, BaseException):
            faults.append(f"{address} cannot import desim ({answer})")
        elif answer["desim"] != __version__:
            faults.append(f"{address} has desim {answer['desim']}")
        else:
            usable.append(address)
    if faults and not usable:
        raise InputError(
            f"no worker can do the work: {faults[0]}. Install desim {__version__} on each."
        )
    return usable, faults
