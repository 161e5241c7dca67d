"""Get past the stand-ins that asset systems hold, such as a height of 999 or a class of "Other".

This is only for columns that describe a pole or a wire, for which a blank has a usual value, and
only under the utility's own headers. Under resim's names, a bad cell is a slip to be corrected.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from resim.core.columns import Column, value_problems
from resim.core.errors import Problem, warning
from resim.core.text import counted
from resim.readers.tables.reading import Reading

# A problem's place ends in the header only if that is not resim's name for the column.
_ODD_CELL = re.compile(
    r"\w+ (?P<row>\d+), column "
    r"(?P<name>length_m|pole_class|age_years|install_year|conductors|conductor_diameter_mm) "
    r'\("(?P<header>.*)"\)'
)


def blank_odd_cells(reading: Reading, columns: Sequence[Column]) -> list[Problem]:
    """Blank a GIS layer's odd cells, with a warning for each column, and return its other problems.

    A layer is seldom the user's to edit, and a few such cells are in almost every real one.
    """
    out_of_range = value_problems(reading.table(), [c for c in columns if not c.required])
    odd: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for problem in reading.all_problems(out_of_range):
        if found := _ODD_CELL.fullmatch(problem.place):
            odd[found["name"], found["header"]][int(found["row"])] = problem.message
    for (name, header), messages in odd.items():
        if name in reading.frame:
            reading.frame.loc[list(messages), name] = np.nan
        row, message = next(iter(messages.items()))
        text = (
            f'"{header}" in {reading.name} is read as a blank for '
            f"{counted(len(messages), reading.row_word)}, such as {reading.row_word} {row}"
        )
        reading.notes.append(warning(f"{text}: {message}"))
    return [problem for problem in reading.all_problems() if not _ODD_CELL.fullmatch(problem.place)]


def with_ways_to_skip(problems: Sequence[Problem]) -> list[Problem]:
    """Say, at the first odd cell in each column of a list of poles, how to do without it."""
    told, names = [], set()
    for problem in problems:
        if (found := _ODD_CELL.fullmatch(problem.place)) and (name := found["name"]) not in names:
            names.add(name)
            remedy = f"To leave the whole column unread, use --column {name}= with no header."
            problem = replace(problem, message=f"{problem.message} {remedy}")
        told.append(problem)
    return told
