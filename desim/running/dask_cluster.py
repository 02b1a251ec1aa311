"""Doing jobs on a Dask cluster."""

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
"""After so many seconds without a result, see whether there is still anyone to give one."""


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
        _workers(client)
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
    """Dask gives a dead worker's runs to another, and gives up on those that meet many deaths.

    Some of them were only waiting beside the culprit, so each gets one more try, alone.
    """
    suspects: list[Job] = []
    yield from _gather(work, [job for batch in batches for job in batch], client, suspects)
    for job in suspects:
        yield from _gather(work, [job], client, guilty := list[Job]())
        if guilty:
            yield job, None


def _gather(
    work: Callable[[Job], Done], jobs: list[Job], client: Any, killed: list[Job]
) -> Results[Job, Done]:
    from distributed import KilledWorker

    futures: dict[Any, Job] = {}
    try:
        with _cluster_faults():
            able = _await_workers(client)
            tasks = client.map(work, jobs, pure=False, workers=able)
            futures |= zip(tasks, jobs, strict=True)
            del tasks  # so that Dask can forget each result once it is here
            for future in _as_they_end(futures, _Watch(client, able)):
                job = futures.pop(future)
                try:
                    yield job, future.result()
                except KilledWorker:
                    killed.append(job)
    finally:
        if futures and client.status == "running":
            client.cancel(list(futures))


@contextmanager
def _cluster_faults() -> Iterator[None]:
    try:
        yield
    except (CancelledError, OSError, ImportError) as error:
        raise _cannot_go_on(repr(error)) from error


def _cannot_go_on(why: str) -> SimulationError:
    return SimulationError(f"the cluster cannot go on ({why}). The same command resumes the sweep.")


def _await_workers(client: Any) -> list[str] | None:
    """Those to keep to, if some cannot do the work. A cluster that adapts starts one for a task."""
    if not client.nthreads():
        (watch := _Watch(client))()
        list(_as_they_end([client.submit(int, pure=False)], watch))
    able, unable = _workers(client)
    if unable:
        warnings.warn(f"{len(unable)} of the workers will be left out: {unable[0]}", stacklevel=2)
    return able if unable else None


def _as_they_end(futures: Collection[Any], watch: Callable[[], None]) -> Iterator[Any]:
    ended: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    left = len(futures)
    while left:
        try:
            yield ended.get(timeout=PATIENCE)
            left -= 1
        except Empty:
            watch()


class _Watch:
    """Looks at the workers whenever they have changed, so that no wait is silent or in vain."""

    def __init__(self, client: Any, kept_to: list[str] | None = None) -> None:
        self._client, self._kept_to = client, kept_to
        self._known: set[str] | None = None

    def __call__(self) -> None:
        if (present := set(self._client.nthreads())) == self._known:
            return
        self._known, address = present, self._client.scheduler.address
        if self._kept_to:
            if present.isdisjoint(self._kept_to):
                raise _cannot_go_on("the workers that have desim are gone")
        elif not present:
            warnings.warn(
                f"the Dask scheduler at {address} has no worker, so desim is waiting for one. "
                f"To start one: dask worker {address} --nthreads 1",
                stacklevel=2,
            )
        elif unable := _workers(self._client)[1]:
            raise _cannot_go_on(unable[0])


def _workers(client: Any) -> tuple[list[str], list[str]]:
    """Those that have this desim, and what is wrong with each of the others."""
    able, unable = [], []
    for address, answer in client.run(versions, on_error="return").items():
        if isinstance(answer, OSError):  # it has just left
            continue
        if isinstance(answer, BaseException):
            unable.append(f"{address} cannot import desim ({answer})")
        elif answer["desim"] != __version__:
            unable.append(f"{address} has desim {answer['desim']}")
        else:
            able.append(address)
    if unable and not able:
        raise InputError(
            f"no worker can do the work: {unable[0]}. Install desim {__version__} on each."
        )
    return able, unable
