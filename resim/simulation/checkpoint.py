"""Keep the results of finished tasks on disk, so that a study that was stopped can carry on.

The file is a series of records, each with its length and checksum. The first says what was being
run. Each other holds one task's result, and the number of its *step*: the call of ``Pool.map`` that
it came from. A record cut short by a kill or a full disk fails its checksum and is run again.

A resumed study starts from its beginning and is handed the stored results, so it takes the same
steps as before. Its tasks must therefore follow from its inputs and from earlier results alone.
"""

import hashlib
import itertools
import json
import struct
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from resim.core.errors import InputError, Problem
from resim.core.locks import can_write_beside, locked
from resim.core.settings import dotted
from resim.core.text import listed
from resim.core.version import __version__
from resim.network.model import Network
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.packing import from_bytes, nearly_equal, to_bytes
from resim.simulation.pool import Pool

_MAGIC = b"resim checkpoint\n"
_HEAD = struct.Struct("<QI")
_STEP_BYTES = 4


@contextmanager
def checkpointed(
    pool: Pool,
    path: str | Path | None,
    scenarios: Sequence[Scenario],
    inputs: Sequence[Mapping[str, str]],
    options: Mapping[str, object] | None = None,
) -> Iterator[Pool]:
    """Yield a pool for one run of some scenarios, which takes finished tasks from a file if named.

    Args:
        inputs: The hashes of each scenario's inputs.
        options: Whatever else the tasks depend on, by the names that users know.
    """
    if not path:
        yield pool
        return
    path = Path(path)
    if not path.exists() and not can_write_beside(path):
        message = "A checkpoint cannot be written here. Choose another place."
        raise InputError(Problem(str(path), "", message))
    passed = {name for scenario in scenarios for name in scenario.from_python or ()}
    identity = {**_identity(scenarios, inputs), **(options or {})}
    with locked(path):
        yield _ResumingPool(pool, Checkpoint(path, identity), sorted(passed))


@contextmanager
def checkpointed_study(
    pool: Pool,
    path: str | Path | None,
    study: str,
    scenario: Scenario,
    inputs: Mapping[str, str],
    network: Network | None = None,
    **options: object,
) -> Iterator[Pool]:
    """Yield the pool of :func:`checkpointed` for a study of one scenario.

    Args:
        study: The study's command.
        inputs: The hashes of the scenario's files.
        options: Its own arguments, such as a budget.
    """
    if path and network is not None:
        inputs = {**inputs, "network": network.sha256}
    with checkpointed(pool, path, [scenario], [inputs], {"the study": study, **options}) as kept:
        yield kept


class _Stored(NamedTuple):
    """Where a task's result lies in the file, in bytes."""

    start: int
    length: int


class Checkpoint:
    """One study's checkpoint file. One that was made from other inputs is refused.

    Args:
        path: The file, which is made when the first task is finished.
        identity: Everything that the tasks depend on, by name.

    Attributes:
        finished: The results that the file held when it was opened, in order, by step.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any]) -> None:
        self.path = path
        self.finished: dict[int, list[_Stored]] = {}
        self._identity = json.loads(json.dumps(identity, default=str))
        self._whole_bytes = 0  # The length of the file up to the end of its last sound record.
        if path.exists():
            self._find_finished()

    def read(self, stored: _Stored) -> bytes:
        """Return the bytes of a finished task's result."""
        with self.path.open("rb") as file:
            file.seek(stored.start)
            return file.read(stored.length)

    def append(self, step: int, result: object) -> None:
        """Add the result of a step's next task."""
        if self._whole_bytes and not self.path.exists():
            return  # The file was deleted during the run, and later results alone are of no use.
        record = _framed(step.to_bytes(_STEP_BYTES) + to_bytes(result))
        if self._whole_bytes == 0:
            record = _MAGIC + _framed(json.dumps(self._identity).encode()) + record
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            file.truncate(self._whole_bytes)
            file.write(record)
        self._whole_bytes += len(record)

    def _find_finished(self) -> None:
        require_checkpoint(self.path)
        with self.path.open("rb") as file:
            file.seek(len(_MAGIC))
            for number, record in enumerate(_records(file, self.path.stat().st_size)):
                self._whole_bytes = file.tell()
                if number == 0:
                    self._require_same(json.loads(record))
                else:
                    step, length = int.from_bytes(record[:_STEP_BYTES]), len(record) - _STEP_BYTES
                    stored = _Stored(self._whole_bytes - length, length)
                    self.finished.setdefault(step, []).append(stored)

    def _require_same(self, stored: Mapping[str, Any]) -> None:
        names = sorted(stored.keys() | self._identity.keys())
        if changed := [name for name in names if stored.get(name) != self._identity.get(name)]:
            raise _changed_inputs_error(self.path, changed)


class _ResumingPool:
    """Answers each step's first tasks from a checkpoint, and adds the others' results to it."""

    def __init__(self, pool: Pool, checkpoint: Checkpoint, passed_from_python: list[str]) -> None:
        self._pool, self._checkpoint, self._passed = pool, checkpoint, passed_from_python
        self._steps = itertools.count()

    def map(
        self, work: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]
    ) -> Generator[Any, None, None]:
        step, tasks = next(self._steps), list(tasks)
        finished = self._checkpoint.finished.get(step, [])
        if finished and self._passed:
            self._require_same_behaviour(work, shared, zip(finished, tasks, strict=False))
        yield from map(self._result, finished)
        if left := tasks[len(finished) :]:
            with closing(self._pool.map(work, shared, left)) as results:
                for result in results:
                    self._checkpoint.append(step, result)
                    yield result

    def _result(self, stored: _Stored) -> Any:
        try:
            return from_bytes(self._checkpoint.read(stored))
        except ValueError:
            message = "It is not as resim wrote it. Leave out --resume or delete this file."
            raise InputError(Problem(str(self._checkpoint.path), "", message)) from None

    def _require_same_behaviour(
        self, work: Callable[[Any, Any], Any], shared: Any, finished: Iterable[tuple[_Stored, Any]]
    ) -> None:
        """Run the task with the largest stored result again, and refuse another outcome.

        A function's name says nothing of its code, its parameters or the data that it reads. In a
        run, the largest result is that of the block with the most failures.
        """
        stored, task = max(finished, key=lambda pair: pair[0].length)
        (again,) = self._pool.map(work, shared, [task])
        if not nearly_equal(to_bytes(self._result(stored)), to_bytes(again)):
            names = [f"from_python.{name}" for name in self._passed]
            raise _changed_inputs_error(self._checkpoint.path, names)


def _changed_inputs_error(path: Path, names: Sequence[str]) -> InputError:
    message = (
        f"The inputs have changed since this run was stopped: {listed(names)}. Put them back to "
        "resume. To start afresh, leave out --resume or delete this file."
    )
    return InputError(Problem(str(path), "", message))


def _identity(scenarios: Sequence[Scenario], inputs: Sequence[Mapping[str, str]]) -> dict[str, Any]:
    """Return each key and input of the scenarios, with its value in every one."""
    identity: dict[str, Any] = {"the version of resim": [__version__, _source_hash()]}
    for number, (scenario, hashes) in enumerate(zip(scenarios, inputs, strict=True)):
        contents = {f"the content of {key}": sha for key, sha in hashes.items()}
        for name, value in (*dotted(scenario_data(scenario)), *contents.items()):
            if not isinstance(value, Path):  # A file may move, so long as its content is the same.
                identity.setdefault(name, []).append((number, value))
    return identity


@cache
def _source_hash() -> str:
    """Return a hash of resim's code, since the model can change while its version number stays."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("*.py"), key=Path.as_posix):
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def require_checkpoint(path: Path) -> None:
    """Refuse an existing path that is not a checkpoint, before anything overwrites it."""
    if path.is_file():
        with path.open("rb") as file:
            if _MAGIC.startswith(file.read(len(_MAGIC))):
                return
    message = "resim keeps its checkpoint under this name, but this is not one. Move it away."
    raise InputError(Problem(str(path), "", message))


def _framed(record: bytes) -> bytes:
    return _HEAD.pack(len(record), zlib.crc32(record)) + record


def _records(file: BinaryIO, size: int) -> Iterator[bytes]:
    while len(head := file.read(_HEAD.size)) == _HEAD.size:
        length, checksum = _HEAD.unpack(head)
        if not 0 < length <= size or zlib.crc32(record := file.read(length)) != checksum:
            return
        yield record
