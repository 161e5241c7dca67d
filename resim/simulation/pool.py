"""Spread tasks over this process, local workers or a Dask cluster, with results in order."""

import importlib
import logging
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
from contextlib import closing, contextmanager, suppress
from functools import lru_cache
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol, TypeVar

from resim.core.errors import InputError, Problem, ResimError, import_extra
from resim.core.kernels import timing_compiler
from resim.core.limits import MOST_WORKERS
from resim.simulation.machine import room_for_workers

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Result = TypeVar("Result")

_TASKS_AHEAD_PER_WORKER = 4

_WORKER_START_S = 3.0  # A worker takes about this long to import resim and load its kernels.
_WORTH_WORKERS_S = 10.0  # Two workers gain little on less work than this.
_FIRST_WORKERS = 8  # More than this are started only if there is known to be work for each.

# Workers already fill the cores, so their numerical libraries get one thread each.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
# loky would take a worker that has loaded a large model for one that leaks, and replace it.
_NO_LEAK_CHECK = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}

_log = logging.getLogger(__name__)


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
def open_pool(workers: int | None = 1, scheduler: Any = None) -> Iterator[Pool]:
    """Yield a pool of local processes, or of a Dask scheduler's workers.

    Args:
        workers: The number of local processes; with 1, tasks run in this one. With None
            they start in this one, and move to workers if that would save time.
        scheduler: A scheduler's address or a ``distributed.Client``, which is left open.
    """
    if workers is not None and not (isinstance(workers, Integral) and 1 <= workers <= MOST_WORKERS):
        message = f"{workers!r} cannot be used. Enter 1 to {MOST_WORKERS}."
        raise InputError(Problem("the options", "workers", message))
    if scheduler is not None:
        if workers not in (None, 1):
            message = "A scheduler has its own workers. Give workers or a scheduler, not both."
            raise InputError(Problem("the options", "workers", message))
        import_extra("distributed", "dask[distributed]", "Running on a scheduler")
        from resim.simulation.cluster import open_cluster

        with open_cluster(scheduler) as pool:
            yield pool
    elif workers == 1:
        yield _ThisProcess()
    else:
        with closing(_WhenWorthIt() if workers is None else _LocalProcesses(workers)) as local:
            yield local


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


class _WhenWorthIt:
    """Runs tasks here and times them, until there is enough work to pay for starting workers.

    A study that searches cannot say how much work it has left. It is taken to have as much ahead
    of it as its earlier maps took.
    """

    def __init__(self) -> None:
        self._spent_s = 0.0
        self._may_start = True
        self._workers: _LocalProcesses | None = None

    def map(
        self, work: Callable[[Shared, Task], Result], shared: Shared, tasks: Iterable[Task]
    ) -> Generator[Result, None, None]:
        left, earlier_s = deque(tasks), self._spent_s
        done_here, task_s = 0, 0.0
        while left:
            # Short tasks go on here while the workers start. A long one would keep them waiting.
            workers = self._workers
            if workers and len(left) > 1 and (workers.are_ready() or task_s > _WORKER_START_S):
                yield from self._on_workers(workers, work, shared, left)
                continue
            started_s = time.thread_time()  # Waiting on a busy machine is no reason for workers.
            with timing_compiler() as compiler_s:
                result = work(shared, left.popleft())
            self._spent_s += max(time.thread_time() - started_s - sum(compiler_s), 0.0)
            done_here += 1
            task_s = (self._spent_s - earlier_s) / done_here
            yield result
            ahead_s = earlier_s + task_s * len(left)
            if self._may_start and len(left) > 1 and ahead_s >= _WORTH_WORKERS_S:
                self._start(max(_FIRST_WORKERS, min(len(left), int(ahead_s / _WORKER_START_S))))

    def close(self) -> None:
        if self._workers:
            self._workers.close()
        self._workers = None

    def _start(self, wanted: int) -> None:
        self._may_start = False
        if (count := min(wanted, room_for_workers(), MOST_WORKERS)) > 1:
            with suppress(OSError, NotImplementedError):  # Some systems allow no workers.
                self._workers = _LocalProcesses(count)
                _log.info("Using %d workers. --workers sets their number.", count)

    def _on_workers(
        self,
        workers: "_LocalProcesses",
        work: Callable[[Shared, Task], Result],
        shared: Shared,
        left: deque[Task],
    ) -> Generator[Result, None, None]:
        """Take tasks from ``left`` as the workers finish them, and stop the workers on an error.

        Nobody asked for workers, so they must not end a run. An error that is a task's own comes
        again when that task runs here.
        """
        try:
            with closing(workers.map(work, shared, list(left))) as results:
                for result in results:
                    left.popleft()
                    yield result
        except Exception as error:
            if not isinstance(error, InputError):
                _log.info("Going on without workers, after this error: %s", error)
            self.close()


class _LocalProcesses:
    """Fresh interpreters that never import the user's script, so it needs no main guard."""

    def __init__(self, workers: int) -> None:
        import loky

        self.workers = workers
        self._folder = tempfile.TemporaryDirectory(prefix="resim-")
        self.job_folder = Path(self._folder.name)
        self.executor = loky.ProcessPoolExecutor(
            workers,
            initializer=_start_worker,
            initargs=(os.getpid(), self.job_folder),
            env=_ONE_THREAD | _NO_LEAK_CHECK,
        )
        # They import while this process does its set-up, or its first tasks.
        self._warming = [self.executor.submit(_warm_up) for _ in range(workers)]

    def are_ready(self) -> bool:
        return all(future.done() for future in self._warming)

    def close(self) -> None:
        self.executor.shutdown(kill_workers=True)
        self._folder.cleanup()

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
    if not job.exists():
        return None  # The results that are left are no longer wanted.
    work, shared = _unpacked(job)
    return work(shared, task)
