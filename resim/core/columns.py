"""Columns of users' tables, each declared once, and tables that know where they came from."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from resim.core.arrays import Bools
from resim.core.errors import Note, Problem
from resim.core.text import listed

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@dataclass(frozen=True)
class Column:
    """One column of a table.

    In a frame, a blank is NaN (or None, or NaT). ``number``, ``integer`` and ``flag`` columns are
    float64, with flags as 0 and 1; ``text`` columns hold str; ``time`` columns are naive UTC.

    Attributes:
        meaning: A phrase that completes "Enter ...".
        required: Whether the column must exist and have no blanks.
        default: What a blank stands for, if that is one value.
        aliases: Other headers that mean the same, in the same unit.
    """

    name: str
    type: Literal["text", "number", "integer", "flag", "time"]
    meaning: str
    required: bool = False
    default: float | str | None = None
    minimum: float = -np.inf
    maximum: float = np.inf
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Table:
    """A typed frame and its origin.

    Attributes:
        frame: The rows. Its index numbers them as the user would: spreadsheet rows, or features.
        source: The file, or a phrase such as "the synthetic network".
        row_word: What the index counts; empty if the source has no rows, and ids locate instead.
        notes: What was assumed in reading it.
    """

    frame: pd.DataFrame
    source: str
    row_word: str = "row"
    notes: tuple[Note, ...] = ()

    @property
    def name(self) -> str:
        """The source without its folder. Notes use it, since they stand in reports that travel."""
        return Path(self.source).name

    def locate(self, position: int) -> str:
        """Return how the user would find the row at ``position``, counted from 0."""
        if not self.row_word and "id" in self.frame:
            return f'"{self.frame["id"].iat[position]}"'
        return f"{self.row_word or 'item'} {self.frame.index[position]}"

    def problem(self, position: int, column: str, message: str) -> Problem:
        """Return a problem with one cell, or with the whole row if ``column`` is empty."""
        place = self.locate(position) + (f", column {column}" if column else "")
        return Problem(self.source, place, message)


def value_problems(table: Table, columns: Sequence[Column]) -> Iterator[Problem]:
    """Yield every missing, unknown or out-of-range value in a table."""
    for column in columns:
        if column.name in table.frame:
            values = table.frame[column.name]
            for wrong, complaint in _checks(values, column):
                for position in np.flatnonzero(wrong):
                    message = f"{_shown(values.iat[position])} {complaint}"
                    yield table.problem(int(position), column.name, message)
        elif column.required:
            message = f'There is no column "{column.name}". Add one that holds {column.meaning}.'
            yield Problem(table.source, "", message)


def _checks(values: pd.Series, column: Column) -> Iterator[tuple[Bools, str]]:
    """Yield, for each way in which a value can be wrong, the rows that are and what to say."""
    remedy = f"Enter {column.meaning}."
    filled = pd.notna(values.to_numpy())
    if column.required:
        yield ~filled, f"is blank. {remedy}"
    if column.choices:
        choices = listed(column.choices, "or", most=20)
        yield filled & ~values.isin(column.choices).to_numpy(), f"is unknown. Use {choices}."
    if column.type in ("number", "integer"):
        figures = values.to_numpy(np.float64)
        finite = np.isfinite(figures)
        too_low = "negative" if column.minimum == 0 else f"below {column.minimum:,.10g}"
        yield filled & ~finite, f"is not a finite number. {remedy}"
        yield finite & (figures < column.minimum), f"is {too_low}. {remedy}"
        yield finite & (figures > column.maximum), f"is above {column.maximum:,.10g}. {remedy}"
        if column.type == "integer":
            yield finite & (figures != figures.round()), f"is not a whole number. {remedy}"


def _shown(value: object) -> str:
    if isinstance(value, str):
        return f'"{value}"'
    return "The cell" if pd.isna(value) else f"{value:.10g}"
