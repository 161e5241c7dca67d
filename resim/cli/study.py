"""How a command opens its scenario, holds its folder while it works, and saves to it."""

import itertools
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from resim.cli.console import opened_scenario
from resim.errors import InputError, Problem

if TYPE_CHECKING:
    from resim.scenario.model import Scenario


@dataclass(frozen=True)
class OpenStudy:
    """A command's scenario, and the folder that it holds.

    Attributes:
        checkpoint: The file of finished storms, if the study can be resumed.
        inputs: The hashes of the input files as the command found them. A study that can be
            resumed takes its own.
    """

    scenario: "Scenario"
    out: Path
    checkpoint: Path | None
    inputs: Mapping[str, str] | None

    def save(self, write: Callable[[Path], None]) -> None:
        """Write the folder. If it is refused by now, keep the work and say how to get at it."""
        from resim.output.folder import FolderRefusedError

        try:
            write(self.out)
        except FolderRefusedError as refusal:
            if self.checkpoint:
                remedy = (
                    f"The finished storms are kept in {self.checkpoint.name}. Move away what is "
                    "in the way, and add --resume to the same command."
                )
            else:
                spare = _unused_name_beside(self.out)
                write(spare)
                remedy = f"The results are in {spare} instead."
            raise InputError(Problem(str(self.out), "", f"{refusal.reason} {remedy}")) from None


@contextmanager
def opened_study(
    name: str,
    scenario_file: Path,
    overrides: Sequence[str] | None,
    out: Path,
    resume: bool | None = None,
) -> Iterator[OpenStudy]:
    """Yield a study's scenario, having first refused a folder that is busy or cannot be replaced.

    Args:
        name: The study, as its folder's summary names it.
        resume: The command's ``--resume``, or None if the study keeps no checkpoint.
    """
    from resim.output.folder import claimed
    from resim.output.provenance import check_output
    from resim.scenario.inputs import input_hashes
    from resim.scenario.model import scenario_data

    with claimed(out), opened_scenario(scenario_file, overrides) as scenario:
        check_output(out, name, scenario)
        inputs = input_hashes(scenario_data(scenario)) if resume is None else None
        with nullcontext() if resume is None else _checkpoint_beside(out, resume) as checkpoint:
            yield OpenStudy(scenario, out, checkpoint, inputs)


@contextmanager
def _checkpoint_beside(out: Path, resume: bool) -> Iterator[Path]:
    """Yield the checkpoint file for a result folder, and remove it once the block succeeds."""
    from resim.studies.checkpoint import require_checkpoint

    folder = out.resolve()
    path = folder.with_name(f"{folder.name}.checkpoint")
    # A stopped run is only set aside until a fresh one has a checkpoint of its own, so that a
    # command that fails on its input costs nothing.
    aside = folder.with_name(f".{folder.name}.checkpoint")

    def keep_the_later() -> None:
        if aside.exists() and not path.exists():
            aside.rename(path)
        aside.unlink(missing_ok=True)

    keep_the_later()
    if path.exists() and not resume:
        require_checkpoint(path)
        path.rename(aside)
        _say("Starting afresh, without the run that was stopped. --resume carries such a run on.")
    elif resume and not path.exists():
        _say("There is no stopped run to resume, so this one starts from the beginning.")
    try:
        yield path
    except BaseException as error:
        if path.exists() and not isinstance(error, InputError):
            _say("Stopped. Finished storms are kept: add --resume to the same command to carry on.")
        raise
    finally:
        keep_the_later()
    path.unlink(missing_ok=True)


def _unused_name_beside(out: Path) -> Path:
    folder = out.resolve()
    names = (folder.with_name(f"{folder.name}-{number}") for number in itertools.count(2))
    return next(name for name in names if not name.exists())


def _say(text: str) -> None:
    print(text, file=sys.stderr)
