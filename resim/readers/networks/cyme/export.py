"""Split a file of an export into tables.

A file is a run of tables. Each has a heading such as ``[SWITCH SETTING]``, and ``FORMAT_...=``
lines that name the columns of the rows below. Tables and columns are looked up by their letters
and digits in lower case, and ids in any case.
"""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from resim.core.errors import InputError, Note, Problem, refuse, warning
from resim.readers.files import read_text
from resim.readers.tables.cells import squashed

MOST_BYTES = 256 * 1024**2
DEVICES = {
    "switch": "switch",
    "fuse": "fuse",
    "recloser": "recloser",
    "sectionalizer": "sectionalizer",
    "breaker": "breaker",
    "lvcb": "breaker",
    "networkprotector": "breaker",
}
"""The device that each table of settings holds."""

_LARGEST_NUMBER = 1e9
_HEADING = re.compile(r'"?\[([^\[\],;]{1,80})\]"?[,;\s]*')
_KEYWORD = re.compile(r'"?([A-Za-z_ ]{1,80})=')
_UNIT_SYSTEMS = {"si": "m", "metric": "m", "imperial": "ft"}
_NETWORK_KINDS = ("feeder", "substation", "transmissionline", "secondarynetwork", "generalnetwork")
_NEEDED_TABLES = ("node", "section", "source", "headnodes", "loads", "customerloads")
_FREE_TEXT = {"tagtext", "comments", "description", "customername", "customeraddress"}


@dataclass(frozen=True)
class Format:
    """The columns of some rows, and the file that they are in."""

    source: str
    columns: dict[str, int]
    headers: tuple[str, ...]
    delimiter: str


@dataclass(frozen=True, slots=True, eq=False)
class Row:
    """One line of a table."""

    format: Format
    line_number: int
    cells: list[str]

    def has(self, column: str) -> bool:
        """Return whether its table has a column."""
        return column.lower() in self.format.columns

    def text(self, *columns: str) -> str:
        """Return the first of these cells that is not blank, or ""."""
        for column in columns:
            place = self.format.columns.get(column.lower(), len(self.cells))
            if place < len(self.cells) and (cell := self.cells[place].strip()):
                return cell
        return ""

    def key(self, *columns: str) -> str:
        """Return an id or a code, in upper case."""
        return self.text(*columns).upper()

    def optional(self, *columns: str) -> float:
        """Return a figure that an import can do without, or 0 if it is missing or flawed."""
        value = self._figure(self.text(*columns))
        return value if abs(value) <= _LARGEST_NUMBER else 0.0

    def number(self, column: str, blank: float | None = None, least: float = -math.inf) -> float:
        """Return a figure that is needed. ``blank`` stands for an empty cell, if that may be."""
        text = self.text(column)
        if not text and blank is not None:
            return blank
        value = self._figure(text)
        if abs(value) <= _LARGEST_NUMBER and value >= least:
            return value
        lowest = max(least, -_LARGEST_NUMBER)
        raise self.refusal(column, f"is not a number from {lowest:g} to {_LARGEST_NUMBER:g}")

    def _figure(self, text: str) -> float:
        try:
            return float(text if self.format.delimiter == "," else text.replace(",", "."))
        except ValueError:
            return math.nan

    def problem(self, column: str, message: str) -> Problem:
        """Return a problem with one cell."""
        return Problem(self.format.source, f"line {self.line_number}, column {column}", message)

    def refusal(self, column: str, fault: str) -> InputError:
        """Return the error for a cell, given the rest of a sentence that starts with its value."""
        message = f'"{self.text(column)[:60]}" {fault}. Correct it, or export the file again.'
        if not self.has(column):
            message = f"The FORMAT line above has no {column}. Add it, or export the file again."
        return InputError(self.problem(column, message))


@dataclass
class Export:
    """The tables of one file or several.

    Attributes:
        tables: By name. Lines such as ``FEEDER=...`` are the rows of tables such as "feeder=".
        units: The unit of length, "m" or "ft", of each file that states one.
    """

    tables: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    units: dict[str, str] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def rows(self, *names: str) -> Iterator[Row]:
        """Yield the rows of some tables."""
        for name in names:
            yield from self.tables.get(name, ())

    def sections(self, table: str) -> set[str]:
        """Return the sections that a table names."""
        return {row.key("SectionID") for row in self.rows(table)}

    def add(self, other: "Export") -> None:
        """Take in the tables of another file."""
        for name, rows in other.tables.items():
            self.tables[name] += rows
        self.units |= other.units
        self.notes += other.notes


def read_file(path: Path, source: str) -> Export:
    """Return the tables of one file, which messages call ``source``."""
    export = Export()
    lines = read_text(path, MOST_BYTES, export.notes).split("\n")
    problems: list[Problem] = []
    table, formats, row = "", dict[str, Format](), None
    for number, line in enumerate(map(str.strip, lines), 1):
        row, fault = None, ""
        if not line.strip(',;"\t') or (line.startswith(("//", "#", "!")) and "," not in line):
            continue
        keyword = squashed(found[1]) if (found := _KEYWORD.match(line)) else ""
        if heading := _HEADING.fullmatch(line):
            table, formats = squashed(heading[1]), {}
            if table in _UNIT_SYSTEMS:
                export.units[source] = _UNIT_SYSTEMS[table]
        elif keyword.startswith("format"):
            kind = keyword.removeprefix("format")
            is_network = table == "section" and kind != "section"
            formats[kind if is_network else ""] = _format(source, line)
        elif table == "section" and keyword in (*_NETWORK_KINDS, *formats) and keyword:
            form = formats.get(keyword) or _format(source, "=NetworkID,HeadNodeID")
            network = Row(form, number, _cells_after_keyword(line, form.delimiter))
            export.tables["feeder=" if keyword == "feeder" else "network="].append(network)
        elif line.startswith("[") and "," not in line:
            fault = "The heading is damaged or cut short."
        elif table in ("", "general", *_UNIT_SYSTEMS):
            continue
        elif "" in formats:
            row = Row(formats[""], number, _cells(line, formats[""].delimiter))
            export.tables[table].append(row)
            fault = _misfit(row)
        else:
            is_needed = is_setting(table) or table in _NEEDED_TABLES
            fault = "No FORMAT line above names the columns of this row." if is_needed else ""
            table = ""
        if fault:
            problems.append(Problem(source, f"line {number}", f"{fault} Export the file again."))
    # A whole file ends with a line break, or else with a whole row.
    if row and len(row.cells) < len(row.format.headers):
        message = "The file is cut short in this row. Copy it or export it again."
        problems.append(Problem(source, f"line {len(lines)}", message))
    refuse(problems)
    export.notes += (
        warning(f"{path.name} may be cut short, as it {sign}. Check that it is whole.")
        for sign in _signs_of_cut(export, table, lines)
    )
    return export


def _signs_of_cut(export: Export, last_table: str, lines: list[str]) -> Iterator[str]:
    """Yield how a file's end differs from that of CYME's own, which has no mark."""
    has_devices = any(table.removesuffix("setting") in DEVICES for table in export.tables)
    if lines[-1].strip():
        yield "does not end with a line break"
    elif not export.tables.get(last_table):
        yield "ends in a table with no rows"
    elif last_table == "section" and not has_devices:  # CYME writes devices after sections.
        yield "ends with [SECTION], and has no switch, fuse or breaker"


def is_setting(table: str) -> bool:
    """Return whether a table puts equipment on sections."""
    return table.endswith(("setting", "settings")) or table == "lineconfiguration"


def _format(source: str, line: str) -> Format:
    delimiter = max(",;\t", key=line.count)
    headers = [squashed(header) for header in _cells_after_keyword(line, delimiter)]
    while headers and not headers[-1]:  # A spreadsheet pads every line to the longest.
        headers.pop()
    return Format(source, {name: n for n, name in enumerate(headers)}, tuple(headers), delimiter)


def _cells_after_keyword(line: str, delimiter: str) -> list[str]:
    first, *rest = _cells(line, delimiter)
    return [first.partition("=")[2], *rest]


def _cells(line: str, delimiter: str) -> list[str]:
    # CYME itself quotes nothing, and a lone mark is an inch.
    if line.count('"') % 2 == 0 and (line.startswith('"') or f'{delimiter}"' in line):
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(delimiter)


def _misfit(row: Row) -> str:
    """Say so if a row of the network has cells to spare, which would shift those that are read."""
    count = len(row.format.headers)
    if len(row.cells) <= count or not any(map(str.strip, row.cells[count:])):
        return ""
    if not row.has("SectionID") or not _FREE_TEXT.isdisjoint(row.format.columns):
        return ""
    return (
        f"The row has {len(row.cells)} cells for {count} columns, as it would with a decimal "
        "comma or a comma in a name."
    )
