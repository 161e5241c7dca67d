"""Write and read resim's own CSV files."""

import csv
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd

from resim.text import guard_cell, unguard_cell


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


def _map_text(frame: pd.DataFrame, change: Callable[[str], str]) -> pd.DataFrame:
    changed = frame.copy(deep=False)
    for name, values in frame.items():
        if values.dtype.kind == "O":
            texts = (cell for cell in values.unique() if isinstance(cell, str))
            if new := {text: change(text) for text in texts if not text[:1].isalnum()}:
                changed[name] = values.mask(values.isin(new), values.map(new))
    return changed
