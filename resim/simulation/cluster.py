"""Run tasks on a Dask cluster. Importing this needs ``dask[distributed]``."""

import pickle
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from copy import copy
from functools import lru_cache
from typing import Any

import distributed

from resim.core.errors import ResimError
from resim.core.version import __version__
from resim.simulation.pool import Pool, Result, Shared, Task, in_order, packed

_CONNECT_S = 5
_FIRST_WORKER_S = 60
_RECOUNT_S = 5


@contextmanager
def open_cluster(scheduler: Any) -> Iterator[Pool]:
    """Yield a pool for a scheduler's address, or for a client, which is left open."""
    if not isinstance(scheduler, str):
        yield _Cluster(scheduler)
        return
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ResimError(
            f'No Dask scheduler answers at "{scheduler}". Start one with "dask scheduler", and '
            "give the address that it prints, such as tcp://127.0.0.1:8786."
        ) from error
    try:
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError:
            raise ResimError(
                f"The scheduler has had no worker for {_FIRST_WORKER_S} s. Start one with "
                f'"dask worker {scheduler}".'
            ) from None
        yield _Cluster(client)
    finally:
        client.close()


class _Job(distributed.WorkerPlugin):  # type: ignore[misc]
    """Carries a job to each worker once, including workers that join or restart later."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload
        self.version = __version__
        self.by_thread: dict[int, Any] = {}


class _Cluster:
    """A pool of a Dask client's workers."""

    def __init__(self, client: Any) -> None:
        self.client = client

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        name = f"resim-{uuid.uuid4().hex}"

        # The cluster may grow as it runs, but asking its size for every task would be slow. So the
        # answer is kept until the next period of a few seconds begins.
        @lru_cache(maxsize=1)
        def threads(_period: float) -> int:
            return sum(self.client.nthreads().values())

        try:
            self.client.register_plugin(_Job(packed(work, shared)), name=name)
            yield from in_order(
                lambda task: self.client.submit(_run_task, name, task, pure=False),
                tasks,
                lambda: threads(time.monotonic() // _RECOUNT_S),
            )
        except ModuleNotFoundError as error:
            raise ResimError(
                f"A worker lacks {error.name}. Install it on every machine."
            ) from error
        except (distributed.KilledWorker, CancelledError, OSError) as error:
            raise ResimError(f"The cluster could not finish the run: {error}") from error
        finally:
            with suppress(Exception):  # A scheduler that has gone has nothing left to tidy.
                self.client.unregister_worker_plugin(name)


def _run_task(name: str, task: object) -> object:
    job = distributed.get_worker().plugins[name]
    if job.version != __version__:
        raise ResimError(f"A worker has resim {__version__}. Install {job.version} on every one.")
    # Each thread unpacks its own copy, since a user's plug-in may keep state.
    if (thread := threading.get_ident()) not in job.by_thread:
        job.by_thread[thread] = pickle.loads(job.payload)
    work, shared = job.by_thread[thread]
    try:
        return work(shared, task)
    except ResimError as error:
        failure, history = copy(error), "".join(traceback.format_exception(error))
    # Dask would turn the error into a plain Exception if its cause, which is the user's own error,
    # could not be pickled. So the cause travels as text.
    raise failure from RuntimeError(f"On a worker:\n{history}")
