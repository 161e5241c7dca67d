"""How commands open a scenario, and hold a result folder and its checkpoint.

A study's command opens with :func:`opened_study`, calls the study, hands its result to
:meth:`OpenStudy.save`, and prints.
"""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from resim.cli.console import print_aside
from resim.core.errors import SCENARIO, InputError, Problem

if TYPE_CHECKING:
    from resim.scenario.model import Scenario


@contextmanager
def opened_scenario(path: Path, overrides: Sequence[str] | None) -> Iterator["Scenario"]:
    """Yield a scenario with ``--set`` applied, and name its file in any problem with its keys."""
    from resim.scenario.load import load_scenario
    from resim.scenario.overrides import parse_assignments

    if path.is_dir() and not (path / "scenario.toml").is_file():
        raise InputError(Problem(str(path), "", _not_a_scenario(path)))
    try:
        yield load_scenario(path, parse_assignments(overrides or ()))
    except InputError as error:
        named = (
            Problem(str(path), problem.place, problem.message)
            if problem.source == SCENARIO
            else problem
            for problem in error.problems
        )
        raise InputError(*named) from None


@dataclass(frozen=True)
class OpenStudy:
    """A command's scenario, the folder that it holds, and the file of its finished work."""

    scenario: "Scenario"
    out: Path
    checkpoint: Path

    def save(self, result: object) -> None:
        """Write a result's folder. If it is refused by now, say how to get the results back."""
        from resim.output.folder import FolderRefusedError
        from resim.output.results import save_results

        try:
            save_results(result, self.out)
        except FolderRefusedError as refusal:
            remedy = "Move away what is in the way, and give the same command again."
            if self.checkpoint.exists():
                remedy = (
                    f"The finished work is kept in {self.checkpoint.name}. Move away what is in "
                    "the way, and add --resume to the same command."
                )
            raise InputError(Problem(str(self.out), "", f"{refusal.reason} {remedy}")) from None


@contextmanager
def opened_study(
    name: str,
    scenario_file: Path,
    overrides: Sequence[str] | None,
    out: Path,
    resume: bool = False,
) -> Iterator[OpenStudy]:
    """Yield a study's scenario, having first refused a folder that is busy or cannot be replaced.

    Args:
        name: The study, as its folder's summary names it.
        resume: The command's ``--resume``.
    """
    from resim.output.folder import claimed
    from resim.output.provenance import check_output

    with claimed(out), opened_scenario(scenario_file, overrides) as scenario:
        check_output(out, name, scenario)
        with _checkpoint_beside(out, resume) as checkpoint:
            yield OpenStudy(scenario, out, checkpoint)


@contextmanager
def _checkpoint_beside(out: Path, resume: bool) -> Iterator[Path]:
    """Yield the checkpoint file for a result folder, and remove it once the block succeeds."""
    from resim.simulation.checkpoint import require_checkpoint

    folder = out.resolve()
    path = folder.with_name(f"{folder.name}.checkpoint")
    # A stopped run is only set aside until a fresh one has a checkpoint of its own, so that a
    # command that fails on its input costs nothing.
    aside = folder.with_name(f".{folder.name}.checkpoint")

    def restore_or_drop_aside() -> None:
        if aside.exists() and not path.exists():
            aside.rename(path)
        aside.unlink(missing_ok=True)

    restore_or_drop_aside()
    if path.exists() and not resume:
        require_checkpoint(path)
        path.rename(aside)
        print_aside(
            "Starting afresh, without the run that was stopped. --resume carries such a run on."
        )
    elif resume and not path.exists():
        print_aside("There is no stopped run to resume, so this one starts from the beginning.")
    try:
        yield path
    except BaseException as error:
        if path.exists() and not isinstance(error, InputError):
            print_aside("Stopped. Finished work is kept: add --resume to the same command.")
        raise
    finally:
        restore_or_drop_aside()
    path.unlink(missing_ok=True)


def _not_a_scenario(folder: Path) -> str:
    """Return what to do when a folder, most often a network's, is given for a scenario."""
    wanted = "This command takes a scenario, which is a TOML file, and this is a folder."
    names = sorted(file.name for file in folder.glob("*.toml"))
    if names:
        return f"{wanted} Name one of its files, such as {folder / names[0]}."
    network = json.dumps(folder.resolve().as_posix(), ensure_ascii=False)
    return (
        f"{wanted} If it holds a network, save these lines as scenario.toml and name that file:\n"
        f"    [network]\n    path = {network}\n    [hazard]\n    gust_mph = 120\n"
        "  For a whole example, run: resim init demo"
    )
