"""The one way that users' tables are read: from untyped cells to typed columns.

A table gives the same result as its clean twin, or an error that names the cause. Headers match
in any case and spacing, by a column's aliases, and in any unit of its quantity: ``gust_ms`` is
also read from "Gust (mph)", and converted.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from resim.core.arrays import Bools
from resim.core.clock import Clock
from resim.core.columns import Column, Table, value_problems
from resim.core.errors import Note, Problem, assumed, refuse, warning
from resim.core.frames import TableSource
from resim.core.text import listed
from resim.readers.tables.cells import (
    Cells,
    as_plain,
    as_text,
    parse_flag,
    read_texts,
    squashed,
    unit_examples,
    unit_factors,
    words_of,
)
from resim.readers.tables.grid import Grid, read_grid
from resim.readers.tables.headers import Meaning, Vocabulary
from resim.readers.tables.numbers import decimal_marks, first_with_thousands_point, read_numbers
from resim.readers.tables.times import HEADER_ZONES, read_times

_NUMERIC = ("number", "integer")
_SAMPLE_ROWS = 200
_SIGNIFICANT_DECIMALS = 10  # Rounds 12.192000000000002 m, from 40 ft, to what a user would type.


class Reading:
    """Type a grid's cells. Nothing is raised: an unreadable cell becomes a blank and a problem.

    Args:
        clock: With one, times are local unless they say otherwise, and may be times of day.
        upcoming: The columns in which a time of day is the next one, and not the last.

    Attributes:
        name: The source without its folder, for notes.
        frame: The typed columns under resim's names, which a reader may go on to change.
        headers: The user's header for each column found.
        unitless: For each column whose header names no unit, the rows that are still as written.
        unused: The headers that match no column.
    """

    def __init__(
        self,
        grid: Grid,
        vocabulary: Vocabulary,
        keep_other: bool,
        clock: Clock | None = None,
        upcoming: Collection[str] = (),
    ) -> None:
        self.source, self.row_word, self.columns = grid.source, grid.row_word, vocabulary.columns
        self.name = Path(self.source).name
        written = [as_text(header) for header in grid.frame.columns]
        used, self.problems, notes = vocabulary.match(written, self.source)
        doubts = vocabulary.doubts(written, used, self.name, partial(_could_hold, grid.frame))
        self.notes: list[Note] = [*grid.notes, *notes, *doubts]
        self.headers = {meaning.column.name: written[place] for place, meaning in used.items()}
        self.unitless: dict[str, Bools] = {}
        self._written = [header for header in written if header]
        self._keep_other = keep_other
        self._clock, self._upcoming = clock, upcoming

        raw = grid.frame
        if len(raw) and (with_units := self._with_units_row(raw.iloc[0].tolist(), used)):
            raw, used = raw.iloc[1:], with_units
        self.frame = pd.DataFrame(index=raw.index)
        self._read_columns(raw, used, grid.delimiter)
        others = {place: name for place, name in enumerate(written) if name and place not in used}
        self.unused = list(others.values())
        if keep_other:
            self._keep(raw, others)

    def table(self) -> Table:
        """Return the table as it stands."""
        notes = self.notes
        if self.unused and not self._keep_other:
            notes = [*notes, self.unused_note()]
        return Table(self.frame, self.source, self.row_word, tuple(notes))

    def rows(self) -> pd.DataFrame:
        """Return the rows counted from 0, with every expected column, blank if it is absent."""
        return self.frame.reset_index(drop=True).reindex(columns=[c.name for c in self.columns])

    def unused_note(self) -> Note:
        """Return a note that lists the columns that were not read."""
        return assumed(f"These columns of {self.name} are not used: {listed(self.unused)}.")

    def put(self, name: str, values: np.ndarray) -> None:
        """Set a column, keeping text as Python objects under every version of pandas."""
        self.frame[name] = pd.Series(values, self.frame.index, values.dtype)

    def respell(self, name: str, parse: Callable[[Any], object], dtype: Any = object) -> np.ndarray:
        """Return a text column as ``parse`` reads it, and note the cells that it cannot."""
        values, messages = Cells.of(self.frame[name]).read(parse, np.nan, dtype)
        self.complain(name, messages)
        return values

    def complain(self, name: str, messages: Mapping[int, str]) -> None:
        """Add a problem for each of some rows of a column, counted from 0."""
        table = Table(self.frame, self.source, self.row_word)
        self.problems += [table.problem(row, name, message) for row, message in messages.items()]

    def refuse_column(self, name: str, message: str) -> None:
        """Add a problem with a whole column, which then stands for those with its cells."""
        self.problems.append(Problem(self.source, f"column {name}", message))

    def set_unit(self, name: str, unit: str) -> None:
        """Convert the figures that came with no unit, now that it is known."""
        values = self.frame[name].to_numpy()
        factor = unit_factors(self._column(name))[unit]
        self.put(name, np.where(self.unitless.pop(name), _scaled(values, factor), values))

    def demand_unit(self, name: str) -> None:
        """Add a problem for a column whose unit is not known."""
        examples = listed(unit_examples(self._column(name)), "or")
        self.refuse_column(name, f"The header names no unit. Rename it, such as to {examples}.")

    def demand_units(self) -> None:
        """Add a problem for every column whose unit is not known."""
        for name in self.unitless:
            self.demand_unit(name)

    def demand_rows(self) -> None:
        """Add a problem if there are no rows."""
        if not len(self.frame):
            self.problems.append(Problem(self.source, "", "There are no rows below the header."))

    def all_problems(self, later: Iterable[Problem] = ()) -> list[Problem]:
        """Return this table's problems in order of rows, under the user's own headers.

        Args:
            later: Problems found in the typed table. Those that only follow from a cell or column
                that could not be read are dropped, as are those of other tables.
        """
        known = {problem.place for problem in self.problems} - {""}
        found = self.problems + [
            problem
            for problem in later
            if problem.source == self.source
            and known.isdisjoint((problem.place, problem.place.rpartition(", ")[2]))
        ]
        return sorted(map(self._in_users_terms, dict.fromkeys(found)), key=_row_number)

    def _in_users_terms(self, problem: Problem) -> Problem:
        if problem.message.startswith("There is no column") and not problem.place:
            found = f"The columns are {listed([name[:40] for name in self._written], most=12)}."
            return replace(problem, message=f"{problem.message} {found}")
        name = problem.place.rpartition("column ")[2]
        if squashed(header := self.headers.get(name, name)) != squashed(name):
            return replace(problem, place=f'{problem.place} ("{header}")')
        return problem

    def _column(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    def _with_units_row(self, row: list[object], used: dict[int, Meaning]) -> dict[int, Meaning]:
        """Return the meanings in the units that the first row gives, if it is a row of units."""
        numeric = {place: m for place, m in used.items() if m.column.type in _NUMERIC}
        cells = {place: row[place] for place in numeric}
        if any(not isinstance(c, str) or re.match(r"\W*\d", c) for c in cells.values()):
            return {}
        changed = {}
        for place, meaning in numeric.items():
            factor = unit_factors(meaning.column).get(squashed(row[place]))
            if factor is not None:
                changed[place] = replace(meaning, factor=factor)
                header = self.headers[meaning.column.name]
                if meaning.factor not in (None, factor) and _names_unit(header, meaning.column):
                    message = f'The unit "{row[place]}" below the header is not the header\'s.'
                    self.refuse_column(meaning.column.name, f"{message} Correct one of them.")
            elif as_plain(row[place]) and meaning.factor is None:
                return {}
        return used | changed if changed else {}

    def _read_columns(self, raw: pd.DataFrame, used: dict[int, Meaning], delimiter: str) -> None:
        meanings = sorted(used.items(), key=lambda pair: self.columns.index(pair[1].column))
        cells = {place: Cells.of(raw.iloc[:, place]) for place in used}
        marks = {
            place: decimal_marks(cells[place], meaning.column)
            for place, meaning in meanings
            if meaning.column.type in _NUMERIC
        }
        for place, meaning in meanings:
            column = meaning.column
            if column.type in _NUMERIC:
                proven = marks[place] or set().union(*marks.values())
                values, messages = self._numbers(cells[place], meaning, proven, delimiter)
            elif column.type == "time":
                values, messages = self._times(cells[place], column.name)
            elif column.type == "flag":
                values, messages = cells[place].read(parse_flag, np.nan, np.float64)
            else:
                values, messages = read_texts(cells[place], column.choices), {}
            self.put(column.name, values)
            self.complain(column.name, messages)

    def _times(self, cells: Cells, name: str) -> tuple[np.ndarray, dict[int, str]]:
        header, clock = self.headers[name], self._clock
        in_utc = re.search("utc|gmt", header.lower())
        if clock and in_utc:
            clock = Clock(clock.start_utc)
        zone = words_of(header).rpartition(" ")[2]
        zone = zone if zone in HEADER_ZONES else ""
        times = read_times(cells, clock, name in self._upcoming, zone)
        if times.zoneless and not in_utc:
            zone = clock.time_zone if clock else "UTC"
            self.notes.append(assumed(f'"{header}" in {self.name} is in {zone}.'))
        if times.repeated:
            text = (
                f'"{header}" in {self.name} has {listed(times.repeated, most=3)}, in the hour that '
                "comes twice as the clocks go back. The first is taken: add the offset from UTC, "
                "such as -05:00, if the second is meant."
            )
            self.notes.append(warning(text))
        return times.utc, times.messages

    def _numbers(
        self, cells: Cells, meaning: Meaning, marks: set[str], delimiter: str
    ) -> tuple[np.ndarray, dict[int, str]]:
        name = meaning.column.name
        numbers = read_numbers(cells, meaning.column, marks, delimiter)
        if marks == {","} and (example := first_with_thousands_point(cells)):
            text = f'{self.name} has decimal commas, so {example} under "{self.headers[name]}"'
            self.notes.append(assumed(f"{text} is {example.replace('.', '')}."))
        values = np.where(numbers.has_unit, _rounded(numbers.values), numbers.values)
        bare = ~numbers.has_unit & ~np.isnan(values)
        in_percent = meaning.column.maximum == 1 and meaning.factor == 0.01
        if in_percent and not delimiter and 0 < (most := values[bare].max(initial=0)) <= 1:
            text = (
                f'"{self.headers[name]}" in {self.name} is read as at most {most:g}%. If a '
                f"spreadsheet shows that as {100 * most:g}%, rename the column {name}."
            )
            self.notes.append(warning(text))
        if meaning.factor is not None:
            values = np.where(bare, _scaled(values, meaning.factor), values)
        elif bare.any():
            self.unitless[name] = bare
        return values, numbers.messages

    def _keep(self, raw: pd.DataFrame, others: Mapping[int, str]) -> None:
        taken = {column.name for column in self.columns}
        kept = {}
        for place, name in others.items():
            while name in taken:
                name += " (other)"
            taken.add(name)
            kept[name] = read_texts(Cells.of(raw.iloc[:, place]))
        if kept:
            other = pd.DataFrame(kept, dtype=object).set_axis(raw.index)
            self.frame = pd.concat([self.frame, other], axis=1)


def _could_hold(frame: pd.DataFrame, place: int, column: Column) -> bool:
    """Return whether most of the first cells at a place are of a column's type and range."""
    cells = Cells.of(frame.iloc[:_SAMPLE_ROWS, place])
    filled = cells.read(lambda cell: bool(as_plain(cell)), False, bool)[0]
    if column.type in _NUMERIC:
        values = read_numbers(cells, column, decimal_marks(cells, column), ",").values
        # Percentages may yet be meant for a share.
        most = 100 if column.maximum == 1 else np.inf
        fits = (values >= min(column.minimum, 0)) & (values <= most)
    elif column.type == "flag":
        fits = ~np.isnan(cells.read(parse_flag, np.nan, np.float64)[0])
    else:
        fits = filled
    return bool(2 * fits.sum() >= filled.sum())


def _names_unit(header: str, column: Column) -> bool:
    last = re.split(r"[\W_]+", header.lower().strip(" )]"))[-1]
    return last in unit_factors(column)


def _scaled(values: np.ndarray, factor: float) -> np.ndarray:
    with np.errstate(over="ignore"):
        return values if factor == 1 else _rounded(values * factor)


def _rounded(values: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore", invalid="ignore"):
        return values.round(_SIGNIFICANT_DECIMALS)


def _row_number(problem: Problem) -> int:
    found = re.match(r"\w+ (\d{1,12})\b", problem.place)
    return int(found[1]) if found else -1


def read_table(
    path: TableSource,
    columns: Sequence[Column],
    *,
    column_map: Mapping[str, str] | None = None,
    keep_other: bool = False,
    sheet: str | None = None,
    allow_empty: bool = False,
) -> Table:
    """Read and check a CSV, TSV or workbook.

    Args:
        path: The file, which may be gzipped, or a DataFrame in its place.
        columns: What to read. An optional column that the file lacks is absent from the frame,
            and blanks are left blank.
        column_map: The file's header for some columns, such as ``{"length_ft": "HT"}``.
        keep_other: Whether to keep the other columns, as text under their own headers.
        sheet: The sheet of a workbook. By default, the one whose headers fit best.
        allow_empty: Whether a header with no rows below it is a table.

    Returns:
        The rows, indexed by their numbers in a spreadsheet. Show the user its ``notes``.

    Raises:
        InputError: With every problem found.
    """
    vocabulary = Vocabulary(columns, column_map)
    grid = read_grid(path, vocabulary, sheet)
    return _checked(Reading(grid, vocabulary, keep_other), allow_empty)


def type_frame(
    frame: pd.DataFrame,
    columns: Sequence[Column],
    source: str,
    *,
    column_map: Mapping[str, str] | None = None,
    keep_other: bool = False,
    row_word: str = "row",
    allow_empty: bool = False,
) -> Table:
    """Do as :func:`read_table` does with a frame of any types, keeping its index."""
    grid = Grid(frame, source, row_word)
    return _checked(Reading(grid, Vocabulary(columns, column_map), keep_other), allow_empty)


def _checked(reading: Reading, allow_empty: bool) -> Table:
    reading.demand_units()
    if not allow_empty:
        reading.demand_rows()
    table = reading.table()
    refuse(reading.all_problems(value_problems(table, reading.columns)))
    return table
