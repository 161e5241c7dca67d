"""Find the table in a text file or a workbook: its header, and its cells untyped."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from resim.core.errors import InputError, Note, Problem, assumed, refuse, unreadable, warning
from resim.core.limits import MOST_CELLS, MOST_FILE_BYTES, MOST_ROWS, MOST_SHEET_CELLS
from resim.core.text import counted, listed
from resim.readers.files import decode, read_bytes
from resim.readers.tables.cells import squashed
from resim.readers.tables.headers import Vocabulary

_ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
_VALUELESS = re.compile(
    rb'<c r="([A-Z]+\d+)"(?: s="\d+")?(?: t="e"|><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_DAMAGED = (
    "This is not a workbook that can be read: it may be damaged, or have a password. "
    "Save it again as .xlsx or .csv."
)

Row = Sequence[object]
_DELIMITERS = ",;\t|"
_MOST_TITLE_ROWS = 100
_MOST_COLUMNS = 16_384  # As many as a spreadsheet has.
_SAMPLE_CHARACTERS = 200_000
_CHUNK_ROWS = 2_000
_TOTAL = re.compile(r"(grand |sub)?totals?:?|sum:?", re.IGNORECASE)


def is_workbook(content: bytes) -> bool:
    """Return whether a file is a workbook, whatever its name says."""
    return content.startswith((_ZIP_MARK, _OLD_EXCEL_MARK))


class Workbook:
    """An open workbook.

    Attributes:
        sheets: The names of the visible worksheets.
    """

    def __init__(self, content: bytes, source: str) -> None:
        import python_calamine as calamine

        self.source = source
        self.notes: list[Note] = []
        try:
            if content.startswith(_ZIP_MARK):
                self.notes = _inspect(zipfile.ZipFile(io.BytesIO(content)), source)
            self._book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        except (
            calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError, OSError,
            RuntimeError, ValueError,
        ):  # fmt: skip
            raise unreadable(source, _DAMAGED) from None
        self.sheets = [
            sheet.name
            for sheet in self._book.sheets_metadata
            if sheet.typ == calamine.SheetTypeEnum.WorkSheet
            and sheet.visible == calamine.SheetVisibleEnum.Visible
        ]
        self._loaded: dict[str, calamine.CalamineSheet] = {}
        if not self.sheets:
            raise unreadable(source, _DAMAGED)

    def find(self, sheet: str) -> str:
        """Return the name of a sheet given in any case."""
        for name in sorted(self._book.sheet_names, key=lambda name: name != sheet):
            if squashed(name) == squashed(sheet):
                return name
        message = f'There is no sheet "{sheet}". Use {listed(self.sheets, "or")}.'
        raise unreadable(self.source, message)

    def rows(self, sheet: str, most: int | None = None) -> Sequence[Sequence[object]]:
        """Return a sheet's rows from the first, with "" in blank cells."""
        from python_calamine import CalamineError

        try:
            if sheet not in self._loaded:
                self._loaded[sheet] = self._book.get_sheet_by_name(sheet)
            return self._loaded[sheet].to_python(skip_empty_area=False, nrows=most)
        except (CalamineError, OSError, ValueError, OverflowError):
            raise unreadable(self.source, _DAMAGED) from None


def _inspect(archive: zipfile.ZipFile, source: str) -> list[Note]:
    """Refuse a workbook too large to hold in memory, and warn of cells that only look blank."""
    if sum(part.file_size for part in archive.infolist()) > MOST_FILE_BYTES:
        limit = f"{MOST_FILE_BYTES / 1024**2:,.0f} MB"
        raise unreadable(source, f"The workbook unpacks to over {limit}, the limit. Use CSV.")
    valueless = []
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            sheet = archive.read(name)
            corner = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', sheet[:4096])
            if corner and _column_number(corner[1]) * int(corner[2]) > MOST_SHEET_CELLS:
                raise unreadable(
                    source,
                    f"A sheet reaches to the cell {(corner[1] + corner[2]).decode()}, and so has "
                    f"over {MOST_SHEET_CELLS:,} cells, the limit. Delete the unused rows and "
                    "columns, or use CSV.",
                )
            if b't="e"' in sheet or b"</f>" in sheet:
                valueless += [cell.decode() for cell in _VALUELESS.findall(sheet)]
    if not valueless:
        return []
    text = (
        f"Errors, or formulas never calculated, are read as blanks in {Path(source).name}: "
        f"{listed(valueless, most=4)}. Correct them in a spreadsheet, and save it."
    )
    return [warning(text)]


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**place for place, letter in enumerate(letters[::-1]))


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


def read_grid(path: Path, vocabulary: Vocabulary, sheet: str | None = None) -> Grid:
    """Return the table whose header best fits ``vocabulary``, less blank, title and total rows."""
    content = read_bytes(path)
    if is_workbook(content):
        return sheet_grid(Workbook(content, str(path)), vocabulary, sheet)
    text, notes = decode(content, str(path))
    del content
    if text.count("\n") > MOST_ROWS + _MOST_TITLE_ROWS:
        raise unreadable(path, f"The table has over {MOST_ROWS:,} rows, the limit. Split it.")
    delimiter = _delimiter(text[:_SAMPLE_CHARACTERS], vocabulary)
    if '" ' in text:  # Cells padded to line up, which the strict reader would refuse.
        quoted = rf'((?:^|[{delimiter}]) *"(?:[^"]|"")*+") +(?=[{delimiter}]|$)'
        text = re.sub(quoted, r"\1", text, flags=re.MULTILINE)
    return _grid(_text_rows(text, delimiter, str(path)), vocabulary, str(path), delimiter, notes)


def sheet_grid(book: Workbook, vocabulary: Vocabulary, sheet: str | None) -> Grid:
    """Return the table on a sheet or, if none is named, on the only one that fits best."""
    notes = list(book.notes)
    if sheet is None and len(book.sheets) > 1:
        scores = {name: sheet_score(book, name, vocabulary) for name in book.sheets}
        sheet, *tied = [name for name in scores if scores[name] == max(scores.values())]
        if tied and scores[sheet]:
            message = f"The sheets {listed([sheet, *tied])} each hold such a table."
            raise unreadable(book.source, f"{message} Name one as the sheet, or save it alone.")
        notes.append(assumed(f'The table in {Path(book.source).name} is on the sheet "{sheet}".'))
    name = book.sheets[0] if sheet is None else book.find(sheet)
    source = f'{book.source}, sheet "{name}"' if len(book.sheets) > 1 else book.source
    return _grid(iter(book.rows(name)), vocabulary, source, "", notes)


def sheet_score(book: Workbook, sheet: str, vocabulary: Vocabulary) -> int:
    """Return how many known headers a sheet has."""
    return max(map(vocabulary.score, book.rows(sheet, _MOST_TITLE_ROWS)), default=0)


def _delimiter(sample: str, vocabulary: Vocabulary) -> str:
    if declared := re.match(r'"?sep=([,;\t|])', sample, re.IGNORECASE):
        return declared[1]
    lines = sample.replace('"', "").split("\n")[:_MOST_TITLE_ROWS]

    def fit(delimiter: str) -> tuple[int, int]:
        rows = [line.split(delimiter) for line in lines]
        return max((vocabulary.score(row), len(row)) for row in rows)

    return max(_DELIMITERS, key=fit)


def _text_rows(text: str, delimiter: str, source: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")  # A quarter of StringIO's size.
    count = 0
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
    rows: Iterator[Row], vocabulary: Vocabulary, source: str, delimiter: str, notes: list[Note]
) -> Grid:
    top = list(islice(rows, _MOST_TITLE_ROWS))
    if not any(map(_filled, top)):
        raise unreadable(source, "The table is empty. Give it a row of headers, and rows below.")
    start = _header_row(top, vocabulary)
    headers = [str(cell).strip() for cell in top[start]]
    if len(headers) > _MOST_COLUMNS:
        raise unreadable(source, f"The table has over {_MOST_COLUMNS:,} columns, the limit.")
    chunks = _chunks(top[start + 1 :], rows)
    cells, short = _rectangle(chunks, headers, source, start + 2)
    frame = pd.DataFrame(cells, index=np.arange(len(cells)) + start + 2, dtype=object)
    frame = frame[_is_data(cells, headers)]
    file = Path(source).name
    if short:
        notes.append(assumed(f"{counted(short, 'short row')} of {file} end in blank cells."))
    if len(frame) > 1 and _is_total(_filled(frame.iloc[-1])):
        notes.append(assumed(f"Row {frame.index[-1]} of {file} is a total, and is left out."))
        frame = frame.iloc[:-1]
    return Grid(frame.set_axis(headers, axis=1), source, "row", delimiter, tuple(notes))


def _filled(row: Iterable[object]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


def _header_row(top: list[Row], vocabulary: Vocabulary) -> int:
    fits = [(vocabulary.score(row), len(_filled(row))) for row in top]
    best = fits.index(max(fits))
    score, width = fits[best]
    # Cells such as "source", "overhead" and "open" may outscore the header above them.
    for row in range(best):
        if fits[row][1] >= width and vocabulary.names_required(top[row]):
            return row
    if score == 1 and width > 1:  # One known word may be a value, under headers of other words.
        return next(row for row, fit in enumerate(fits) if fit[1] >= width)
    # Rows below the header may score as it does, but a title that is as wide seldom does.
    return next(row for row, fit in enumerate(fits) if fit[0] == score and fit[1] > width / 2)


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
            short += len(row) < named and bool(_filled(row))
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
        blank = blank[np.array([not str(cell).strip() for cell in values[blank]], bool)]
        repeat = repeat[values[repeat] == header]
    keep = cells[:, 0] != "```"
    keep[blank] = keep[repeat] = False
    return np.asarray(keep)


def _is_total(filled: list[str]) -> bool:
    figures = all(re.fullmatch(r"[-+\d\s.,e]+", cell) for cell in filled[1:])
    return len(filled) > 1 and figures and bool(_TOTAL.fullmatch(filled[0]))
