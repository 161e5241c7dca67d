"""Find the table in a text file or a workbook: its header, and its cells untyped."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, Problem, assumed, refuse, unreadable
from resim.core.frames import FrameTable, TableSource
from resim.core.limits import MOST_CELLS, MOST_ROWS
from resim.core.text import counted, listed
from resim.readers.files import decode, read_bytes, read_start, rough_text
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.shapes import with_positions
from resim.readers.tables.workbook import Workbook, is_workbook

Row = Sequence[object]
_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 100
_MOST_COLUMNS = 16_384  # As many as a spreadsheet has.
_SAMPLE_CHARACTERS = 200_000
_CHUNK_ROWS = 2_000
_MOST_CELL_CHARACTERS = 10_000_000  # A long line in WKT passes the csv module's own limit.
_BLANK = " \t\n\xa0-–—"  # A row of dashes is a rule, or a row of units that gives none.
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Grid:
    """Untyped cells under their headers.

    Attributes:
        frame: Its columns are the headers as written, and its index is the user's row numbers.
        delimiter: What separated the cells, which hints at the decimal mark; empty if nothing did.
    """

    frame: pd.DataFrame
    source: str
    row_word: str = "row"
    delimiter: str = ""
    notes: tuple[Note, ...] = ()


def read_grid(path: TableSource, vocabulary: Vocabulary, sheet: str | None = None) -> Grid:
    """Return the table whose header best fits ``vocabulary``, less blank, title and total rows."""
    content = read_bytes(path)
    if is_workbook(content):
        return sheet_grid(Workbook(content, str(path)), vocabulary, sheet)
    text, notes = decode(content, str(path))
    del content
    delimiter = _delimiter(text[:_SAMPLE_CHARACTERS], vocabulary)
    if '" ' in text:  # Cells padded to line up, which the strict reader would refuse.
        quoted = rf'((?:^|[{delimiter}]) *"(?:[^"]|"")*+") +(?=[{delimiter}]|$)'
        text = re.sub(quoted, r"\1", text, flags=re.MULTILINE)
    if text.count("\n") > MOST_ROWS:
        _check_row_count(_text_rows(text, delimiter, str(path)), vocabulary, str(path))
    rows = _text_rows(text, delimiter, str(path))
    row_numbers = path.row_numbers if isinstance(path, FrameTable) else None
    return _grid(rows, vocabulary, str(path), delimiter, notes, row_numbers)


def top_rows(path: Path, vocabulary: Vocabulary) -> list[list[object]]:
    """Return the first rows of a file, or of its first sheet, by which to tell what it holds."""
    start = read_start(path)
    if is_workbook(start):
        book = Workbook(read_bytes(path), str(path))
        return [list(row) for row in book.rows(book.sheets[0], _MOST_TITLE_ROWS)]
    try:
        text = decode(start, str(path))[0]
    except InputError:  # The sample may end within a letter.
        text = rough_text(start).replace("\0", "")
    lines = text.splitlines()[:_MOST_TITLE_ROWS]
    rows = csv.reader(lines, delimiter=_delimiter(text, vocabulary), skipinitialspace=True)
    return [list(row) for row in rows]


def sheet_grid(book: Workbook, vocabulary: Vocabulary, sheet: str | None) -> Grid:
    """Return the table on a sheet or, if none is named, on the only one that fits best."""
    notes = list(book.notes)
    if sheet is None and len(book.sheets) > 1:
        scores = {name: _sheet_score(book, name, vocabulary) for name in book.sheets}
        sheet, *tied = [name for name in scores if scores[name] == max(scores.values())]
        if tied and scores[sheet]:
            message = f"The sheets {listed([sheet, *tied])} each hold such a table."
            raise unreadable(book.source, f"{message} Name one as the sheet, or save it alone.")
        notes.append(assumed(f'The table in {Path(book.source).name} is on the sheet "{sheet}".'))
    name = book.sheets[0] if sheet is None else book.find(sheet)
    source = f'{book.source}, sheet "{name}"' if len(book.sheets) > 1 else book.source
    rows = book.rows(name)
    if len(rows) > MOST_ROWS:
        _check_row_count(iter(rows), vocabulary, source)
    return _grid(iter(rows), vocabulary, source, "", notes)


def _check_row_count(rows: Iterator[Row], vocabulary: Vocabulary, source: str) -> None:
    """Refuse more rows below the header than the limit, without holding them in memory."""
    top = list(islice(rows, _MOST_TITLE_ROWS))
    start = _header_row(top, vocabulary) if any(map(_filled, top)) else 0
    filled = filter(any, chain(top[start + 1 :], rows))
    if next(islice(filled, MOST_ROWS, None), None):
        raise unreadable(source, f"The table has over {MOST_ROWS:,} rows, the limit. Split it.")


def _sheet_score(book: Workbook, sheet: str, vocabulary: Vocabulary) -> int:
    """Return how many known headers a sheet has."""
    return max(map(vocabulary.score, book.rows(sheet, _MOST_TITLE_ROWS)), default=0)


def _delimiter(sample: str, vocabulary: Vocabulary) -> str:
    """Return the separator that the file declares, or else the one that gives the best header."""
    if declared := re.match(r'"?sep=([,;\t|])', sample, re.IGNORECASE):
        return declared[1]
    lines = sample.replace('"', "").split("\n")[:_MOST_TITLE_ROWS]

    def fit(delimiter: str) -> tuple[int, int, int]:
        rows = [line.split(delimiter) for line in lines]
        score, width = max((vocabulary.score(row), len(row)) for row in rows)
        # With no known header the first row decides, as decimal commas split only the others.
        return score, 0 if score else len(rows[0]), width

    return max(_DELIMITERS, key=fit)


def _text_rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # A quarter of StringIO's size.
    count = 0
    csv.field_size_limit(max(csv.field_size_limit(), _MOST_CELL_CHARACTERS))
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            count += 1
            yield row
    except csv.Error:
        message = (
            "A cell starts with a quotation mark but does not end with one. "
            'Remove the mark, or quote the whole cell and write each mark inside it as "".'
        )
        raise InputError(Problem(source, f"row {count + 1}", message)) from None


def _grid(
    rows: Iterator[Row],
    vocabulary: Vocabulary,
    source: str,
    delimiter: str,
    notes: list[Note],
    row_numbers: Sequence[int] | None = None,
) -> Grid:
    """Return the cells below the header. ``row_numbers`` are of the rows after the first."""
    top = list(islice(rows, _MOST_TITLE_ROWS))
    if not any(map(_filled, top)):
        raise unreadable(source, "The table is empty. Give it a row of headers, and rows below.")
    start = _header_row(top, vocabulary)
    headers = [str(cell).strip() for cell in top[start]]
    if len(headers) > _MOST_COLUMNS:
        raise unreadable(source, f"The table has over {_MOST_COLUMNS:,} columns, the limit.")
    chunks = _chunks(top[start + 1 :], rows)
    cells, short = _rectangle(chunks, headers, source, start + 2)
    index = np.arange(len(cells)) + start + 2 if row_numbers is None else row_numbers[start:]
    frame = pd.DataFrame(cells, index=index, dtype=object)
    frame = frame[_is_data(cells, headers)]
    file = Path(source).name
    if short:
        notes.append(assumed(f"{counted(short, 'short row')} of {file} end in blank cells."))
    if len(frame) > 1 and _is_total(_filled(frame.iloc[-1])):
        notes.append(assumed(f"Row {frame.index[-1]} of {file} is a total, and is left out."))
        frame = frame.iloc[:-1]
    frame, placed = with_positions(frame.set_axis(headers, axis=1), vocabulary, source)
    return Grid(frame, source, "row", delimiter, (*notes, *placed))


def _filled(row: Iterable[object]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


class _HeaderFit(NamedTuple):
    """How much a row looks like the header."""

    known_headers: int
    filled_cells: int


def _header_row(top: list[Row], vocabulary: Vocabulary) -> int:
    """Return which of a table's first rows is its header, counted from 0."""
    fits = [_HeaderFit(vocabulary.score(row), len(_filled(row))) for row in top]
    best = fits.index(max(fits))
    score, width = fits[best]
    # Cells such as "source", "overhead" and "open" may outscore the header above them.
    for row in range(best):
        if fits[row].filled_cells >= width and vocabulary.names_required(top[row]):
            return row
    if score == 1 and width > 1:  # One known word may be a value, under headers of other words.
        return next(row for row, fit in enumerate(fits) if fit.filled_cells >= width)
    # Rows below the header may score as it does, but a title that is as wide seldom does.
    return next(
        row
        for row, fit in enumerate(fits)
        if fit.known_headers == score and fit.filled_cells > width / 2
    )


def _chunks(first: list[Row], rest: Iterator[Row]) -> Iterator[list[Row]]:
    yield first
    while chunk := list(islice(rest, _CHUNK_ROWS)):
        yield chunk


def _rectangle(
    chunks: Iterable[list[Row]], headers: list[str], source: str, first_row: int
) -> tuple[np.ndarray, int]:
    """Return the rows as an array as wide as the header, and how many fell short of it."""
    width = len(headers)
    named = len(np.trim_zeros([len(header) for header in headers], "b"))
    blocks, problems, short, count = [], [], 0, 0
    for chunk in chunks:
        if (count + len(chunk)) * width > MOST_CELLS:
            raise unreadable(source, f"The table has over {MOST_CELLS:,} cells, the limit.")
        for place in [place for place, row in enumerate(chunk) if len(row) != width]:
            row = chunk[place]
            if _is_remark(row):
                row = []
            elif extra := _filled(row[width:]):
                message = (
                    f"The row has {len(row)} cells under {counted(width, 'header')}, ending in "
                    f"{listed(extra, most=3)}. Quote any cell that holds the separator."
                )
                problems.append(Problem(source, f"row {first_row + count + place}", message))
            if len(row) < named and _filled(row):
                short += 1
            chunk[place] = [*row[:width], *[""] * (width - len(row))]
        blocks.append(np.array(chunk, object).reshape(len(chunk), width))
        count += len(chunk)
    refuse(problems)
    return np.concatenate(blocks), short


def _is_remark(row: Row) -> bool:
    return bool(row) and str(row[0]).startswith(("# ", "```"))


def _is_data(cells: np.ndarray, headers: list[str]) -> np.ndarray:
    """Mark all rows but the blank ones, and the headers that joining files repeats."""
    blank = np.arange(len(cells))
    repeat = blank if len(headers) > 1 else blank[:0]
    for header, values in zip(headers, cells.T, strict=True):
        blank = blank[np.array([not str(cell).strip(_BLANK) for cell in values[blank]], bool)]
        repeat = repeat[values[repeat] == header]
    keep = cells[:, 0] != "```"
    keep[blank] = keep[repeat] = False
    return np.asarray(keep)


def _is_total(filled: list[str]) -> bool:
    figures = all(re.fullmatch(r"[-+\d\s.,e]+", cell) for cell in filled[1:])
    return len(filled) > 1 and figures and bool(_TOTAL.fullmatch(filled[0]))
