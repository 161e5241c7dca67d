"""Write and read resim's own CSV files, the tables of a network among them."""

import csv
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from resim.core.columns import Column
from resim.core.text import guard_cell, unguard_cell
from resim.network.model import Network
from resim.network.tables import NODE_COLUMNS, SPAN_COLUMNS


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a frame without its index, so that no text in it runs as a spreadsheet formula."""
    guarded = _map_text(frame, guard_cell).rename(columns=lambda name: guard_cell(str(name)))
    # The writer does not quote a carriage return by itself, and a reader would end the row there.
    texts = (values.unique() for _, values in guarded.items() if values.dtype.kind == "O")
    has_return = any("\r" in cell for cells in texts for cell in cells if isinstance(cell, str))
    quoting = csv.QUOTE_NONNUMERIC if has_return else csv.QUOTE_MINIMAL
    guarded.to_csv(path, index=False, lineterminator="\n", encoding="utf-8", quoting=quoting)


def column_types(frame: pd.DataFrame) -> dict[str, str]:
    """Return the type of each column that does not hold floats. A CSV file does not keep them."""
    return {str(name): str(kind) for name, kind in frame.dtypes.items() if kind != "float64"}


def read_csv(path: Path, types: Mapping[str, str], others: str | None = None) -> pd.DataFrame:
    """Read a file made by :func:`write_csv`, with every number exact and ``007`` still text.

    Args:
        types: The types of columns by name. An "object" column is text, and may be empty text.
        others: The type of all other columns, or None to tell it from their cells.
    """
    frame = pd.read_csv(
        path,
        dtype=dict(types),
        keep_default_na=False,
        na_values=[""],
        skip_blank_lines=False,
        float_precision="round_trip",
        low_memory=False,
    )
    if others:
        changed = (name for name, kind in frame.dtypes.items() if kind != others)
        frame = frame.astype({name: others for name in changed if name not in types})
    for name, values in frame.items():
        if values.dtype.kind == "O":
            frame[name] = values.mask(values.isna(), "")
    return _map_text(frame, unguard_cell).rename(columns=unguard_cell)


def write_network_tables(network: Network, folder: Path) -> None:
    """Write ``nodes.csv`` and ``spans.csv`` into an existing folder.

    They hold what the network was given: a blank stays a blank, and does not become its default.
    """
    write_csv(as_written(network.tables.nodes.frame, NODE_COLUMNS), folder / "nodes.csv")
    write_csv(as_written(network.tables.spans.frame, SPAN_COLUMNS), folder / "spans.csv")


def as_written(frame: pd.DataFrame, columns: Sequence[Column]) -> pd.DataFrame:
    """Return a table with resim's columns first, counts as integers, and flags as yes or no."""
    known = [column for column in columns if column.name in frame]
    names = [column.name for column in known]
    written = frame[names + [name for name in frame if name not in names]].reset_index(drop=True)
    for column in known:
        values = written[column.name]
        if column.type == "flag":
            written[column.name] = values.astype(float).map({1.0: "yes", 0.0: "no"})
        elif column.type != "text" and _all_whole(values.astype(float).dropna()):
            written[column.name] = values.astype(float).astype("Int64")
    return written


def _map_text(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    """Apply ``change`` to each text that starts with neither a letter nor a digit."""
    changed = frame.copy(deep=False)
    for name, values in frame.items():
        if values.dtype.kind == "O":
            texts = (cell for cell in values.unique() if isinstance(cell, str))
            if new := {text: change(text) for text in texts if not text[:1].isalnum()}:
                changed[name] = values.mask(values.isin(new), values.map(new))
    return changed


def _all_whole(values: pd.Series) -> bool:
    return bool(((values % 1 == 0) & (values.abs() < 2**53)).all())
