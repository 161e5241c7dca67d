"""Open a spreadsheet's workbook, within limits, and give the rows of its sheets."""

import io
import re
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path

from resim.core.errors import Note, unreadable, warning
from resim.core.limits import MOST_FILE_BYTES, MOST_SHEET_CELLS
from resim.core.text import listed
from resim.readers.tables.cells import squashed

_ZIP_MARK = b"PK\x03\x04"
_OLD_EXCEL_MARK = b"\xd0\xcf\x11\xe0"
# A cell that holds an error, or a formula that was never calculated.
_VALUELESS = re.compile(
    rb'<c r="([A-Z]+\d+)"(?: s="\d+")?(?: t="e"|><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_DAMAGED = (
    "This is not a workbook that can be read: it may be damaged, or have a password. "
    "Save it again as .xlsx or .csv."
)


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
            calamine.CalamineError,
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            ValueError,
        ):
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
