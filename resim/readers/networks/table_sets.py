"""Find which files or sheets hold a network's nodes and spans: by name, or by their columns."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from resim.core.columns import WORKBOOK_SUFFIXES
from resim.core.errors import InputError, Note, assumed, unreadable, warning
from resim.core.text import listed
from resim.network.settings import TableOptions, option
from resim.readers.files import read_bytes, read_start, rough_text
from resim.readers.networks.line_ends import end_columns
from resim.readers.networks.rows import node_vocabulary
from resim.readers.networks.span_rows import span_vocabulary
from resim.readers.tables.cells import Cells, read_texts, squashed, words_of
from resim.readers.tables.grid import Grid, read_grid, sheet_grid, top_rows
from resim.readers.tables.headers import Vocabulary
from resim.readers.tables.shapes import find_shapes
from resim.readers.tables.workbook import Workbook, is_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", *WORKBOOK_SUFFIXES)
_NAMES = {
    "nodes": ("nodes", "node", "poles", "structures"),
    "spans": ("spans", "span", "lines", "edges"),
}
_LOADS_NAME = re.compile(r"load|customer|demand|carga|charge|client")
_LINE_CELL = re.compile(r"LINESTRING|\b010[25]0000[0-9A-F]{34}", re.IGNORECASE)
_GEOMETRY_CELL = re.compile(r"(POINT|LINESTRING) ?Z?M? ?\(")
_MOST_TABLES_TRIED = 50
_MOST_TITLE_ROWS = 5
_DEFAULTS = TableOptions()

GridReader = Callable[[Vocabulary], Grid]


@dataclass(frozen=True)
class TableSet:
    """The tables of one network, each as the function that reads it.

    Attributes:
        nodes: None if the spans stand alone, and their ends are the nodes.
        loads: A further table that gives the nodes' customers or load, if there is one.
    """

    nodes: GridReader | None
    spans: GridReader
    loads: GridReader | None = None
    notes: tuple[Note, ...] = ()


def holds_network_tables(path: Path, options: TableOptions = _DEFAULTS, both: bool = False) -> bool:
    """Return whether a folder, a workbook or one of two files has tables named nodes and spans.

    A folder with only one of the two counts, unless ``both``, so that reading it names the other.
    Lines that are only drawn, and name no ends, do not.
    """
    if not path.is_dir() and is_workbook(read_start(path)):
        sheets = Workbook(read_bytes(path), str(path)).sheets
        if all(_sheet(sheets, table) for table in _NAMES):
            return True
    nodes, spans = (_files(path if path.is_dir() else path.parent, table) for table in _NAMES)
    if path.is_dir():
        named = bool(nodes and spans) if both else bool(nodes or spans)
    else:
        named = bool(nodes and spans) and path in nodes + spans
    if named and spans and draws_lines(spans[0]):
        vocabulary = span_vocabulary(options.span_columns)
        return _has_ends(top_rows(spans[0], vocabulary), vocabulary)
    return named


def is_table(path: Path) -> bool:
    """Return whether a file of any name is a table with two or more headers that resim knows."""
    with suppress(InputError):
        for vocabulary in (node_vocabulary({}), span_vocabulary({})):
            if max(map(vocabulary.score, top_rows(path, vocabulary)), default=0) > 1:
                return True
        if any(map(end_columns, top_rows(path, vocabulary)[:_MOST_TITLE_ROWS])):
            return True
    return bool(_GEOMETRY_CELL.search(rough_text(read_start(path))))


def draws_lines(path: Path) -> bool:
    """Return whether a table is a GIS layer: lines as geometry, or between unnamed points."""
    vocabulary, start = span_vocabulary({}), read_start(path)
    with suppress(InputError):
        text = str(top_rows(path, vocabulary)) if is_workbook(start) else rough_text(start)
        if _LINE_CELL.search(text):
            shapes = find_shapes(read_grid(path, vocabulary).frame, str(path))
            return shapes is not None and shapes.has_lines
        top = top_rows(path, vocabulary)
        return any(map(end_columns, top[:_MOST_TITLE_ROWS])) and not _has_ends(top, vocabulary)
    return False


def network_tables(path: Path, options: TableOptions) -> TableSet:
    """Return the tables of a folder, a workbook, or a file that is one of them."""
    if not path.exists():
        raise unreadable(path, "There is no such file or folder. Check the path.")
    if found := _with_table_of_loads(path, options):
        return found
    if not path.is_dir() and is_workbook(read_start(path)):
        book = Workbook(read_bytes(path), str(path))
        node_sheet = options.sheet or _sheet(book.sheets, "nodes")
        if node_sheet and (span_sheet := _sheet(book.sheets, "spans")):
            read = partial(sheet_grid, book)
            return TableSet(partial(read, sheet=node_sheet), partial(read, sheet=span_sheet))
    folder = path if path.is_dir() else path.parent
    is_pair = holds_network_tables(path, options) and all(_files(folder, table) for table in _NAMES)
    if not is_pair and (found := find_tables(path, options)):
        return found
    return TableSet(
        lambda vocabulary: read_grid(_file(path, "nodes"), vocabulary, options.sheet),
        lambda vocabulary: read_grid(_file(path, "spans"), vocabulary),
    )


def _with_table_of_loads(path: Path, options: TableOptions) -> TableSet | None:
    """Return the tables of a folder or workbook that keeps its nodes' loads in a third."""
    if path.is_dir():
        names = [file.name for file in path.iterdir() if file.suffix.lower() in TABLE_SUFFIXES]
    elif is_workbook(read_start(path)):
        names = Workbook(read_bytes(path), str(path)).sheets
    else:
        return None
    with suppress(InputError):  # The usual names then decide, and any error is theirs.
        if any(_LOADS_NAME.search(words_of(name)) for name in names):
            found = find_tables(path, options)
            return found if found and found.loads else None
    return None


def find_tables(path: Path, options: TableOptions) -> TableSet | None:
    """Return the tables among sheets or files of any names, or None if none lists spans.

    The spans are the table with ``from`` and ``to``, and the nodes the one whose ids those name.
    """
    of_nodes, of_spans = node_vocabulary(options.columns), span_vocabulary(options.span_columns)
    readers, tops = _candidates(path, of_spans)
    with_ends = [name for name in readers if _has_ends(tops[name], of_spans)]
    if not with_ends:
        return None
    # Lines have lengths, and the switches or transformers that a workbook also lists have none.
    measured = [name for name in with_ends if "length_m" in _columns(tops[name], of_spans)]
    spans, *rivals = measured or with_ends
    ends = _cells(readers[spans](of_spans), of_spans, "from", "to")
    ids = {
        name: _cells(readers[name](of_nodes), of_nodes, "id")
        for name in readers
        if name not in with_ends
    }
    columns = {name: _columns(tops[name], of_nodes) for name in readers}
    placed = [name for name in readers if columns[name] & {"lon", "x_m"}]
    named = [name for name in ids if len(ids[name] & ends) > len(ends) / 2]
    loads = [
        name
        for name in ids
        if _LOADS_NAME.search(words_of(name))
        and ids[name] & ends
        and columns[name] & {"load_kw", "customers"}
    ]
    named = [name for name in named if name in placed] or [n for n in named if n not in loads]
    if options.sheet and len(readers) > 1 and not path.is_dir():
        named = [name for name in ids if squashed(name) == squashed(options.sheet)]
    is_drawn = any(map(end_columns, tops[spans][:_MOST_TITLE_ROWS]))
    if not named and (placed or not (measured or is_drawn)):
        return None  # A list of poles, with other columns that happen to be called from and to.
    if rivals:
        message = f"{listed([spans, *rivals])} each list lines. Join them, or keep one."
        raise unreadable(path, message)
    if len(named) > 1:
        remedy = "Keep one" if path.is_dir() else f"Name one with {option('sheet')}"
        raise unreadable(path, f"{listed(named)} could each be the nodes. {remedy}.")
    chosen = {"spans": spans} | dict(zip(["nodes"], named, strict=False))
    if loads and not (named and columns[named[0]] & {"load_kw", "customers"}):
        chosen["loads"] = loads[0]
    return _table_set(path, readers, chosen)


def _table_set(path: Path, readers: Mapping[str, GridReader], chosen: dict[str, str]) -> TableSet:
    notes = []
    if len(readers) > 1:
        found = ", and ".join(f'the {table} are in "{name}"' for table, name in chosen.items())
        notes.append(assumed(f"To judge by the columns of {path.name}, {found}."))
    if unread := [name for name in readers if name not in chosen.values()]:
        notes.append(warning(f"Nothing is read from {listed(unread)} in {path.name}."))
    nodes, loads = (readers.get(chosen.get(table, "")) for table in ("nodes", "loads"))
    return TableSet(nodes, readers[chosen["spans"]], loads, tuple(notes))


_Top = list[list[object]]


def _candidates(
    path: Path, vocabulary: Vocabulary
) -> tuple[dict[str, GridReader], dict[str, _Top]]:
    """Return the reader and the first rows of each sheet or file that is not empty."""
    readers: dict[str, GridReader] = {}
    tops: dict[str, _Top] = {}
    if not path.is_dir() and is_workbook(read_start(path)):
        book = Workbook(read_bytes(path), str(path))
        for sheet in book.sheets[:_MOST_TABLES_TRIED]:
            readers[sheet] = partial(sheet_grid, book, sheet=sheet)
            tops[sheet] = [list(row) for row in book.rows(sheet, 100)]
    else:
        files = sorted(path.glob("[!.]*")) if path.is_dir() else [path]
        files = [f for f in files if f == path or set(f.suffixes[-2:]) & set(TABLE_SUFFIXES)]
        for file in files[:_MOST_TABLES_TRIED]:
            readers[file.name] = partial(read_grid, file)
            tops[file.name] = top_rows(file, vocabulary)
    return {name: read for name, read in readers.items() if any(map(any, tops[name]))}, tops


def _columns(top: _Top, vocabulary: Vocabulary) -> set[str]:
    """Return resim's names for the columns of the row that is most like a header."""
    headers = [str(cell).strip() for cell in max(top, key=vocabulary.score, default=[])]
    return {meaning.column.name for meaning in vocabulary.match(headers, "")[0].values()}


def _has_ends(top: _Top, vocabulary: Vocabulary) -> bool:
    return _columns(top, vocabulary) >= {"from", "to"}


def _cells(grid: Grid, vocabulary: Vocabulary, *names: str) -> set[str]:
    used = vocabulary.match([str(header) for header in grid.frame.columns], "")[0]
    places = [place for place, meaning in used.items() if meaning.column.name in names]
    texts = (read_texts(Cells.of(grid.frame.iloc[:, place])) for place in places)
    return {text for column in texts for text in pd.Series(column).dropna()}


def _sheet(sheets: list[str], table: str) -> str | None:
    by_key = {squashed(sheet).removesuffix("csv"): sheet for sheet in sheets}
    return next((by_key[name] for name in _NAMES[table] if name in by_key), None)


def _files(folder: Path, table: str) -> list[Path]:
    """Return a folder's files for a table, under the first of its names that any has."""
    paths = sorted(folder.glob("*"))
    for name in _NAMES[table]:
        names = {name + suffix + packed for suffix in TABLE_SUFFIXES for packed in ("", ".gz")}
        if found := [path for path in paths if path.name.lower() in names]:
            return found
    return []


def _file(path: Path, table: str) -> Path:
    folder = path if path.is_dir() else path.parent
    found = _files(folder, table)
    if path in found:
        return path
    if not found:
        raise unreadable(folder, f"There is no {table}.csv or {table}.xlsx here. Add one.")
    if len(found) > 1:
        names = listed([file.name for file in found])
        raise unreadable(folder, f"{names} could each be the {table}. Move all but one away.")
    return found[0]
