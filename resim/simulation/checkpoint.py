"""Keep finished blocks on disk, so that a run that was stopped can carry on.

The file is a series of records, each with its length and checksum. The first says what was being
run; each other holds one block of every variant, as plain arrays. A record cut short by a kill or
a full disk fails its checksum and is run again.
"""

import hashlib
import io
import json
import struct
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from resim.core.errors import InputError, Problem
from resim.core.locks import can_write_beside, locked
from resim.core.settings import dotted
from resim.core.text import listed
from resim.core.version import __version__
from resim.results.tally import Block
from resim.scenario.model import Scenario, scenario_data
from resim.simulation.pool import Pool

_MAGIC = b"resim checkpoint\n"
_HEAD = struct.Struct("<QI")


@contextmanager
def checkpointed(
    pool: Pool,
    path: str | Path | None,
    scenarios: Sequence[Scenario],
    inputs: Sequence[Mapping[str, str]],
) -> Iterator[Pool]:
    """Yield a pool for one run of some scenarios, which takes finished blocks from a file if named.

    Args:
        inputs: The hashes of each scenario's inputs.
    """
    if not path:
        yield pool
        return
    path = Path(path)
    if not path.exists() and not can_write_beside(path):
        message = "A checkpoint cannot be written here. Choose another place."
        raise InputError(Problem(str(path), "", message))
    passed = {name for scenario in scenarios for name in scenario.from_python or ()}
    with locked(path):
        yield _ResumingPool(pool, Checkpoint(path, _identity(scenarios, inputs)), sorted(passed))


class Checkpoint:
    """One run's checkpoint file.

    Args:
        path: The file, which is made when the first block is finished.
        identity: Everything that the blocks depend on, by name.
    """

    def __init__(self, path: Path, identity: Mapping[str, Any]) -> None:
        self.path = path
        self._identity = json.loads(json.dumps(identity, default=str))
        self._whole_bytes = 0  # The length of the file up to the end of its last sound record.

    def finished(self) -> Iterator[list[Block]]:
        """Yield the blocks already done, refusing those of other inputs."""
        if not self.path.exists():
            return
        require_checkpoint(self.path)
        with self.path.open("rb") as file:
            file.seek(len(_MAGIC))
            for number, record in enumerate(_records(file, self.path.stat().st_size)):
                self._whole_bytes = file.tell()
                if number == 0:
                    self._require_same(json.loads(record))
                else:
                    yield _decoded(record)

    def append(self, blocks: Sequence[Block]) -> None:
        """Add the next block of every variant."""
        if self._whole_bytes and not self.path.exists():
            return  # The file was deleted during the run, and later blocks alone are of no use.
        record = _framed(_encoded(blocks))
        if self._whole_bytes == 0:
            record = _MAGIC + _framed(json.dumps(self._identity).encode()) + record
            self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("ab") as file:
            file.truncate(self._whole_bytes)
            file.write(record)
        self._whole_bytes += len(record)

    def _require_same(self, stored: Mapping[str, Any]) -> None:
        names = sorted(stored.keys() | self._identity.keys())
        if changed := [name for name in names if stored.get(name) != self._identity.get(name)]:
            raise _changed_inputs_error(self.path, changed)


@dataclass(frozen=True)
class _ResumingPool:
    """Answers the first tasks from a checkpoint, and adds the blocks of the others to it."""

    pool: Pool
    checkpoint: Checkpoint
    passed_from_python: Sequence[str]

    def map(
        self, work: Callable[[Any, Any], Any], shared: Any, tasks: Iterable[Any]
    ) -> Generator[Any, None, None]:
        ranges, done = list(tasks), 0
        if self.passed_from_python:
            self._require_same_behaviour(work, shared, ranges)
        for blocks in self.checkpoint.finished():
            yield blocks
            done += 1
        with closing(self.pool.map(work, shared, ranges[done:])) as results:
            for blocks in results:
                self.checkpoint.append(blocks)
                yield blocks

    def _require_same_behaviour(
        self, work: Callable[[Any, Any], Any], shared: Any, ranges: Sequence[range]
    ) -> None:
        """Run the stored block with the most failures again, and refuse another outcome.

        A function's name says nothing of its code, its parameters or the data that it reads.
        """

        def failures(finished: tuple[list[Block], range]) -> int:
            blocks, _ = finished
            return sum(len(block.failed) for block in blocks)

        finished = zip(self.checkpoint.finished(), ranges, strict=False)
        most_damaged = max(finished, key=failures, default=None)
        if most_damaged is None:
            return
        stored, replicates = most_damaged
        (again,) = self.pool.map(work, shared, [replicates])
        for old, new in zip(stored, again, strict=True):
            if not np.allclose(old.metrics, new.metrics, rtol=1e-9, atol=0, equal_nan=True):
                names = [f"from_python.{name}" for name in self.passed_from_python]
                raise _changed_inputs_error(self.checkpoint.path, names)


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


def _encoded(blocks: Sequence[Block]) -> bytes:
    stream = io.BytesIO()
    for block in blocks:
        for part in fields(Block):
            np.save(stream, getattr(block, part.name), allow_pickle=False)
    return stream.getvalue()


def _decoded(record: bytes) -> list[Block]:
    stream = io.BytesIO(record)
    blocks = []
    while stream.tell() < len(record):
        blocks.append(Block(*(np.load(stream, allow_pickle=False) for _ in fields(Block))))
    return blocks
