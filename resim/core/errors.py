"""What resim tells users: problems that stop a study, and notes that do not."""

import importlib
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from types import ModuleType
from typing import TYPE_CHECKING, Literal

from resim.core.text import counted

if TYPE_CHECKING:
    from resim.core.frames import TableSource

SCENARIO = "the scenario"
"""The source of a problem with a scenario whose file is not known."""
_MOST_PROBLEMS_SHOWN = 30


@dataclass(frozen=True)
class Problem:
    """One thing wrong with the input.

    Attributes:
        source: The file, or a phrase such as "the scenario".
        place: Where in it, such as "row 14, column age_years" or "key crews.count"; may be empty.
        message: The value at fault and the remedy, in whole sentences.
    """

    source: str
    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}" if self.place else self.message


class ResimError(Exception):
    """A failure that the user can act on. The command line prints it without a traceback."""


class InputError(ResimError):
    """Bad input, with every problem found in ``problems``."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        lines = []
        ordered = sorted(self.problems, key=lambda problem: problem.source)
        for source, group in groupby(ordered, key=lambda problem: problem.source):
            problems = list(group)
            lines.append(f"{counted(len(problems), 'problem')} in {source}:")
            lines += [f"  {problem}" for problem in problems[:_MOST_PROBLEMS_SHOWN]]
            if len(problems) > _MOST_PROBLEMS_SHOWN:
                lines.append(f"  and {len(problems) - _MOST_PROBLEMS_SHOWN:,} more.")
        return "\n".join(lines)


def refuse(problems: Iterable[Problem]) -> None:
    """Raise all of ``problems`` at once, if there are any."""
    if found := list(problems):
        raise InputError(*found)


def key_problem(key: str, message: str) -> Problem:
    """Return a problem with a dotted scenario key. The command line fills in the file's name."""
    return Problem(SCENARIO, f"key {key}", message)


@dataclass(frozen=True)
class Note:
    """Something that the user should know of a result: a value assumed, or a cause for doubt."""

    level: Literal["assumed", "warning"]
    text: str

    def __str__(self) -> str:
        return f"{self.level.capitalize()}: {self.text}"


def assumed(text: str) -> Note:
    """Return a note on a value that resim supplied."""
    return Note("assumed", text)


def warning(text: str) -> Note:
    """Return a note on something that may make a result wrong."""
    return Note("warning", text)


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which package ``purpose`` needs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ResimError(
            f'{purpose} needs the package {package}. Install it with: pip install "{package}"'
        ) from error


def unreadable(source: "TableSource | str", message: str) -> InputError:
    """Return the error for a file that is wrong as a whole."""
    return InputError(Problem(str(source), "", message))
