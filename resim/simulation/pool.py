"""Spread tasks over this process, local workers or a Dask cluster, with results in order."""

import importlib
import os
import pickle
import shutil
import signal
import tempfile
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol, TypeVar

from resim.core.errors import InputError, Problem, ResimError, import_extra
from resim.core.limits import MOST_WORKERS

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_AHEAD_PER_WORKER = 4

# Workers already fill the cores, so their numerical libraries get one thread each.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class Pool(Protocol):
    """Somewhere to run tasks."""

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        """Yield ``work(shared, task)`` for each task in turn. Each worker gets ``shared`` once.

        Tasks are started only a little ahead, so closing the generator early wastes little.
        """
        ...


@contextmanager
def open_pool(workers: int = 1, scheduler: Any = None) -> Iterator[Pool]:
    """Yield a pool of local processes, or of a Dask scheduler's workers.

    Args:
        workers: The number of local processes; with 1, tasks run in this one.
        scheduler: A scheduler's address or a ``distributed.Client``, which is left open.
    """
    if not isinstance(workers, Integral) or not 1 <= workers <= MOST_WORKERS:
        message = f"{workers!r} cannot be used. Enter 1 to {MOST_WORKERS}."
        raise InputError(Problem("the options", "workers", message))
    if scheduler is not None:
        if workers > 1:
            message = "A scheduler has its own workers. Give workers or a scheduler, not both."
            raise InputError(Problem("the options", "workers", message))
        import_extra("distributed", "dask[distributed]", "Running on a scheduler")
        from resim.simulation.cluster import open_cluster

        with open_cluster(scheduler) as pool:
            yield pool
    elif workers == 1:
        yield _ThisProcess()
    else:
        with tempfile.TemporaryDirectory(prefix="resim-") as folder:
            local = _LocalProcesses(workers, Path(folder))
            try:
                yield local
            finally:
                local.executor.shutdown(kill_workers=True)


def in_order(
    submit: Callable[[Task], Any], tasks: Iterable[Task], workers: Callable[[], int]
) -> Generator[Any, None, None]:
    """Yield the results of the futures that ``submit`` makes, with few of them pending at once."""
    pending: deque[Any] = deque()
    for task in tasks:
        pending.append(submit(task))
        while len(pending) >= _TASKS_AHEAD_PER_WORKER * max(1, workers()):
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def packed(work: Callable[..., object], shared: object) -> bytes:
    """Serialise a job for workers, users' lambdas and notebook functions included."""
    import cloudpickle

    try:
        payload: bytes = cloudpickle.dumps((work, shared))
    except Exception as error:
        raise ResimError(
            f"The model cannot be sent to workers ({error}). Keep open files and locks out of "
            "what you pass from Python, or run with one worker."
        ) from error
    return payload


class _ThisProcess:
    """No pool at all: tasks run here, one after another."""

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        return (work(shared, task) for task in tasks)


class _LocalProcesses:
    """Fresh interpreters that never import the user's script, so it needs no main guard."""

    def __init__(self, workers: int, job_folder: Path) -> None:
        import loky

        self.workers = workers
        self.job_folder = job_folder
        self.executor = loky.ProcessPoolExecutor(
            workers, initializer=_start_worker, initargs=(os.getpid(), job_folder), env=_ONE_THREAD
        )
        for _ in range(workers):  # They import while this process does its set-up.
            self.executor.submit(_warm_up)

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        job = self.job_folder / uuid.uuid4().hex
        job.write_bytes(packed(work, shared))
        try:
            yield from in_order(
                lambda task: self.executor.submit(_run_task, job, task),
                tasks,
                lambda: self.workers,
            )
        except BrokenExecutor as error:
            raise ResimError(
                "A worker process died, most likely for lack of memory. Use fewer workers."
            ) from error
        finally:
            with suppress(OSError):  # Windows keeps a file that a worker is still reading.
                job.unlink()


def _start_worker(parent_id: int, job_folder: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle.

    def leave_with_parent() -> None:
        while os.getppid() == parent_id:
            time.sleep(0.5)
        shutil.rmtree(job_folder, ignore_errors=True)  # The parent was killed before it could.
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=leave_with_parent, daemon=True).start()


def _warm_up() -> None:
    importlib.import_module("resim.simulation.replicates")


@lru_cache(maxsize=1)
def _unpacked(job: Path) -> Any:
    return pickle.loads(job.read_bytes())


def _run_task(job: Path, task: object) -> object:
    work, shared = _unpacked(job)
    return work(shared, task)
