"""A DataFrame given in place of the path to a table.

It is copied at once into the text of a CSV file. That text is what the readers read, what is
hashed, and what a result folder keeps, so a rerun from the folder reads the very same cells.
"""

import csv
import hashlib
import io
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from resim.core.text import counted, guard_cell

if TYPE_CHECKING:
    import pandas as pd


class FrameTable:
    """A copy of a DataFrame, which equals another only if their headers and cells are the same.

    Args:
        frame: The table. A named index counts as a column, unless a column has that name.
        key: The dotted key or the argument that it was given as, or a phrase such as "the survey".

    Attributes:
        name: What messages call it, as they would a file by its name.
        content: The table as a CSV file.
        row_numbers: What messages call its rows: the index if that is of different whole numbers,
            or else the positions from 0.
    """

    def __init__(self, frame: "pd.DataFrame", key: str) -> None:
        self.key = key
        self.name = f"the DataFrame for {key}"
        self.content = _as_csv(frame)
        self.sha256 = hashlib.sha256(self.content).hexdigest()
        is_numbered = frame.index.dtype.kind in "iu" and frame.index.is_unique
        self.row_numbers: Sequence[int] = range(len(frame))
        if is_numbered and not frame.index.hasnans:
            self.row_numbers = frame.index.tolist()

    @property
    def saved_as(self) -> str:
        """Its path within a result folder. The hash tells apart the variants of a comparison."""
        stem = re.sub(r"[^A-Za-z0-9_.]", "_", self.key)
        return f"inputs/{stem}-{self.sha256[:12]}.csv"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, FrameTable) and other.sha256 == self.sha256

    def __hash__(self) -> int:
        return hash(self.sha256)

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"a table of {counted(len(self.row_numbers), 'row')} (SHA-256 {self.sha256[:12]})"


TableSource: TypeAlias = Path | FrameTable
"""What a reader of tables takes."""


def is_frame(value: object) -> bool:
    """Return whether a value is a DataFrame, without waiting for pandas to be imported."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame)


def with_frames_copied(value: Any, key: str = "") -> Any:
    """Return nested settings with a :class:`FrameTable` in place of each DataFrame."""
    if is_frame(value):
        return FrameTable(value, key)
    if isinstance(value, Mapping):
        return {
            part: with_frames_copied(item, f"{key}.{part}".removeprefix("."))
            for part, item in value.items()
        }
    return value


def with_frames_replaced(value: Any, replacement: Callable[[FrameTable], object]) -> Any:
    """Return nested data with something else in place of each :class:`FrameTable`."""
    if isinstance(value, FrameTable):
        return replacement(value)
    if isinstance(value, Mapping):
        return {part: with_frames_replaced(item, replacement) for part, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_frames_replaced(item, replacement) for item in value]
    return value


def _as_csv(frame: "pd.DataFrame") -> bytes:
    named_levels = [
        (name, frame.index.get_level_values(level))
        for level, name in enumerate(frame.index.names)
        if name is not None and name not in frame.columns
    ]
    columns = [*named_levels, *frame.items()]
    # Beside text with decimal commas, the number 1.234 would be read as over a thousand.
    has_commas = any(_has_decimal_commas(values) for _, values in columns)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_header(name) for name, _ in columns)
    writer.writerows(zip(*(_cells(values, has_commas) for _, values in columns), strict=True))
    return text.getvalue().encode(errors="replace")


def _has_decimal_commas(values: "pd.Series") -> bool:
    if values.dtype.kind != "O":
        return False
    return any(isinstance(cell, str) and re.fullmatch(r"[-+]?[\d.]*,\d.*", cell) for cell in values)


def _header(name: object) -> str:
    """Return a column's name as text, in which the levels ("gust", "mph") are "gust mph"."""
    return _inert(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))


def _cells(values: "pd.Series", pad_decimals: bool) -> Iterator[str]:
    for cell, is_blank in zip(values.tolist(), values.isna().tolist(), strict=True):
        if is_blank:
            yield ""
        elif not isinstance(cell, float):
            yield _inert(str(cell))
        elif cell.is_integer():  # One blank is enough for pandas to turn the id 7 into 7.0.
            yield str(int(cell))
        elif pad_decimals and re.fullmatch(r"-?\d+\.\d{3}", str(cell)):
            yield f"{cell}0"
        else:
            yield str(cell)


def _inert(text: str) -> str:
    """Return text that neither ends its row early nor runs as a formula in a spreadsheet."""
    return guard_cell(text.replace("\r", "\n"))
